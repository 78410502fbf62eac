"""What a fit says beyond its coefficients, before disclosure control. Start at `compute.py`."""
