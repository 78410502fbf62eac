"""The search for Γ and its dimension, for stage 3. Start at `dimension.py`."""
