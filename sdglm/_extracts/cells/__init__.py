"""What a cell or a column name means, whatever format it came from. Start at `cell.py`."""
