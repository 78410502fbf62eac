"""Data whose truth is known. Start at `simulation.py`, or `masking.py` for real patients.

A repeat of any kind draws a sample, hides part of it and chooses its fitters. `repeats.py` then
fits and records them. The half splits have no true coefficients, so `splits.py` scores its own.
"""
