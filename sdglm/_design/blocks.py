"""Work on a design in blocks of rows, since a whole copy of a wide one takes hundreds of MB."""

from collections.abc import Iterator

import numpy as np

from sdglm._arrays import Flags, Floats

_CELLS_AT_ONCE = 1 << 21  # 16 MB


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    step = max(_CELLS_AT_ONCE // max(width, 1), 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))


def gram_of(x: Floats, members: Flags) -> Floats:
    """XᵀX over these rows."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for rows in row_blocks(*x.shape):
        block = x[rows].compress(members[rows], axis=0)
        gram += block.T @ block
    return gram
