"""Is the linking believable? Each check has a module. Start at `sources.py`."""
