"""A GLM with an offset and a ridge, which is fitted to totals."""

from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._factored import Matrix
from sdglm._families import Family
from sdglm._method.glm import score

_MOST_STEPS = 60
_SAFE_STEP = 1.75  # as in `glm.py`: a step that moves no linear predictor further lowers the loss
# The last step is taken too, which leaves about the square of this in a linear predictor.
_LAST_STEP = 0.03


class OffsetGlm(NamedTuple):
    """The mean is link⁻¹(offset + x δ). Flat vectors go by outcome column and then by term."""

    family: Family
    x: Matrix
    offset: Floats
    weights: Floats

    def fit(self, totals: Floats, ridge: Floats, start: Floats | None = None) -> Floats:
        """Return the δ, as (term, outcome column), at which Σ weight x mean + ridge δ = totals."""
        family, x, offset, weights = self
        delta = np.zeros((x.shape[1], offset.shape[1])) if start is None else start
        eta = offset if start is None else offset + x.dot(start)
        for _ in range(_MOST_STEPS):
            mean = family.mean(eta)
            lacking = totals - score(x, mean, weights) - ridge @ delta.T.ravel()
            step = solve(family.information(x, mean, weights) + ridge, lacking)
            step = step.reshape(-1, len(delta)).T
            move = x.dot(step)
            size = np.abs(move).max()
            if family.linear or size < _LAST_STEP:
                return delta + step
            share = 1.0
            if size > _SAFE_STEP:
                before = self._loss(eta, delta, totals, ridge)
                while share * size > _SAFE_STEP and not (
                    self._loss(eta + share * move, delta + share * step, totals, ridge) < before
                ):
                    share /= 2
            delta, eta = delta + share * step, eta + share * move
        raise FloatingPointError("the fit to the chased patients did not converge")

    def _loss(self, eta: Floats, delta: Floats, totals: Floats, ridge: Floats) -> float:
        flat = delta.T.ravel()
        return float(self.weights @ self.family.cumulant(eta) + flat @ (ridge @ flat / 2 - totals))


def for_each_column(block: Floats, columns: int) -> Floats:
    """Return a ridge on the terms as one on every outcome column, whichever is the reference."""
    if columns == 1:
        return block
    return np.kron(2 * (np.eye(columns) - 1 / (columns + 1)), block).astype(np.float64)
