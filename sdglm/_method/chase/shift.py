"""The shift δ of the non-responders' outcomes, as measured among those who were reached."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from sdglm._arrays import TINY, Floats
from sdglm._design.chase.chased import Chase
from sdglm._families import Family
from sdglm._method.chase.offset import OffsetGlm, for_each_column
from sdglm._method.glm import score

# How far the shift is expected to differ between two levels, in SDs of the outcome.
SLOPE_SD = 0.35
_LOGITS_PER_SD = 1.7  # of the score that lies behind a class
_LEVEL_RIDGE = 0.05  # keeps δ₀ finite if none of those reached had an event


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
    p, m = model.x.shape[1], chase.y.shape[1]
    precision = chase.roughness / (SLOPE_SD * scale.sd) ** 2
    centre = np.zeros((m, p))
    if generator is not None and p > 1:
        root = np.linalg.cholesky(for_each_column(precision, m))
        centre[:, 1:] = solve_triangular(root.T, generator.normal(size=len(root))).reshape(m, -1)
    block = np.zeros((p, p))
    block[0, 0] = 0.0 if model.family.linear else _LEVEL_RIDGE
    block[1:, 1:] = precision * scale.dispersion
    ridge = for_each_column(block, m)
    return model.fit(score(model.x, chase.y, model.weights) + ridge @ centre.ravel(), ridge)
