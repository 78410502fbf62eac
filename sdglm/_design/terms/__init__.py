"""A table's columns, their roles, and the terms that they become. Start at `encoders.py`."""
