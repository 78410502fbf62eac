"""From the formula and table of `sdglm.fit` to a problem. Start at `problem.py`.

`formulaic_private.py` holds all that relies on the insides of formulaic.
"""
