"""Small positive semi-definite systems, without NumPy's overhead for each call."""

import numpy as np
from scipy.linalg.lapack import dposv

from sdglm._arrays import TINY, Floats, row_blocks
from sdglm._factored import Factored, Matrix, column_means, weighted_gram

_ROUNDING = 1e-12  # a ridge that only keeps rounding error from making a system singular
# A direction varies if its variance is above this share of the largest. If even the largest is
# under the second number, nothing does.
_VARIES, _LEAST_VARIANCE = 1e-10, 1e-6


def solve(matrix: Floats, right: Floats, ridge: float = _ROUNDING) -> Floats:
    """Solve with `ridge` times the mean diagonal added, which leaves unseen directions at 0."""
    damped = matrix.copy()
    diagonal = damped.reshape(-1)[:: len(matrix) + 1]
    diagonal += ridge * sum(diagonal.tolist()) / len(matrix) + TINY
    _, solution, failed = dposv(damped.T, right, overwrite_a=True)
    if failed:
        raise FloatingPointError("a system of equations is singular")
    return np.asarray(solution)


def unexplained(values: Floats, x: Floats) -> Floats:
    """Return the residuals of least squares on a design of full rank."""
    return values - x @ np.linalg.solve(x.T @ x, x.T @ values)


def whitening(t: Matrix) -> Floats:
    """Return W such that t W has identity covariance, on the directions in which t varies."""
    values, vectors = np.linalg.eigh(_covariance(t))
    varies = values > _VARIES * max(values[-1], _LEAST_VARIANCE)
    matrix: Floats = vectors[:, varies] / np.sqrt(values[varies])
    return matrix


def unwhitening(white: Floats) -> Floats:
    """Return the pseudo-inverse of a `whitening`, whose columns are orthogonal."""
    return np.asarray((white / (white * white).sum(axis=0)).T)


def _covariance(t: Matrix) -> Floats:
    centre = column_means(t)
    if isinstance(t, Factored):
        return weighted_gram(t - centre, np.full(len(t), 1 / len(t)))
    total = np.zeros((len(centre), len(centre)))
    for rows in row_blocks(*t.shape):
        block = t[rows] - centre
        total += block.T @ block
    return total * (1 / len(t))
