"""From estimates and draws to intervals and diagnostics. Start at `result.py`."""
