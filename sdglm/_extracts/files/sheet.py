"""One table of one file, and how to find its header and its last row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdglm._arrays import Flags, Ints
from sdglm._errors import InputError, Note, raise_if_out_of_memory
from sdglm._extracts.cells.cell import MISSING_WORDS, UNREADABLE, as_text, read_number
from sdglm._extracts.cells.names import normalise_name, positions_matching, tidy
from sdglm._extracts.files.lazy import Columns
from sdglm._extracts.files.limits import SizeTally
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic
from sdglm._study.sources import Source

HEADER_SEARCH_ROWS = 100
Rows = Sequence[Sequence[str]]
# Bytes that are not UTF-8, a date after the year 9999, or an unknown time zone.
_NOT_CONVERTIBLE = (pa.ArrowException, ValueError, OverflowError, KeyError)
_SAMPLED_ROWS = 500
_HEADER_CANDIDATES = 10  # wide rows; any later one is taken for data


@dataclass(frozen=True)
class ReadRequest:
    """What a reader needs besides a file: its source's settings and the columns to expect."""

    source: Source
    expected: frozenset[str] = frozenset()  # normalised column names, which give the header away
    used: frozenset[str] = frozenset()  # patterns for the other columns that are likely to be read
    tally: SizeTally = field(default_factory=SizeTally)
    arithmetic: Arithmetic = LATEST_ARITHMETIC

    def used_among(self, header: Sequence[str]) -> frozenset[int]:
        return positions_matching(header, self.expected | self.used)


@dataclass(frozen=True, repr=False)
class Reduction:
    """What the whole of a table showed, for one that is stored without some columns or rows."""

    blank: Flags
    marks: set[str]  # the decimal marks
    marks_of_measurements: set[str]
    erased: int = 0  # rows


