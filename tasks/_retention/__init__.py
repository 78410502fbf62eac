"""Taking patient data out of the store. Start at `pruning.py` or `erasing.py`.

Those two make a plan from the `inventory.py`, and `finishing.py` carries it out.
"""
