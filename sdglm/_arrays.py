"""Array types used throughout."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

TINY = 1e-300  # keeps a divisor or a logarithm's argument above 0, and changes no other number
WIDE = 50  # columns: a design with more, as from a covariate with many levels, is wide
_CELLS_AT_ONCE = 1 << 21  # 16 MB


def evenly_spaced(n: int, most: int) -> Ints:
    """Return at most `most` of `n` row numbers, evenly spaced.

    Rows are in canonical order, so this is no lottery.
    """
    return np.arange(n) if n <= most else np.linspace(0, n - 1, most).astype(np.int64)


def row_blocks(rows: int, width: int) -> Iterator[slice]:
    """Yield slices that go through a matrix of this width, a small block of rows at a time.

    A whole copy of a wide design would take hundreds of MB.
    """
    step = max(_CELLS_AT_ONCE // max(width, 1), 1)
    return (slice(start, min(start + step, rows)) for start in range(0, rows, step))
