"""The registered model and its champion. Start at `promotion.py`."""
