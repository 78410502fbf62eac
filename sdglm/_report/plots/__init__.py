"""The charts of the report and of `Result.plot`. Start at `canvas.py`, which they share."""
