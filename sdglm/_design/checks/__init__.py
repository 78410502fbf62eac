"""The checks of an analysis table. Start at `../checked.py`, which calls them in order."""
