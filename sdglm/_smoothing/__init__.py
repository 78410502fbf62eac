"""Kernel smoothers in linear time. Start at `smoother.py`."""
