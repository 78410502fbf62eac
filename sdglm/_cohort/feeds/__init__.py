"""Notice a source that has stopped or fallen short. Start at `checks.py`."""
