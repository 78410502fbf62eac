"""Cross-fitted kernel sums: binned up to three dimensions, or exact where that is cheaper."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from sdglm._arrays import Floats, Ints
from sdglm._smoothing.binning import gather, node_shares, spread

# dimension -> (nodes per bandwidth, most nodes per axis)
_RESOLUTION = {1: (4.0, 401), 2: (2.0, 81), 3: (2.0, 33)}
MOST_BINNED = max(_RESOLUTION)
_BLOCK_CELLS = 1 << 16  # of a block of exact kernel weights, which then stays in the cache
_FEWEST_BLOCK_ROWS = 8
_FEWEST_NODES = 9
_BANDED_FROM, _BAND = 200, 48  # in nodes
_DENORMAL = 1e-30  # products of smaller kernel values underflow, which is slow
_NEGLIGIBLE = -80.0  # as an exponent; smaller ones underflow, which is slow


class Points(NamedTuple):
    """Patients placed on the index. With one fold, nobody is left out of a sum."""

    u: Floats
    counts: Floats
    fold: Ints
    folds: int

    def part(self, rows: slice | Ints) -> "Points":
        return Points(self.u[rows], self.counts[rows], self.fold[rows], self.folds)

    def fold_sizes(self) -> Floats:
        return np.asarray(np.bincount(self.fold, self.counts, self.folds), dtype=np.float64)


@dataclass(frozen=True)
class Smoother:
    """A Gaussian product kernel, scaled so that order 2 has K(0) = 1."""

    limit: float  # the index lies within ±limit
    bandwidth: float
    order: int = 2

    def sums(self, source: Points, values: Floats, at: Points, power: int = 1) -> Floats:
        """At each point, Σ count × K^power × value over the sources in the other folds."""
        d = source.u.shape[1]
        if d > MOST_BINNED:
            return self._exact_sums(source, values, at, power)
        if d > 1:
            nodes = len(self._kernel(power, d))
            if len(at.u) * len(source.u) < 2 * nodes**d * source.folds * values.shape[1]:
                return self._exact_sums(source, values, at, power)
        return self.interpolate(self.grid_sums(source, values, power), at)

    def grid_sums(self, source: Points, values: Floats, power: int = 1) -> Floats:
        """The sums at the grid's nodes, as (node, fold, column)."""
        d = source.u.shape[1]
        kernel = self._kernel(power, d)
        table = np.zeros((len(kernel) ** d, source.folds, values.shape[1]))
        spread(source.u, values, source.counts, source.fold, self.limit, len(kernel), table)
        return _convolve(kernel, table, d)

    def shares(self, u: Floats) -> csr_array:
        """(point, node): binning as a matrix, for values that are no array."""
        return node_shares(u, self.limit, len(self._kernel(1, u.shape[1])))

    def smooth(self, binned: Floats, d: int) -> Floats:
        """The sums at the grid's nodes, from values that `shares` has binned."""
        return _convolve(self._kernel(1, d), binned, d)

    def _kernel(self, power: int, d: int) -> Floats:
        return _grid_kernel(self.limit / self.bandwidth, self.order, power, d)

    def interpolate(self, table: Floats, at: Points) -> Floats:
        nodes = round(len(table) ** (1 / at.u.shape[1]))
        values = np.empty((len(at.u), table.shape[2]))
        gather(table, at.u, at.fold, self.limit, nodes, values)
        return values

    def _exact_sums(self, source: Points, values: Floats, at: Points, power: int) -> Floats:
        here, there = at.u / self.bandwidth, source.u / self.bandwidth
        # One matrix product gives every −|here − there|² / 2.
        left, right = _with_half_square(here, -1) * power, _with_half_square(there, -2).T
        counted = values * source.counts[:, None]
        sums = np.empty((len(here), values.shape[1]))
        rows = max(_FEWEST_BLOCK_ROWS, _BLOCK_CELLS // max(len(there), 1))
        for start in range(0, len(here), rows):
            block = slice(start, start + rows)
            weight = bell(left[block].dot(right))
            if self.order == 4:
                for a, b in zip(here[block].T, there.T, strict=True):
                    weight *= _fourth_order(a[:, None] - b) ** power
            if source.folds > 1:
                np.putmask(weight, at.fold[block, None] == source.fold, 0.0)
            sums[block] = weight.dot(counted)
        return sums


def _convolve(kernel: Floats, table: Floats, d: int) -> Floats:
    nodes = len(kernel)
    if d == 1 and nodes > _BANDED_FROM:
        return _convolve_by_bands(kernel, table.reshape(nodes, -1)).reshape(table.shape)
    sums: Floats = kernel.dot(table.reshape(nodes, -1))
    for axis in range(1, d):
        sums = kernel @ sums.reshape(nodes**axis, nodes, -1)
    return sums.reshape(table.shape)


def _convolve_by_bands(kernel: Floats, table: Floats) -> Floats:
    """On a long line, most of the kernel's matrix is 0."""
    half_width, sums = kernel[0].nonzero()[0][-1], np.empty(table.shape)
    for first in range(0, len(kernel), _BAND):
        rows, near = (
            slice(first, first + _BAND),
            slice(max(first - half_width, 0), first + _BAND + half_width),
        )
        np.matmul(kernel[rows, near], table[near], out=sums[rows])
    return sums


def bell(exponent: Floats) -> Floats:
    """Return exp(exponent), in place and in single precision, which is several times faster."""
    exponent[:] = np.exp(np.maximum(exponent.astype(np.float32), _NEGLIGIBLE))
    return exponent


def _with_half_square(u: Floats, column: int) -> Floats:
    """u and two more columns: −|u|² / 2 in the given one, and 1 in the other."""
    wider = np.ones((len(u), u.shape[1] + 2))
    wider[:, :-2] = u
    wider[:, column] = -0.5 * np.einsum("ij,ij->i", u, u)
    return wider


def _fourth_order(distance: Floats) -> Floats:
    """The factor that takes the Gaussian kernel to order 4."""
    return (3 - distance**2) / 2


@lru_cache(maxsize=64)
def _grid_kernel(half_width: float, order: int, power: int, d: int) -> Floats:
    """The kernel between the nodes of one axis; `half_width` is in bandwidths."""
    per_bandwidth, most = _RESOLUTION[d]
    nodes = min(max(2 * int(half_width * per_bandwidth) + 3, _FEWEST_NODES), most)
    distance = np.arange(-1, nodes + 1, dtype=np.float64) * (2 * half_width / (nodes - 1))
    exact = (np.exp(-0.5 * distance**2) * (_fourth_order(distance) if order == 4 else 1)) ** power
    # Binning and interpolating each blur by step²/6. Sharpening the kernel undoes that on average.
    sharpened = exact[1:-1] - np.diff(exact, 2) / 6
    if order == 2 or power == 2:
        sharpened = np.maximum(sharpened, 0)
    sharpened[np.abs(sharpened) < _DENORMAL] = 0
    steps = np.arange(nodes)
    matrix: Floats = sharpened[np.abs(steps[:, None] - steps)]
    return matrix
