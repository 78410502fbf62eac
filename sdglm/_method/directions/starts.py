"""Starting directions for Γ: sliced regression, MAVE and SIR, all on whitened predictors."""

import numpy as np

from sdglm._arrays import TINY, Floats, evenly_spaced
from sdglm._settings import Reduction
from sdglm._smoothing.smoother import bell

_SLICES = 16
_LOCAL_RIDGE = 0.5  # in patients: a whitened predictor has variance 1
# How much of the directions beyond d each round's kernel keeps, so that one missed at first can
# still be found.
_FADING = (1.0, 1.0, 0.5, 0.0)
_MAVE_ROUNDS = 25
_MAVE_SETTLED = 1e-4  # the sine of the angle through which a round turns the basis
_MAVE_RIDGE = 0.01  # in patients, on the local slopes
_MAVE_DAMPING = 1e-8  # towards the last basis, where the data say nothing
_SPARSE_ANCHORS = 0.2  # this share, with the fewest neighbours, is weighted down
_FINAL_WIDTH = 1.5  # times n^(-1/(d+4))
# The first kernel is on all of T. It widens as √q beyond this many columns, or it would be empty.
_FIRST_WIDTH, _WIDENS_FROM = 1.4, 10


def reduce(t: Floats, y: Floats, d: int, method: Reduction, anchors: int) -> Floats:
    """An orthonormal basis of d directions, from local fits at this many anchor points."""
    if method == "sir":
        return _sir(t, y, d)
    if method == "mave":
        return _mave(t, y, _gradient_directions(t, y, d, anchors), 2 * anchors)
    return _gradient_directions(t, _slices(y), d, anchors)


def _slices(y: Floats) -> Floats:
    """Indicators of y above each of its quantiles. Classes are slices already."""
    if y.shape[1] > 1:
        return np.column_stack([y, 1 - y.sum(axis=1)])
    cuts = np.unique(np.quantile(y, np.arange(1, _SLICES) / _SLICES))
    cuts = cuts[cuts < y.max()]
    return np.asarray(y > cuts if len(cuts) else y == y.max(), dtype=np.float64)


def _leading(matrix: Floats) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    return np.maximum(values[::-1], 0), vectors[:, ::-1]


def _sir(t: Floats, y: Floats, d: int) -> Floats:
    members = _slices(y)
    if y.shape[1] == 1:
        members = (members.sum(axis=1)[:, None] == np.arange(members.shape[1] + 1)).astype(float)
    totals = members.T @ t
    return _leading(totals.T / np.maximum(members.sum(axis=0), 1) @ totals)[1][:, :d]


def _closeness(u: Floats, anchors: Floats, bandwidth: float) -> Floats:
    """Gaussian kernel weights, a row for each anchor."""
    u, anchors = u / bandwidth, anchors / bandwidth
    exponent: Floats = anchors @ u.T
    exponent -= 0.5 * (u * u).sum(axis=1)
    exponent -= 0.5 * (anchors * anchors).sum(axis=1)[:, None]
    return bell(exponent)


class _LocalMoments:
    """Kernel-weighted scatter of the predictors, and of predictors with outcomes, by anchor."""

    def __init__(self, t: Floats, y: Floats) -> None:
        self.q, self.m = t.shape[1], y.shape[1]
        q, m, upper = self.q, self.m, np.triu_indices(self.q)
        self.unpack = np.empty((q, q), np.int64)
        self.unpack[upper] = self.unpack.T[upper] = np.arange(len(upper[0]))
        # A row for each moment, so that each product is written once, in place.
        moments = np.empty((q + m + q * m + len(upper[0]), len(t)))
        t_rows, y_rows, cross, squares = np.split(moments, [q, q + m, q + m + q * m])
        t_rows[:], y_rows[:] = t.T, y.T
        for j, first in enumerate(self.unpack.diagonal()):
            np.multiply(t_rows[j], y_rows, out=cross[j * m : (j + 1) * m])
            np.multiply(t_rows[j], t_rows[j:], out=squares[first : first + q - j])
        self.columns = moments.T

    def around(self, weights: Floats) -> tuple[Floats, Floats, Floats]:
        """Each anchor's mass, its scatter of t, and its scatter of t with y."""
        q, m = self.q, self.m
        mass = weights.sum(axis=1)
        sum_t, sum_y, cross, squares = np.split(
            weights @ self.columns, [q, q + m, q + m + q * m], axis=1
        )
        mean_t = (sum_t / mass[:, None])[:, :, None]
        scatter = squares[:, self.unpack] - mean_t * sum_t[:, None, :]
        return mass, scatter, cross.reshape(-1, q, m) - mean_t * sum_y[:, None, :]


def _final_bandwidth(n: int, d: int) -> float:
    return float(_FINAL_WIDTH * n ** (-1 / (d + 4)))


def _gradient_directions(t: Floats, y: Floats, d: int, points: int) -> Floats:
    """Outer products of local slopes, with the kernel narrowing onto the current index."""
    n, q = t.shape
    anchors = evenly_spaced(n, points)
    moments = _LocalMoments(t, y)
    values, vectors = np.ones(q), np.eye(q)
    first = _FIRST_WIDTH * max(1, q / _WIDENS_FROM) ** 0.5
    widths = np.geomspace(first, _final_bandwidth(n, d), len(_FADING))
    for bandwidth, kept in zip(widths, _FADING, strict=True):
        stretch = kept * np.minimum(values / max(values[d - 1], TINY), 1) ** 0.5
        stretch[:d] = 1
        u = t @ (vectors * stretch)
        mass, scatter, cross = moments.around(_closeness(u, u[anchors], bandwidth))
        slopes = np.linalg.solve(scatter + _LOCAL_RIDGE * np.eye(q), cross)
        # An anchor with few neighbours has noisy slopes.
        slopes *= np.sqrt(np.minimum(mass, np.median(mass)))[:, None, None]
        stacked = slopes.transpose(1, 0, 2).reshape(q, -1)
        values, vectors = _leading(stacked @ stacked.T)
    return vectors[:, :d]


def _mave(t: Floats, y: Floats, basis: Floats, points: int) -> Floats:
    """Alternate between the local slopes and the directions that minimise local squared error."""
    (n, q), d = t.shape, basis.shape[1]
    anchors = evenly_spaced(n, points)
    moments = _LocalMoments(t, y)
    for _ in range(_MAVE_ROUNDS):
        u = t @ basis
        mass, scatter, cross = moments.around(_closeness(u, u[anchors], _final_bandwidth(n, d)))
        slopes = np.linalg.solve(
            basis.T @ scatter @ basis + _MAVE_RIDGE * np.eye(d), basis.T @ cross
        )
        weighted = slopes / np.maximum(mass, np.quantile(mass, _SPARSE_ANCHORS))[:, None, None]
        outer = weighted @ slopes.transpose(0, 2, 1)
        normal = np.einsum("aij,akl->ikjl", scatter, outer, optimize=True).reshape(q * d, -1)
        target = (cross @ weighted.transpose(0, 2, 1)).sum(axis=0).ravel()
        damping = _MAVE_DAMPING * np.trace(normal) + TINY
        updated = np.linalg.solve(
            normal + damping * np.eye(q * d), target + damping * basis.ravel()
        )
        previous, basis = basis, np.linalg.qr(updated.reshape(q, d))[0]
        if np.linalg.norm(basis - previous @ (previous.T @ basis)) < _MAVE_SETTLED:
            break
    return basis
