"""Checks of the results. Start at `checks.py`, which lists them."""
