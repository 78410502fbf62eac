"""The methods that are compared, the rivals too. Start at `methods.py`."""
