"""Prune on a full disk, where even the record of a pruning cannot be written at first."""

import errno
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from sdglm.tasks._store.objects import Store

_Result = TypeVar("_Result")


@contextmanager
def unless_full() -> Iterator[None]:
    """Leave the block quietly if the disk is full, or a quota is used up."""
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT):
            raise


def making_room(store: Store, doomed: Iterable[str], write: Callable[[], _Result]) -> _Result:
    """Call `write`. Each time that the disk is too full, delete the next doomed file and retry."""
    for name in doomed:
        with unless_full():
            return write()
        store.delete(name)
    return write()
