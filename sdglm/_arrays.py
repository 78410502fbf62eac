"""Array types used throughout."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

TINY = 1e-300  # keeps a divisor or a logarithm's argument above 0, and changes no other number
WIDE = 50  # columns: a design with more, as from a covariate with many levels, is wide


def evenly_spaced(n: int, most: int) -> Ints:
    """At most `most` of `n` row numbers. Rows are in canonical order, so this is no lottery."""
    return np.arange(n) if n <= most else np.linspace(0, n - 1, most).astype(np.int64)
