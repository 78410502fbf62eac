"""The outcome's mean or rate as if everyone had answered. Start at `table.py`."""
