"""What a study names, and whether it may use that. Start at `selection.py`."""
