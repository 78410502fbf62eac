"""Give back what earlier stages freed, so that it does not add to the next one's peak."""

import ctypes
import platform
from functools import cache

import pyarrow as pa


def release_freed_memory() -> None:
    pa.default_memory_pool().release_unused()
    if libc := _glibc():
        libc.malloc_trim(0)  # each thread has a heap of its own, which no other reuses


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None
