"""The reach of an interval. It stands alone, so that a stored model needs no estimator."""

from scipy import special

from sdglm._errors import plain_error

USUAL_ALPHA = 0.05  # wherever the caller gives no level


def critical_value(alpha: float, degrees: float) -> float:
    if not 0 < alpha < 1:
        raise plain_error("alpha must lie between 0 and 1: 0.05 gives 95% intervals.")
    return float(-special.stdtrit(degrees, alpha / 2))
