"""Data whose truth is known. Start at `simulation.py`, or `masking.py` for real patients."""
