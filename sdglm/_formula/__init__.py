"""From the formula and table of `sdglm.fit` to a problem. Start at `problem.py`."""
