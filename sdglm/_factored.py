"""Wide matrices, held as a few dense columns and sparse ones: [dense, sparse] @ mix.

A covariate with 300 levels fills 300 standardised columns, but takes one entry a row here. A
`Matrix` is either form. Both have `len`, `shape`, `dot`, `@`, `[rows]` and subtraction of a row;
the functions below give them the rest. The two differ only by rounding.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from sdglm._arrays import WIDE, Floats, Ints, evenly_spaced, row_blocks

# The families import this module, and a prediction must load no SciPy.
if TYPE_CHECKING:
    from scipy.sparse import csc_array, csr_array

_ROWS_IN_CACHE = 4096
_SAMPLED_ROWS = 1_001  # odd, so that a median is one of the values
_SPARSE_SHARE = 0.1  # a column is sparse if no more of its rows differ from its usual value


@dataclass(frozen=True)
class Factored:
    """The matrix [dense, sparse] @ mix, which is never multiplied out unless asked."""

    dense: Floats
    sparse: "csr_array"
    mix: Floats  # a row for each dense column, then for each sparse one

    __array_ufunc__ = None  # so that `array @ factored` comes to `__rmatmul__`

    def __len__(self) -> int:
        return len(self.dense)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.dense), self.mix.shape[1]

    def __getitem__(self, rows: slice | Ints) -> "Factored":
        return Factored(self.dense[rows], self.sparse[rows], self.mix)

    def dot(self, right: Floats) -> Floats:
        return self._through(self.mix @ right)

    __matmul__ = dot

    def totals(self, weights: "Floats | csc_array") -> Floats:
        """weights @ self, also for sparse weights."""
        k = self.dense.shape[1]
        of_dense, of_sparse = weights @ self.dense, weights @ self.sparse
        return np.asarray(of_dense @ self.mix[:k] + of_sparse @ self.mix[k:])

    __rmatmul__ = totals

    def __sub__(self, row: Floats) -> "Factored":
        dense = np.column_stack([np.ones(len(self)), self.dense])
        return Factored(dense, self.sparse, np.vstack([-row, self.mix]))

    def _through(self, mix: Floats) -> Floats:
        k = self.dense.shape[1]
        product: Floats = self.sparse @ mix[k:]
        for rows in row_blocks(len(self), product[:1].size):
            product[rows] += self.dense[rows] @ mix[:k]
        return product


Matrix: TypeAlias = Floats | Factored


def factor(x: Matrix) -> Matrix:
    """Return the factors of a wide x whose columns mostly hold one value each, or else x itself."""
    if isinstance(x, Factored) or x.shape[1] <= WIDE:
        return x
    sampled = x[evenly_spaced(len(x), min(_SAMPLED_ROWS, (len(x) - 1) | 1))]
    usual = np.median(sampled, axis=0)
    is_sparse = (sampled != usual).mean(axis=0) <= _SPARSE_SHARE
    if is_sparse.mean() < 1 / 2:
        return x
    from scipy.sparse import csr_array

    unusual = [
        np.flatnonzero((x[rows] != usual) & is_sparse) + rows.start * x.shape[1]
        for rows in row_blocks(*x.shape)
    ]
    row, column = np.divmod(np.concatenate(unusual), x.shape[1])
    sparse = csr_array((x[row, column] - usual[column], (row, column)), shape=x.shape)
    same = np.eye(x.shape[1])
    return Factored(
        np.column_stack([np.ones(len(x)), x.compress(~is_sparse, axis=1)]),
        sparse[:, np.flatnonzero(is_sparse)],
        np.vstack([usual * is_sparse, same[~is_sparse], same[is_sparse]]),
    )


def as_array(x: Matrix) -> Floats:
    """Return the matrix as an array, multiplying out any factors."""
    return x._through(x.mix) if isinstance(x, Factored) else x


def as_factored(x: Matrix) -> Factored:
    """Return the matrix as factors. An array becomes their dense part."""
    if isinstance(x, Factored):
        return x
    from scipy.sparse import csr_array

    return Factored(x, csr_array((len(x), 0)), np.eye(x.shape[1]))


def column_means(x: Matrix) -> Floats:
    """Return the mean of each column."""
    return np.ones(len(x)) @ x / len(x) if isinstance(x, Factored) else x.mean(axis=0)


def recombined(x: Matrix, right: Floats) -> Matrix:
    """Return x @ right, in the form of x."""
    return replace(x, mix=x.mix @ right) if isinstance(x, Factored) else x.dot(right)


def some_columns(x: Matrix, columns: slice | Ints) -> Matrix:
    """Return these columns, in the form of x."""
    return replace(x, mix=x.mix[:, columns]) if isinstance(x, Factored) else x[:, columns]


def scaled_rows(x: Matrix, by: Floats) -> Matrix:
    """Return x with each row multiplied by its entry of `by`, in the form of x."""
    if not isinstance(x, Factored):
        return by[:, None] * x
    sparse = x.sparse.copy()
    sparse.data *= by.repeat(np.diff(sparse.indptr))
    return Factored(by[:, None] * x.dense, sparse, x.mix)


def side_by_side(blocks: Sequence[Matrix]) -> Matrix:
    """Join the blocks' columns. The result is factored if any block is."""
    arrays = [block for block in blocks if not isinstance(block, Factored)]
    if len(arrays) == len(blocks):
        return np.concatenate(arrays, axis=1)
    from scipy.linalg import block_diag
    from scipy.sparse import hstack

    parts = [as_factored(block) for block in blocks]
    of_dense = block_diag(*(part.mix[: part.dense.shape[1]] for part in parts))
    of_sparse = block_diag(*(part.mix[part.dense.shape[1] :] for part in parts))
    return Factored(
        np.concatenate([part.dense for part in parts], axis=1),
        hstack([part.sparse for part in parts], format="csr"),
        np.vstack([of_dense, of_sparse]),
    )


def weighted_cross(x: Matrix, y: Matrix, weights: Floats) -> Floats:
    """Return Σ weight x yᵀ.

    Arrays go in blocks of rows, so that the weighted copy stays in the cache.
    """
    if isinstance(x, Factored) or isinstance(y, Factored):
        x, y = as_factored(x), as_factored(scaled_rows(y, weights))
        return x.mix.T @ np.vstack([y.totals(x.dense.T), y.totals(x.sparse.T)])
    if len(x) <= _ROWS_IN_CACHE:
        return np.asarray((x.T * weights).dot(y))
    total = np.zeros((x.shape[1], y.shape[1]))
    for start in range(0, len(x), _ROWS_IN_CACHE):
        rows = slice(start, start + _ROWS_IN_CACHE)
        total += (x[rows].T * weights[rows]) @ y[rows]
    return total


def weighted_gram(x: Matrix, weights: Floats) -> Floats:
    """Return Σ weight x xᵀ."""
    return weighted_cross(x, x, weights)