@dataclass(frozen=True, repr=False)
class Sheet:
    """One table of one file, with its header, its columns and its value labels."""

    name: str
    header: list[str]
    columns: Columns
    lines: Ints  # each row's number as a spreadsheet shows it
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # header -> code -> label
    usual_mark: str | None = "."  # how to read 1.234 when no other number settles it
    notes: tuple[Note, ...] = ()
    reduction: Reduction | None = None

    def positions(self, name: str) -> list[int]:
        """Return the positions of the columns that have this name."""
        return list(self._positions.get(normalise_name(name), ()))

    @cached_property
    def _positions(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for position, heading in enumerate(self.header):
            found.setdefault(normalise_name(heading), []).append(position)
        return found

    def distinct(self, position: int) -> tuple[Ints, list[str]]:
        """Return each row's index into the column's distinct texts, and those texts."""
        return distinct(self.columns[position])

    @cached_property
    def first_texts(self) -> list[list[str]]:
        """Each column's distinct texts in the first rows."""
        rows = np.arange(min(_SAMPLED_ROWS, len(self.lines)))
        return [distinct(each)[1] for each in self.columns.cells(range(len(self.header)), rows)]

    def blank(self) -> Flags:
        """Flag the rows that hold nothing, or that repeat the header as joined files do."""
        if self.reduction:
            return self.reduction.blank
        blank, every = np.ones(len(self.lines), bool), range(len(self.header))
        # The used columns nearly always settle it, and then no other is decoded.
        order = sorted(every, key=lambda position: not self.columns.is_used(position))
        used = max(sum(map(self.columns.is_used, every)), 1)
        for positions in (order[:used], order[used:]):
            rows = np.flatnonzero(blank)
            columns = self.columns.cells(positions, rows)
            for position in positions:
                if not blank.any():
                    return blank
                blank[rows] &= _is_empty(next(columns), self.header[position])
        return blank

    def differing(self, rows: Ints, others: Ints) -> list[int]:
        """Return the columns in which some row is not written just as its counterpart is."""
        both, every = np.union1d(rows, others), range(len(self.header))
        left, right = np.searchsorted(both, rows), np.searchsorted(both, others)
        columns = enumerate(map(_encoded, self.columns.cells(every, both)))
        return [p for p, each in columns if each and (each[0][left] != each[0][right]).any()]

    def row(self, index: int) -> list[str]:
        """Return the text of each cell in one row."""
        cells = self.columns.cells(range(len(self.header)), np.array([index]))
        return [_text_of(column[0]) for column in cells]

    def head(self, count: int) -> "Sheet":
        """Return the first rows, with every column decoded."""
        rows = np.arange(min(count, len(self.lines)))
        columns = Columns.of(list(self.columns.cells(range(len(self.header)), rows)))
        return replace(self, columns=columns, lines=self.lines[rows])

    def take(self, rows: Ints) -> "Sheet":
        """Return the sheet with only these rows."""
        return replace(self, columns=self.columns.take(rows), lines=self.lines[rows])

    def sliced(self, start: int, stop: int) -> "Sheet":
        return self.take(np.arange(len(self.lines))[start:stop])


def distinct(column: Any) -> tuple[Ints, list[str]]:
    """Return each row's index into an Arrow column's distinct texts, and those texts."""
    if not (encoded := _encoded(column)):
        return np.asarray(column.is_valid(), np.int64), ["", f"{UNREADABLE}{column.type}"]
    codes, values = encoded
    try:
        texts = [tidy(as_text(value)) for value in values.to_pylist()]
    except _NOT_CONVERTIBLE as error:
        raise_if_out_of_memory(error)
        texts = [_text_of(value) for value in values]
    return codes, texts


def _encoded(column: Any) -> tuple[Ints, Any] | None:
    """Each row's index into the distinct values, and those values. None for lists and the like."""
    try:
        if pa.types.is_dictionary(column.type):
            whole = column.combine_chunks() if isinstance(column, pa.ChunkedArray) else column
            codes, indices = _factorized(whole.indices)
            return codes, _plain(whole.dictionary).take(indices)
        return _factorized(_plain(column))
    except pa.ArrowException as error:
        raise_if_out_of_memory(error)
        return None


def _factorized(column: Any) -> tuple[Ints, Any]:
    values = pc.unique(column)
    return np.asarray(pc.index_in(column, value_set=values, skip_nulls=False), np.int64), values


def _plain(column: Any) -> Any:
    """The column in a type that Arrow can compare."""
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    if pa.types.is_float32(column.type):  # 27.3, and not 27.299999237
        return column.cast(pa.string()).cast(pa.float64())
    return column


def _is_empty(column: Any, heading: str) -> Any:
    try:
        if pa.types.is_dictionary(column.type) and (encoded := _encoded(column)):
            return _is_empty(encoded[1], heading)[encoded[0]]
        cells = _plain(column)
        empty = pc.is_null(cells, nan_is_null=True)
        if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
            words = pa.array([*MISSING_WORDS, heading.lower()], cells.type)
            trimmed = pc.utf8_lower(pc.utf8_trim(cells, " \t\r\n\xa0\ufeff"))
            empty = pc.or_(empty, pc.is_in(trimmed, words))
    except pa.ArrowException as error:  # bytes that are not text, or a type that Arrow only stores
        raise_if_out_of_memory(error)
        empty = column.is_null()
    return np.asarray(empty, bool)


def _text_of(value: Any) -> str:
    try:
        return tidy(as_text(value.as_py()))
    except _NOT_CONVERTIBLE as error:
        raise_if_out_of_memory(error)
        return f"{UNREADABLE}{value.type}"


def unreadable(name: str, problem: str) -> InputError:
    """Return the error for a file that cannot be read. Its public wording names no file."""
    return InputError(
        f"{name} {problem}.", public="An extract cannot be read. Run `sdglm check` for the cause."
    )


def is_blank(row: Sequence[str]) -> bool:
    return not any(map(tidy, row))


def expected_names(row: Sequence[str], request: ReadRequest) -> int:
    return len({normalise_name(cell) for cell in row} & request.expected)


def header_search_rows(request: ReadRequest) -> int:
    return max(HEADER_SEARCH_ROWS, request.source.header_row or 0)


def find_header(name: str, rows: Rows, request: ReadRequest) -> int:
    """The header's index among a file's first rows, past any titles."""
    if chosen := request.source.header_row:
        if chosen > len(rows) or is_blank(rows[chosen - 1]):
            raise unreadable(name, f"has nothing in row {chosen}. Correct `header_row`")
        return chosen - 1
    filled = [sum(bool(tidy(cell)) for cell in row) for row in rows]
    if not any(filled):
        raise unreadable(name, "is empty. Export it again")
    wide = [index for index, count in enumerate(filled) if count > max(filled) / 2]
    best = max(wide, key=lambda index: expected_names(rows[index], request))
    if expected_names(rows[best], request):
        return best
    # A header has no gaps, so it is as wide as any row. Titles are narrower.
    candidates = wide[:_HEADER_CANDIDATES]
    words = [i for i in candidates if all(read_number(tidy(cell)) is None for cell in rows[i])]
    return max(words, key=filled.__getitem__, default=wide[0])


def text_columns(rows: Rows, width: int) -> list[Any]:
    columns = [pa.array(cells, pa.string()) for cells in zip_longest(*rows, fillvalue="")]
    return (columns + [pa.array([""] * len(rows), pa.string())] * width)[:width]
