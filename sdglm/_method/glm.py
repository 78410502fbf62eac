"""Newton's method for a GLM whose target may be an imputed mean."""

from typing import NamedTuple

import numpy as np
from scipy.linalg.blas import idamax

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._factored import Matrix, factor, weighted_gram
from sdglm._families import Family

# Tolerances, as the furthest that one more step would move a linear predictor.
EXACT = 1e-9
CLOSE = 1e-5  # far below any standard error, and above what rounding can cause
_MOST_STEPS = 30
_NARROW = 16  # columns: with so few, the steps are faster down the columns than along the rows
# A Newton step that moves no linear predictor further than this always lowers a logistic or
# Poisson deviance, so only longer steps need the deviance to be computed.
_SAFE_STEP = 1.75


class GlmFit(NamedTuple):
    coefficients: Floats  # (term, outcome column)
    mean: Floats
    information: Floats  # summed over patients, ordered by outcome column and then by term
    converged: bool


def fit_glm(
    family: Family,
    x: Matrix,
    target: Floats,
    counts: Floats,
    start: Floats | None = None,
    tolerance: float = EXACT,
) -> GlmFit:
    """Fit a GLM of `target` on x, in which each row has the weight of its count.

    Stop once the next step would move no linear predictor by more than `tolerance`.
    """
    if isinstance(x, np.ndarray) and not family.linear:  # it takes several passes
        x = np.asfortranarray(x) if x.shape[1] <= _NARROW else factor(x)
    beta = _cold_start(family, x, target, counts) if start is None else start
    eta = x.dot(beta)
    for attempt in range(_MOST_STEPS):
        mean = family.mean(eta)
        information = family.information(x, mean, counts)
        step = solve(information, score(x, target - mean, counts)).reshape(-1, len(beta)).T
        move = x.dot(step)
        if family.linear:
            return GlmFit(beta + step, eta + move, information, True)
        size = abs(move.item(idamax(move.ravel())))
        if not size > tolerance or attempt == _MOST_STEPS - 1:
            break
        if size > _SAFE_STEP:
            share, before = 1.0, counts.dot(family.loss(eta, target))
            while share * size > _SAFE_STEP and not (
                counts.dot(family.loss(eta + share * move, target)) < before
            ):
                share /= 2
            step, move = step * share, move * share
        beta, eta = beta + step, eta + move
    # Rounding can keep the steps from ever falling below a very small tolerance.
    return GlmFit(beta, mean, information, bool(size <= max(tolerance, CLOSE)))


def score(x: Matrix, residuals: Floats, counts: Floats) -> Floats:
    """Σ count × residual × x, in the order of the information matrix."""
    total: Floats = ((residuals.T * counts) @ x).ravel()
    return total


def _cold_start(family: Family, x: Matrix, target: Floats, counts: Floats) -> Floats:
    """The coefficients that come closest to giving everyone the overall mean."""
    overall = family.inside((counts @ target)[None] / counts.sum(), counts.sum())
    return np.outer(solve(weighted_gram(x, counts), counts @ x), family.link(overall))
