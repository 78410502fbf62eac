"""Two-phase weights, as survey packages use them. Nothing here comes from the library's fit.

A responder stands for themselves, and each patient who was reached for an equal share of the
non-responders.
"""

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats

_MOST_STEPS = 15  # a logistic fit that needs more has a coefficient on its way to infinity


def weighted_glm(x: Floats, y: Floats, weights: Floats, *, binary: bool) -> tuple[Floats, Floats]:
    """Return the coefficients and each row's influence on them, or NaN if there is no fit."""
    beta = np.zeros(x.shape[1])
    for _ in range(_MOST_STEPS):
        mean = special.expit(x @ beta) if binary else x @ beta
        variance = mean * (1 - mean) if binary else 1
        inverse = np.linalg.pinv((x.T * weights * variance) @ x)
        influence = (x * (y - mean)[:, None]) @ inverse
        step = weights @ influence
        if np.abs(step).max() < 1e-9:
            return beta, influence
        beta = beta + step
    return beta * np.nan, influence * np.nan


def two_phase(x: Floats, y: Floats, responded: Flags, *, binary: bool) -> pd.DataFrame:
    """Return the GLM's estimates and 95% intervals. `y` is NaN for those who never answered."""
    known = ~np.isnan(y)
    chased = ~responded[known]
    reached, non_responders = chased.sum(), (~responded).sum()
    weights = np.where(chased, non_responders / reached, 1)
    beta, influence = weighted_glm(x[known], y[known], weights, binary=binary)
    of_cohort = weights @ influence**2
    spread = influence[chased].var(axis=0, ddof=1)
    errors = np.sqrt(of_cohort + non_responders * (non_responders / reached - 1) * spread)
    half = special.ndtri(0.975) * errors
    return pd.DataFrame(
        {"estimate": beta, "std_error": errors, "conf_low": beta - half, "conf_high": beta + half}
    )
