"""The shift δ of the non-responders' outcomes, as measured among those who were reached.

Its level δ₀ is free. Its slopes have a ridge, which gives way for a variable that the chased
patients show to matter. Sizes are differences between two levels, in SDs of the outcome.
"""

from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.chase.chased import Chase
from sdglm._families import Family
from sdglm._method.chase.offset import OffsetGlm, ridge_of
from sdglm._method.glm import score

_SLOPE_SD = 0.16  # of the ridge, read as a normal prior
_GIVES_WAY = 1.5  # for one slope, once its square is this much more than the prior explains
_WIDEST_SD = 1.5  # so that a slope stays finite if it separates the outcomes of those reached
# A difference that the chase is too small to see stays in the estimate as bias. To the prior's
# variance the intervals add this many times that of a difference between two halves of those
# reached, up to the SD below.
_UNSEEN, _LARGEST_UNSEEN_SD = 1.7, 0.45
_LOGITS_PER_SD = 1.7  # of the score that lies behind a class
_LEVEL_RIDGE = 0.05  # keeps δ₀ finite if none of those reached had an event
_LEAST_LEARNT = 1e-6


class Scale(NamedTuple):
    """The outcome's noise among the responders."""

    dispersion: float
    sd: float  # on the link scale


def scale_of(family: Family, y: Floats, q: Floats, counts: Floats) -> Scale:
    """Return the scale of the responders' outcomes around their Q."""
    if family.counts_patients:
        return Scale(1.0, _LOGITS_PER_SD)
    variance = family.information(np.ones((len(y), 1)), q, counts).item()
    dispersion = max(float(counts @ (y - q)[:, 0] ** 2 / variance), TINY)
    return Scale(dispersion, float(np.sqrt(dispersion * counts.sum() / variance)))


def measure_shift(
    model: OffsetGlm, chase: Chase, scale: Scale, generator: np.random.Generator | None
) -> Floats:
    """Return δ. A replicate gives a generator, from which the ridge's centre is drawn."""
    family, x, offset, weights, _ = model
    p, m = x.shape[1], chase.y.shape[1]
    on_level = 0.0 if family.linear else _LEVEL_RIDGE
    ridge = ridge_of(chase, on_level, scale.dispersion / (_SLOPE_SD * scale.sd) ** 2, m)
    totals = score(x, chase.y, weights)
    first = model.fit(totals, ridge)
    if p == 1:
        return first

    is_slope, variable = np.arange(p * m) % p > 0, np.concatenate([chase.variable] * m)
    information = family.information(x, family.mean(offset + x.dot(first)), weights)
    precision = ridge[is_slope][:, is_slope] / scale.dispersion
    learnt = 1 - solve(information + ridge, ridge).diagonal()[is_slope]
    wider = _widening(first[1:].T.ravel(), precision, learnt, variable)
    ridge[is_slope] /= 1 + wider[:, None]
    if generator is not None:
        between_halves = 4 * scale.dispersion / (information.diagonal()[::p].sum() / m)
        unseen = min(_SLOPE_SD**2 + _UNSEEN * between_halves / scale.sd**2, _LARGEST_UNSEEN_SD**2)
        normal = generator.normal(size=len(precision))
        # The centre enters only as precision × centre, so that is what is drawn.
        pull = np.linalg.cholesky(precision) @ normal * np.sqrt(unseen / _SLOPE_SD**2 + wider)
        totals[is_slope] += scale.dispersion * pull / (1 + wider)
    return model.fit(totals, ridge, first)


def _widening(slopes: Floats, precision: Floats, learnt: Floats, variable: Ints) -> Floats:
    """For each slope, how many times its prior variance to add so as to explain its variable.

    `learnt` is the share of each slope that the data decide. Under the prior, its sum over a
    variable is the expected size of that variable's fitted slopes.
    """
    number = np.bincount(variable)
    size = np.bincount(variable, slopes * (precision @ slopes))
    expected = np.maximum(np.bincount(variable, learnt), _LEAST_LEARNT)
    excess = size / (expected * (1 + _GIVES_WAY / np.sqrt(number))) - 1
    wider: Floats = np.clip(excess * number / expected, 0, (_WIDEST_SD / _SLOPE_SD) ** 2)
    return wider[variable]
