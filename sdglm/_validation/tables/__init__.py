"""From the repeats' records to published tables. Start at `results.py`."""
