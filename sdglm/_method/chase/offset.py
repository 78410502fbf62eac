"""A GLM with an offset and a ridge, which is fitted to totals."""

from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._design.chase.chased import Chase
from sdglm._factored import Matrix
from sdglm._families import Family
from sdglm._method.glm import score

_MOST_STEPS = 100
_SAFE_STEP = 1.75  # as in `glm.py`: a step that moves no linear predictor further lowers the loss
# A step that moves no linear predictor further is the last. It leaves under half of its square,
# and only in the patients whom it moves most. A replicate needs no more than `ROUGH`.
FINE, ROUGH = 1e-4, 0.5


class OffsetGlm(NamedTuple):
    """The mean is link⁻¹(offset + x δ). Flat vectors go by outcome column and then by term."""

    family: Family
    x: Matrix
    offset: Floats
    weights: Floats
    last_step: float

    def fit(self, totals: Floats, ridge: Floats, start: Floats | None = None) -> Floats:
        """Return the δ, as (term, outcome column), at which Σ weight x mean + ridge δ = totals."""
        family, x, offset, weights, last_step = self
        if isinstance(x, np.ndarray) and not family.linear:  # as in `fit_glm`, it is faster
            x = np.asfortranarray(x)
        delta = np.zeros((x.shape[1], offset.shape[1])) if start is None else start
        eta = offset if start is None else offset + x.dot(start)
        for _ in range(_MOST_STEPS):
            mean = family.mean(eta)
            lacking = totals - score(x, mean, weights) - ridge @ delta.T.ravel()
            step = solve(family.information(x, mean, weights) + ridge, lacking)
            step = step.reshape(-1, len(delta)).T
            move = x.dot(step)
            size = np.abs(move).max()
            if family.linear or size < last_step:
                return delta + step
            share = min(1.0, _SAFE_STEP / size)
            delta, eta = delta + share * step, eta + share * move
        raise FloatingPointError("the fit to the chased patients did not converge")


def ridge_of(chase: Chase, on_level: float, on_slopes: float, columns: int) -> Floats:
    """Return a ridge on every outcome column, which is the same whichever is the reference."""
    p = len(chase.variable) + 1
    block = np.zeros((p, p))
    block[0, 0], block[1:, 1:] = on_level, on_slopes * chase.roughness
    if columns == 1:
        return block
    return np.kron(2 * (np.eye(columns) - 1 / (columns + 1)), block).astype(np.float64)
