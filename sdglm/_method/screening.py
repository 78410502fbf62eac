"""For a wide T: the few directions among which local fits look for a start.

Local fits on q columns cost q³ and more, and see little in so many dimensions. Only the start is
narrowed: the Gauss-Newton steps that follow move Γ in every column.
"""

import numpy as np

from sdglm._arrays import TINY, Floats, evenly_spaced

_CURVED_COLUMNS = 10
_ROWS = 5_000  # on which curvature is judged
_CONSTANT = 1e-8  # a standardised column that varies less is left for last
_DECIMALS = 6  # of a z statistic, so that rounding error cannot decide a tie


def promising_span(t: Floats, y: Floats, white: Floats, d: int) -> Floats:
    """At least d orthonormal, whitened directions: y's linear fit, and the most curved columns."""
    centre, y = t.mean(axis=0), y - y.mean(axis=0)
    linear = white.T @ (y.T @ t).T / len(t)
    rows = evenly_spaced(len(t), _ROWS)
    centred = t[rows] - centre
    curvature = _curvature(centred, y[rows] - centred @ (white @ linear))
    curved = np.argsort(-curvature, kind="stable")[: max(_CURVED_COLUMNS, d)]
    # The columns of `white` are orthogonal, so this is its pseudo-inverse.
    columns = (white[curved] / (white * white).sum(axis=0)).T
    return np.linalg.qr(np.hstack([linear, columns]))[0]


def _curvature(t: Floats, residuals: Floats) -> Floats:
    """For each column, the largest |z| of the residuals on its product with any column."""
    squares, largest = t * t, np.zeros(t.shape[1])
    for each in residuals.T:
        spread = squares * each[:, None]
        z = (t.T * each) @ t / np.sqrt(spread.T @ spread + TINY)
        largest = np.maximum(largest, np.abs(z).max(axis=1))
    return np.where(np.ptp(t, axis=0) > _CONSTANT, largest.round(_DECIMALS), -1.0)
