"""A chased sample: non-responders drawn at random and asked again. Start at `record.py`."""
