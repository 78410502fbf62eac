"""Who is due, and which surveys belong to each operation. Start at `surveys.py`."""
