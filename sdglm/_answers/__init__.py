"""The answers beside the coefficients: means, providers, effects and performance.

Start at `registry.py`, which lists them, and `answer.py`, which says what one consists of.
`compute.py` runs them. Nothing here is suppressed yet: that is the job of `_disclosure`.
"""
