"""How the hot loops are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba import types

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# Read-only types accept writable arrays too, so each kernel compiles once.
VECTOR, MATRIX, CUBE = (types.Array(types.float64, n, "C", readonly=True) for n in (1, 2, 3))
CODES = types.Array(types.int64, 1, "C", readonly=True)
# A kernel fills its result, and does not allocate it. NumPy asks for huge pages and numba does
# not, so a million patients would cause nine times the page faults.
# Returning an array also costs microseconds, which a small replicate feels.
OUT_VECTOR, OUT, OUT_CUBE = (types.Array(types.float64, n, "C") for n in (1, 2, 3))
INT, REAL = types.int64, types.float64


def compiled(*arguments: object) -> Callable[[Kernel], Kernel]:
    """Compile for these argument types, without the GIL, cached where a folder is writable."""

    def decorate(function: Kernel) -> Kernel:
        options: dict[str, Any] = {
            "nogil": True,
            "error_model": "numpy",
            "fastmath": {"contract", "reassoc", "arcp"},
        }
        try:
            return cast(Kernel, numba.njit([arguments], cache=True, **options)(function))
        except (RuntimeError, OSError):
            return cast(Kernel, numba.njit([arguments], **options)(function))

    return decorate
