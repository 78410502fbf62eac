"""Patients who lack a surrogate, by their pattern of gaps. Start at `model.py`."""
