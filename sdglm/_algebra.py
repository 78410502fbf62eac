"""Small positive semi-definite systems, without NumPy's overhead for each call."""

import numpy as np
from scipy.linalg.lapack import dposv

from sdglm._arrays import Floats


def solve(matrix: Floats, right: Floats, ridge: float = 1e-12) -> Floats:
    """Solve with `ridge` times the mean diagonal added, which leaves unseen directions at 0."""
    damped = matrix.copy()
    diagonal = damped.reshape(-1)[:: len(matrix) + 1]
    diagonal += ridge * sum(diagonal.tolist()) / len(matrix) + 1e-300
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
    varies = values > 1e-10 * max(values[-1], 1e-6)
    matrix: Floats = vectors[:, varies] / np.sqrt(values[varies])
    return matrix
