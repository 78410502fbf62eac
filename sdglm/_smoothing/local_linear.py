"""Local linear regression from kernel sums of moments.

Every local fit also holds a faint copy of the whole training set. Where data are thin it decays
to the global line, and far from all data it is never 0/0.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sdglm._arrays import Floats, Ints
from sdglm._compile import CODES, INT, MATRIX, OUT, REAL, VECTOR, compiled
from sdglm._factored import Factored
from sdglm._smoothing.smoother import Points, Smoother

BACKGROUND = 0.1  # the whole training set counts as this many patients in every local fit
SLOPE_RIDGE = 0.01  # keeps the slope finite when the index takes few values


class LocalFit(NamedTuple):
    """A local linear fit's level and slope at each point, and the local means of extra columns."""

    level: Floats  # (point, outcome)
    slope: Floats  # (point, outcome, direction)
    means: Floats  # (point, column): local means of the extra columns


def local_linear(
    smoother: Smoother, source: Points, y: Floats, at: Points, extra: Floats | None = None
) -> LocalFit:
    """Regress y on the index around each point, leaving out the point's own fold."""
    extra = np.empty((len(y), 0)) if extra is None else extra
    d, m = at.u.shape[1], y.shape[1]
    moments = np.empty((len(y), 1 + d + d * (d + 1) // 2 + m * (1 + d) + extra.shape[1]))
    totals = np.zeros((source.folds, moments.shape[1]))
    _moments(source.u, y, extra, source.counts, source.fold, moments, totals)
    width = m * (1 + d) + extra.shape[1]
    if d == 1:  # a line has far fewer nodes than there are patients, so solve at the nodes
        table = smoother.grid_sums(source, moments)
        nodes, folds, columns = table.shape
        u, fold = _nodes(smoother.limit, nodes, folds)
        solved = np.empty((len(u), width))
        _solve(table.reshape(-1, columns), totals, u, fold, m, BACKGROUND, SLOPE_RIDGE, solved)
        fits = smoother.interpolate(solved.reshape(nodes, folds, -1), at)
    else:
        sums, fits = smoother.sums(source, moments, at), np.empty((len(at.u), width))
        _solve(sums, totals, at.u, at.fold, m, BACKGROUND, SLOPE_RIDGE, fits)
    slope = fits[:, m : m + m * d].reshape(-1, m, d)
    return LocalFit(np.ascontiguousarray(fits[:, :m]), slope, fits[:, m + m * d :])


def less_local_means(smoother: Smoother, u: Floats, counts: Floats, extra: Factored) -> Factored:
    """Return `extra` less the `means` that `local_linear` gives on a grid, forming neither."""
    d, shares = u.shape[1], smoother.shares(u)
    binning = (sparse.diags_array(counts).tocsr() @ shares).T
    used = np.flatnonzero(np.bincount(shares.indices))
    mass = smoother.smooth(binning @ np.ones(len(u)), d)[used] + BACKGROUND
    sums = smoother.smooth(extra.totals(binning), d)[used]
    sums += BACKGROUND * (counts @ extra) / counts.sum()
    shares = shares[:, used]
    if d == 1:
        sums /= mass[:, None]
    else:
        shares = sparse.diags_array(1 / (shares @ mass)).tocsr() @ shares
    both = sparse.hstack([extra.sparse, shares], format="csr")
    return Factored(extra.dense, both, np.vstack([extra.mix, -sums]))


@lru_cache(maxsize=64)
def _nodes(limit: float, nodes: int, folds: int) -> tuple[Floats, Ints]:
    """The index and the fold of each row of a one-dimensional table."""
    u = np.linspace(-limit, limit, nodes).repeat(folds)[:, None]
    return u, np.tile(np.arange(folds), nodes)


@compiled(MATRIX, MATRIX, MATRIX, VECTOR, CODES, OUT, OUT)
def _moments(
    u: Floats, y: Floats, extra: Floats, counts: Floats, fold: Ints, moments: Floats, totals: Floats
) -> None:
    """Fill rows of (1, u, lower triangle of uu', y and yu by outcome, extra); training totals."""
    n, d = u.shape
    folds, columns = totals.shape
    for i in range(n):
        moments[i, 0] = 1.0
        column = 1 + d
        for a in range(d):
            moments[i, 1 + a] = u[i, a]
            for b in range(a + 1):
                moments[i, column] = u[i, a] * u[i, b]
                column += 1
        for k in range(y.shape[1]):
            for a in range(1 + d):
                moments[i, column] = y[i, k] * moments[i, a]
                column += 1
        for j in range(extra.shape[1]):
            moments[i, column + j] = extra[i, j]
        own = fold[i] if folds > 1 else 0
        for j in range(columns):
            totals[own, j] += counts[i] * moments[i, j]
    if folds > 1:
        for j in range(columns):
            total = 0.0
            for k in range(folds):
                total += totals[k, j]
            for k in range(folds):
                totals[k, j] = total - totals[k, j]


@compiled(MATRIX, MATRIX, MATRIX, CODES, INT, REAL, REAL, OUT)
def _solve(
    sums: Floats,
    totals: Floats,
    u: Floats,
    fold: Ints,
    outcomes: int,
    background: float,
    ridge: float,
    fits: Floats,
) -> None:
    """Fill rows of (levels, slopes by outcome, means of the extra columns)."""
    n, d = u.shape
    first_y = 1 + d + d * (d + 1) // 2
    first_extra = first_y + outcomes * (1 + d)
    mean = np.empty(sums.shape[1])
    system = np.empty((d, d + outcomes))
    for i in range(n):
        own = fold[i] if len(totals) > 1 else 0
        faint = background / totals[own, 0]
        per_patient = 1 / (sums[i, 0] + background)
        for j in range(len(mean)):
            mean[j] = (sums[i, j] + faint * totals[own, j]) * per_patient
        for j in range(first_extra, len(mean)):
            fits[i, j - first_y] = mean[j]
        # [cov(u) + ridge | cov(u, y)], solved by elimination: it is positive definite.
        for a in range(d):
            for b in range(a + 1):
                product = mean[1 + d + a * (a + 1) // 2 + b]
                system[a, b] = system[b, a] = product - mean[1 + a] * mean[1 + b]
            system[a, a] += ridge * per_patient
            for k in range(outcomes):
                column = first_y + k * (1 + d)
                system[a, d + k] = mean[column + 1 + a] - mean[column] * mean[1 + a]
        for a in range(d):
            for b in range(d):
                if b != a:
                    factor = system[b, a] / system[a, a]
                    for j in range(a, d + outcomes):
                        system[b, j] -= factor * system[a, j]
        for k in range(outcomes):
            fits[i, k] = mean[first_y + k * (1 + d)]
            for a in range(d):
                slope = system[a, d + k] / system[a, a]
                fits[i, outcomes + k * d + a] = slope
                fits[i, k] += slope * (u[i, a] - mean[1 + a])
