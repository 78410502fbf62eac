"""A score test of the index model: do the responders' residuals depend on T beyond U?"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._algebra import solve, whitening
from sdglm._arrays import Floats, evenly_spaced
from sdglm._design.sample import Sample
from sdglm._method.balancing import splines
from sdglm._method.fitted_index import Index
from sdglm._method.link import whole_link

# These bound the test's time, and keep its statistic close to chi-squared.
_MOST_ROWS, MOST_COLUMNS, _ROWS_PER_COLUMN = 5_000, 150, 5
_RIDGE = 1e-9  # the splines and the slope terms can be collinear
_LEFT_OVER = 1e-4  # a direction with less variance, once U is accounted for, is not tested
_EXACT_FIT = 1e-6  # residuals this small beside the outcome's SD leave nothing to test


class IndexCheck(NamedTuple):
    p_value: float = np.nan  # NaN when there are too few responders, or too many terms, to tell
    missed_share: float = np.nan  # of the residual variance, explained by what the index omits


def check_index(sample: Sample, z: Floats, index: Index, imputed: Floats) -> IndexCheck:
    """Against the richest of these that the data allow: quadratics of T, U × T, or T alone."""
    assert index.projection is not None
    rows = evenly_spaced(len(sample.y), _MOST_ROWS)
    u, t = index.u[rows], np.hstack([sample.x[rows], z[rows]])
    white = (t - t.mean(axis=0)) @ whitening(t)
    first, second = np.triu_indices(white.shape[1])
    room = min(MOST_COLUMNS, len(rows) // _ROWS_PER_COLUMN) - white.shape[1]
    if len(first) <= room:
        omitted = np.hstack([white, white[:, first] * white[:, second]])
    elif white.shape[1] * u.shape[1] <= room:
        omitted = np.hstack([white, *(column[:, None] * white for column in u.T)])
    elif room >= 0:
        omitted = white
    else:
        return IndexCheck()
    slopes = whole_link(sample, index, u).slope.reshape(len(u), -1)
    fitted = [splines(u, index.responders), *(column[:, None] * white for column in slopes.T)]
    basis = np.hstack(fitted)
    both = np.hstack([sample.y[rows] - imputed[rows], omitted])
    both -= basis @ solve(basis.T @ basis, basis.T @ both, _RIDGE)
    residuals, omitted = np.hsplit(both, [sample.y.shape[1]])
    values, vectors = np.linalg.eigh(omitted.T @ omitted / len(rows))
    omitted = omitted @ vectors[:, values > _LEFT_OVER]
    scores = np.hstack([column[:, None] * omitted for column in residuals.T])
    degrees = scores.shape[1]
    if not 0 < degrees < len(rows) / 2 or residuals.std() < _EXACT_FIT * sample.y.std():
        return IndexCheck()
    total = scores.sum(axis=0)
    statistic = float(total @ solve(scores.T @ scores, total))
    missed = max(statistic - degrees, 0) / len(rows)
    return IndexCheck(float(special.chdtrc(degrees, statistic)), missed)
