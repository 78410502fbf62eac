"""Checks of the values. Start at `checks.py`, which lists them."""
