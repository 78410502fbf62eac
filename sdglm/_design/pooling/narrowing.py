"""Whether each covariate acts alike at every cut-off, and the way back to the flag if not."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats, Ints

# A covariate's window starts to narrow at the first of these z values, and is closed at the second.
# A jump would let rounding decide an estimate, and the bootstrap could not follow it.
_TREND_FROM, _TREND_CLOSED = 1.5, 3.5
_GAP_FROM, _GAP_CLOSED = 2.0, 4.0
_UNSEEN_RIDGE = 1e-8  # a level that a resample lacks has no departure


class Departure(NamedTuple):
    """A residual that has mean 0 at all values of the covariates, if they act alike."""

    values: Floats
    variance: Floats  # up to one factor for all patients


class Narrowing(NamedTuple):
    shift: Floats  # to add to each responder's Y*
    closed: Floats  # for each covariate, from 0 for the whole window to 1 for the flag alone
    p_values: Floats  # for each covariate


class _Regression(NamedTuple):
    centred: Floats
    slopes: Floats
    p_values: Floats


def narrow(
    x: Floats, covariate: Ints, counts: Floats, gap: Departure, trend: Departure
) -> Narrowing:
    """`covariate` numbers the covariate behind each column of `x`.

    `gap` is Y − Y*, which shows any departure. `trend` shows an effect that grows along the
    cut-offs, as a change in the score's spread does, and shows it much sooner.
    """
    of_gap, of_trend = (_regress(each, x, covariate, counts) for each in (gap, trend))
    closed = np.maximum(
        _ramp(of_gap.p_values, _GAP_FROM, _GAP_CLOSED),
        _ramp(of_trend.p_values, _TREND_FROM, _TREND_CLOSED),
    )
    # Adding back all of the gap's regression on a covariate gives it the flag's own estimate.
    shift = gap.variance * of_gap.centred.dot(closed[covariate] * of_gap.slopes)
    either = np.minimum(2 * np.minimum(of_gap.p_values, of_trend.p_values), 1)
    return Narrowing(shift, closed, either)


def _regress(departure: Departure, x: Floats, covariate: Ints, counts: Floats) -> _Regression:
    """Weighted least squares, with a Wald test of each covariate's columns together."""
    weight = counts * departure.variance
    centred = x - weight.dot(x) / weight.sum()
    inverse = solve((centred.T * weight).dot(centred), np.eye(x.shape[1]), _UNSEEN_RIDGE)
    slopes = inverse.dot((counts * departure.values).dot(centred))
    # One scale for all: a small level's own residuals would too often look steady by chance.
    scale = counts.dot(departure.values**2) / weight.sum() + TINY
    within = inverse * (covariate[:, None] == covariate)
    statistics = np.bincount(covariate, slopes * solve(within, slopes)) / scale
    p_values = special.chdtrc(np.bincount(covariate), np.maximum(statistics, 0))
    return _Regression(centred, slopes, p_values)


def _ramp(p_values: Floats, start: float, end: float) -> Floats:
    z = -special.ndtri(p_values / 2)
    return np.asarray(np.clip((z - start) / (end - start), 0, 1))
