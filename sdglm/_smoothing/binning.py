"""Linear binning onto a grid over [-limit, limit]^d, and interpolation back from it.

A table has the shape (node, fold, column). The one-dimensional case has its own branch because
it is by far the commonest, and twice as fast without the loop over corners.
"""

import numpy as np
from numba.extending import register_jitable
from scipy.sparse import csr_array

from sdglm._arrays import Floats, Ints
from sdglm._compile import CODES, CUBE, INT, MATRIX, OUT, OUT_CUBE, REAL, VECTOR, compiled


@register_jitable
def _cell(value: float, limit: float, nodes: int) -> tuple[int, float]:
    """The node below a value, and how far the value is towards the next."""
    position = (value + limit) * ((nodes - 1) / (2 * limit))
    position = min(position, nodes - 1.0) if position > 0 else 0.0  # a NaN stays on the grid too
    below = min(int(position), nodes - 2)
    return below, position - below


@register_jitable
def _corner(u: Floats, i: int, corner: int, limit: float, nodes: int) -> tuple[int, float]:
    """One of the 2^d nodes around point i, and the point's share in it."""
    node, share = 0, 1.0
    for axis in range(u.shape[1]):
        below, onward = _cell(u[i, axis], limit, nodes)
        upper = (corner >> axis) & 1
        node = node * nodes + below + upper
        share *= onward if upper else 1 - onward
    return node, share


@compiled(MATRIX, MATRIX, VECTOR, CODES, REAL, INT, OUT_CUBE)
def spread(
    u: Floats, values: Floats, counts: Floats, fold: Ints, limit: float, nodes: int, table: Floats
) -> None:
    """Bin counts × values into a table of 0. Of several folds, each gets the others' total."""
    n, d = u.shape
    _, folds, columns = table.shape
    for i in range(n):
        own = fold[i] if folds > 1 else 0
        if d == 1:
            node, onward = _cell(u[i, 0], limit, nodes)
            upper = counts[i] * onward
            lower = counts[i] - upper
            for j in range(columns):
                table[node, own, j] += lower * values[i, j]
                table[node + 1, own, j] += upper * values[i, j]
        else:
            for corner in range(1 << d):
                node, share = _corner(u, i, corner, limit, nodes)
                share *= counts[i]
                for j in range(columns):
                    table[node, own, j] += share * values[i, j]
    if folds > 1:
        for node in range(len(table)):
            for j in range(columns):
                total = 0.0
                for k in range(folds):
                    total += table[node, k, j]
                for k in range(folds):
                    table[node, k, j] = total - table[node, k, j]


@compiled(CUBE, MATRIX, CODES, REAL, INT, OUT)
def gather(table: Floats, u: Floats, fold: Ints, limit: float, nodes: int, values: Floats) -> None:
    """Interpolate each point's row from its own fold's table."""
    n, d = u.shape
    _, folds, columns = table.shape
    for i in range(n):
        own = fold[i] if folds > 1 else 0
        if d == 1:
            node, onward = _cell(u[i, 0], limit, nodes)
            for j in range(columns):
                values[i, j] = (1 - onward) * table[node, own, j] + onward * table[node + 1, own, j]
        else:
            for j in range(columns):
                values[i, j] = 0.0
            for corner in range(1 << d):
                node, share = _corner(u, i, corner, limit, nodes)
                for j in range(columns):
                    values[i, j] += share * table[node, own, j]


def node_shares(u: Floats, limit: float, nodes: int) -> csr_array:
    """(point, node): the shares by which `spread` bins and `gather` interpolates."""
    n, d = u.shape
    position = np.nan_to_num((u + limit) * ((nodes - 1) / (2 * limit))).clip(0, nodes - 1)
    below = np.minimum(position.astype(np.int64), nodes - 2)
    node, share = np.zeros((n, 1), np.int64), np.ones((n, 1))
    for lower, onward in zip(below.T[:, :, None], (position - below).T[:, :, None], strict=True):
        node = np.hstack([node * nodes + lower, node * nodes + lower + 1])
        share = np.hstack([share * (1 - onward), share * onward])
    return csr_array((share.ravel(), node.ravel(), np.arange(n + 1) << d), shape=(n, nodes**d))
