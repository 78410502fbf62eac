"""For a wide T: the few directions among which local fits look for a start.

Local fits on q columns cost q³ and more, and see little in so many dimensions. Only the start is
narrowed: the Gauss-Newton steps that follow move Γ in every column.
"""

import numpy as np

from sdglm._algebra import unwhitening
from sdglm._arrays import TINY, Floats, evenly_spaced
from sdglm._factored import Matrix, as_array, column_means, factor, weighted_gram

_CURVED_COLUMNS = 10
_ROWS = 5_000  # on which curvature is judged
_CONSTANT = 1e-8  # a standardised column that varies less is left for last
_DECIMALS = 6  # of a z statistic, so that rounding error cannot decide a tie


def promising_span(t: Matrix, y: Floats, white: Floats, d: int) -> Floats:
    """At least d orthonormal, whitened directions: y's linear fit, and the most curved columns."""
    centre, y = column_means(t), y - y.mean(axis=0)
    linear = white.T @ (y.T @ t).T / len(t)
    rows = evenly_spaced(len(t), _ROWS)
    centred = t[rows] - centre
    curvature = _curvature(centred, y[rows] - centred @ (white @ linear))
    curved = np.argsort(-curvature, kind="stable")[: max(_CURVED_COLUMNS, d)]
    return np.linalg.qr(np.hstack([linear, unwhitening(white)[:, curved]]))[0]


def _curvature(t: Matrix, residuals: Floats) -> Floats:
    """For each column, the largest |z| of the residuals on its product with any column."""
    values, largest = as_array(t), np.zeros(t.shape[1])
    squares, varies = factor(values * values), np.ptp(values, axis=0) > _CONSTANT
    for each in residuals.T:
        z = weighted_gram(t, each) / np.sqrt(np.maximum(weighted_gram(squares, each * each), TINY))
        largest = np.maximum(largest, np.abs(z).max(axis=1, where=varies, initial=0))
    return np.where(varies, largest.round(_DECIMALS), -1.0)
