"""A table's columns as Arrow arrays, each decoded only when it is asked for.

A reader is told which columns the study is likely to use, and may decode those together. That
is only a hint: any other column gives the same cells, at the cost of another look at the file.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Self

import numpy as np

from sdglm._arrays import Ints

Change = Callable[[], Any]  # gives a column in place of the file's


class Decoder(ABC):
    """One format's way to a file's columns."""

    used: frozenset[int] = frozenset()  # the positions of those that the study is likely to use

    @abstractmethod
    def column(self, position: int) -> Any: ...

    def cells(self, positions: Sequence[int], rows: Ints) -> Iterator[Any]:
        """Some rows, which are in order, of each of these columns."""
        return (self.column(position).take(rows) for position in positions)


class _Decoded(Decoder):
    def __init__(self, arrays: Sequence[Any]) -> None:
        self._arrays = arrays

    def column(self, position: int) -> Any:
        return self._arrays[position]


@dataclass(frozen=True, repr=False)
class Columns:
    """A view of a file. It keeps nothing that it decodes."""

    decoder: Decoder
    origins: Sequence[int | None]  # each column's position in the file, if it is there
    rows: Ints | None = None  # those of the file that are in view, if not all
    changes: Mapping[int, Change] = field(default_factory=dict)

    @classmethod
    def of(cls, arrays: Sequence[Any]) -> Self:
        return cls(_Decoded(arrays), range(len(arrays)))

    def __getitem__(self, position: int) -> Any:
        origin = self.origins[position]
        if origin is None or position in self.changes:
            return self.changes[position]()
        column = self.decoder.column(origin)
        return column if self.rows is None else column.take(self.rows)

    def is_used(self, position: int) -> bool:
        return self.origins[position] in self.decoder.used

    def cells(self, positions: Sequence[int], rows: Ints) -> Iterator[Any]:
        """Some rows, which are in order, of each of these columns. Cheap for a few rows."""
        origins = (self.origins[p] for p in positions if p not in self.changes)
        unchanged = self.decoder.cells(
            [origin for origin in origins if origin is not None],
            rows if self.rows is None else self.rows[rows],
        )
        for position in positions:
            yield self[position].take(rows) if position in self.changes else next(unchanged)

    def take(self, rows: Ints) -> Self:
        changes = {p: partial(_taken, change, rows) for p, change in self.changes.items()}
        return replace(self, rows=rows if self.rows is None else self.rows[rows], changes=changes)

    def select(self, positions: Sequence[int]) -> Self:
        changes = {new: self.changes[p] for new, p in enumerate(positions) if p in self.changes}
        return replace(self, origins=[self.origins[p] for p in positions], changes=changes)

    def changed(self, changes: Mapping[int, Change]) -> Self:
        return replace(self, changes={**self.changes, **changes})


def _taken(change: Change, rows: Ints) -> Any:
    return change().take(rows)


def by_block(sizes: Sequence[int], rows: Ints) -> tuple[list[int], Ints]:
    """For a file in blocks of rows: those that hold these rows, and the rows' places in them."""
    lengths = np.asarray(sizes, np.int64)
    block = np.searchsorted(np.cumsum(lengths), rows, side="right")
    touched = np.isin(np.arange(len(lengths)), block)
    return np.flatnonzero(touched).tolist(), rows - np.cumsum(lengths * ~touched)[block]
