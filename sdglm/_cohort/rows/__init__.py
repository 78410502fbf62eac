"""Which rows of an extract stand, and whom each is about. Start at `sources.py`."""
