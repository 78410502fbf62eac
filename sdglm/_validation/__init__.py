"""Evidence that the intervals are right: simulations, and checks on a study's own patients.

Start at `plans.py`, which says what a run does. `scenarios` makes samples whose truth is known,
`comparators` fits the methods to them, and `tables` summarises the repeats.
"""

# The paper's text gives the responders' shifted component this weight; its authors' code, 0.7.
# It is here so that `--help` can show it without importing NumPy.
SHIFTED_WEIGHT = 0.3
