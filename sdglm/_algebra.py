"""Small positive semi-definite systems, without NumPy's overhead for each call."""

import numpy as np
from scipy.linalg.lapack import dposv

from sdglm._arrays import TINY, Floats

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
    """The residuals of least squares on a design of full rank."""
    return values - x @ np.linalg.solve(x.T @ x, x.T @ values)


def whitening(t: Floats) -> Floats:
    """W such that t W has identity covariance, on the directions in which t varies."""
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(t, rowvar=False, bias=True)))
    varies = values > _VARIES * max(values[-1], _LEAST_VARIANCE)
    matrix: Floats = vectors[:, varies] / np.sqrt(values[varies])
    return matrix
