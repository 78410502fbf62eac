"""A source that is a database query. Start at `query.py`."""
