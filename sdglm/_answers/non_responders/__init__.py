"""How those who did not answer fared, as a chase measured it. Start at `answer.py`."""
