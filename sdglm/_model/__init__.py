"""The fitted model that scores new patients, and its JSON file. Start at `predictor.py`."""
