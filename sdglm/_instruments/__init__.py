"""Score patient-reported instruments. Start at `instrument.py`, then `scorer.py`.

`joints.py`, `promis.py` and `eq5d.py` define the built-in instruments, and `item_codes.py` reads a
column as one item's answers.
"""
