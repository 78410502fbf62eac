"""One table of one file, and how to find its header and its last row."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdglm._arrays import Flags, Ints
from sdglm._errors import InputError, Note
from sdglm._extracts.cells import MISSING_WORDS, UNREADABLE, as_text, read_number
from sdglm._extracts.names import fold, tidy
from sdglm._study.sources import Source

HEADER_SEARCH_ROWS = 100
Rows = Sequence[Sequence[str]]
# Bytes that are not UTF-8, a date after the year 9999, or an unknown time zone.
_NOT_CONVERTIBLE = (pa.ArrowException, ValueError, OverflowError, KeyError)
_HEADER_CANDIDATES = 10  # wide rows; any later one is taken for data


@dataclass(frozen=True)
class Request:
    """How to read a source's files."""

    source: Source
    expected: frozenset[str] = frozenset()  # folded column names, which give the header away


@dataclass(frozen=True, repr=False)
class Reduction:
    """What the whole of a table showed, for one that is stored without some columns or rows."""

    blank: Flags
    marks: set[str]  # the decimal marks
    marks_of_measurements: set[str]
    erased: int = 0  # rows
    notes: dict[str, tuple[Note, ...]] = field(default_factory=dict)  # on each emptied column


@dataclass(frozen=True, repr=False)
class Sheet:
    name: str
    header: list[str]
    columns: list[Any]  # Arrow arrays
    lines: Ints  # each row's number as a spreadsheet shows it
    labels: dict[str, dict[str, str]] = field(default_factory=dict)  # header -> code -> label
    usual_mark: str | None = "."  # how to read 1.234 when no other number settles it
    notes: tuple[Note, ...] = ()
    reduction: Reduction | None = None

    def positions(self, name: str) -> list[int]:
        wanted = fold(name)
        return [index for index, heading in enumerate(self.header) if fold(heading) == wanted]

    def distinct(self, position: int) -> tuple[Ints, list[str]]:
        """Each row's index into the column's distinct texts, and those texts."""
        column = _plain(self.columns[position])
        try:
            values = pc.unique(column)
            codes = pc.index_in(column, value_set=values, skip_nulls=False)
        except pa.ArrowException:  # lists, records and the like
            return np.asarray(column.is_valid(), np.int64), ["", f"{UNREADABLE}{column.type}"]
        try:
            texts = [tidy(as_text(value)) for value in values.to_pylist()]
        except _NOT_CONVERTIBLE:
            texts = [_text_of(value) for value in values]
        return np.asarray(codes, np.int64), texts

    def blank(self) -> Flags:
        """The rows that hold nothing, or that repeat the header as joined files do."""
        if self.reduction:
            return self.reduction.blank
        rows = np.arange(len(self.lines))
        for heading, column in zip(self.header, self.columns, strict=True):
            if not len(rows):
                break
            try:
                empty = _is_empty(_plain(column.take(rows)), heading)
            except pa.ArrowException:  # bytes that are not text, or a type that Arrow only stores
                empty = np.asarray(column.is_valid())[rows] == 0
            rows = rows[np.asarray(empty)]
        return np.isin(np.arange(len(self.lines)), rows)

    def row(self, index: int) -> list[str]:
        return [_text_of(column[index]) for column in self.columns]

    def sliced(self, start: int, stop: int) -> "Sheet":
        columns = [column[start:stop] for column in self.columns]
        return replace(self, columns=columns, lines=self.lines[start:stop])


def _plain(column: Any) -> Any:
    """The column in a type that Arrow can compare."""
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    if pa.types.is_string_view(column.type):
        return column.cast(pa.large_string())
    if pa.types.is_float32(column.type):  # 27.3, and not 27.299999237
        return column.cast(pa.string()).cast(pa.float64())
    return column


def _is_empty(cells: Any, heading: str) -> Any:
    empty = pc.is_null(cells, nan_is_null=True)
    if pa.types.is_string(cells.type) or pa.types.is_large_string(cells.type):
        words = pa.array([*MISSING_WORDS, heading.lower()], cells.type)
        trimmed = pc.utf8_lower(pc.utf8_trim(cells, " \t\r\n\xa0\ufeff"))
        empty = pc.or_(empty, pc.is_in(trimmed, words))
    return empty


def _text_of(value: Any) -> str:
    try:
        return tidy(as_text(value.as_py()))
    except _NOT_CONVERTIBLE:
        return f"{UNREADABLE}{value.type}"


def unreadable(name: str, problem: str) -> InputError:
    return InputError(
        f"{name} {problem}.", public="An extract cannot be read. Run `sdglm check` for the cause."
    )


def is_blank(row: Sequence[str]) -> bool:
    return not any(map(tidy, row))


def expected_names(row: Sequence[str], request: Request) -> int:
    return len({fold(cell) for cell in row} & request.expected)


def header_search_rows(request: Request) -> int:
    return max(HEADER_SEARCH_ROWS, request.source.header_row or 0)


def find_header(name: str, rows: Rows, request: Request) -> int:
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
