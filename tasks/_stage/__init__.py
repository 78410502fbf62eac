"""What a task is: its version, its cache key and the hash of its code. Start at `stage.py`."""
