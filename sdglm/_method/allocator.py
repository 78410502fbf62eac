"""Keep a replicate's memory for the next one.

glibc gives large freed arrays back to the system, so each replicate would fault its pages in
again, and threads would wait for each other meanwhile. See mallopt(3).
"""

import ctypes
import os
import platform
from functools import cache

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # from <malloc.h>
# The values that glibc itself adopts once a program has freed one array of this size.
_LARGEST_KEPT_ARRAY = 32 << 20
_MOST_KEPT = 2 * _LARGEST_KEPT_ARRAY


@cache
def keep_freed_memory() -> None:
    """Holds for the whole process. Another allocator, or one that the user tuned, is left alone."""
    tuned = "glibc.malloc" in os.environ.get("GLIBC_TUNABLES", "") or any(
        f"MALLOC_{name}_" in os.environ
        for name in ("TRIM_THRESHOLD", "MMAP_THRESHOLD", "TOP_PAD", "MMAP_MAX")
    )
    if tuned or platform.libc_ver()[0] != "glibc":
        return
    mallopt = ctypes.CDLL(None).mallopt
    if mallopt(_M_MMAP_THRESHOLD, _LARGEST_KEPT_ARRAY):
        mallopt(_M_TRIM_THRESHOLD, _MOST_KEPT)
