"""Average differences, joint tests and risk curves. Start at `tables.py`."""
