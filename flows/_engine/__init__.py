"""Running tasks, with Prefect or without. Start at `steps.py`, then `tracked.py`."""
