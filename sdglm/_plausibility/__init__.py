"""Checks that an analysis table is believable, shared by `fit`, `fit_study`, `check` and `run`.

values/   is each value believable?
results/  would the result be?

Start at `checks.py`. Whether the linking is believable needs the rows that were not linked, so
those checks are in `_cohort/linking`. A check only warns: it never changes a number.
"""
