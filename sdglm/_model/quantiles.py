"""The half-width of an interval. It stands alone, so that a stored model needs no estimator."""

import numpy as np
from scipy import special

from sdglm._arrays import Floats
from sdglm._errors import public_error

USUAL_ALPHA = 0.05  # wherever the caller gives no level
_BISECTIONS = 40  # to twelve digits
_LEAST_ERROR = 1e-150  # stands in for an error of 0


def critical_value(alpha: float, degrees: float) -> float:
    """Return the two-sided t quantile: an interval's half-width in standard errors."""
    if not 0 < alpha < 1:
        raise public_error("alpha must lie between 0 and 1: 0.05 gives 95% intervals.")
    return float(-special.stdtrit(degrees, alpha / 2))


def mixture_quantile(centres: Floats, errors: Floats, chances: Floats, level: float) -> Floats:
    """For each row, the quantile of a mixture of normal distributions, by bisection."""
    own = centres + errors * special.ndtri(level)  # it lies between those of the parts
    low, high = own.min(axis=1), own.max(axis=1)
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        below = special.ndtr((middle[:, None] - centres) / np.maximum(errors, _LEAST_ERROR))
        short = (below * chances).sum(axis=1) < level
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.asarray((low + high) / 2)
