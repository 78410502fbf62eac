"""A column as its distinct cells, so that each is judged once and can be traced to its row."""

from collections.abc import Callable, Container, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._errors import SEE_CHECK, Fault, Group, InputError, Rule
from sdglm._extracts.cells.cell import EMPTY, Cell
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.cells.sentinels import means_no_value
from sdglm._faults import refusal_of
from sdglm._study.toml_text import literal, quoted

T = TypeVar("T")
_MOST_STRAY_VALUES = 12  # with more, the column is not what the study takes it for
LONGEST_QUOTE = 60  # characters of a cell that a message shows
_BEYOND_EXACT = 1e15  # a float does not keep every digit of a longer number


@dataclass(frozen=True, repr=False)
class Column:
    """A column of an extract, held as its distinct cells and each entry's index into them."""

    name: str  # as the study knows it: in long form, the question
    heading: str  # as the file knows it
    section: str  # "table" or "surveys"
    cells: list[Cell]
    codes: Ints  # into `cells`
    rows: Ints  # into the extract; -1 where no row gave a value
    locate: Callable[[int], tuple[str, int]]  # the file and line of a row of the extract

    def take(self, index: Ints) -> "Column":
        """Return these entries, where -1 is an empty one. Only the cells still in use are kept."""
        cells = [*self.cells, EMPTY]
        codes, used = pd.factorize(np.append(self.codes, len(self.cells))[index])
        rows = np.append(self.rows, -1)[index]
        return replace(self, cells=[cells[code] for code in used], codes=codes, rows=rows)

    def named(self, name: str) -> "Column":
        return replace(self, name=name)

    def map(self, read: Callable[[Cell], Any], dtype: Any) -> Any:
        """Return an array of `read`'s value for each entry, calling it once a distinct cell."""
        return self.spread([read(cell) for cell in self.cells], dtype)

    def spread(self, values: list[Any], dtype: Any) -> Any:
        """Spread a value for each distinct cell into an array with one for each entry."""
        array = pd.array(values, dtype="str") if dtype is str else np.array(values, dtype=dtype)
        return array.take(self.codes)

    def comparable(self) -> Any:
        """Return text that is equal wherever the values are."""
        return self.map(lambda cell: normalise_name(cell.level), str)

    def filled(self) -> Flags:
        """Flag the entries that have a value."""
        flags: Flags = self.map(lambda cell: bool(cell.text), bool)
        return flags

    def place(self, entry: int) -> str:
        """Return the file, column and row of an entry, for a message."""
        file, line = self.locate(int(self.rows[entry]))
        question = f" (question {self.name!r})" if self.name != self.heading else ""
        return f"{file}, column {self.heading!r}{question}, row {line}"

    def without(self, levels: Container[str]) -> "Column":
        """Return the column with these values emptied."""
        return replace(self, cells=[EMPTY if cell.level in levels else cell for cell in self.cells])

    def share(self, cells: Sequence[Cell]) -> float:
        """Return the share of the filled entries that are one of these cells."""
        levels = {cell.level for cell in cells}
        return float(self.map(lambda cell: cell.level in levels, bool).sum() / self.filled().sum())

    def read(self, reader: Callable[["Column"], T]) -> T:
        """Return what `reader` makes of the column, or raise for every value that it refuses."""
        column, found = self, list[Fault]()
        while len(found) <= _MOST_STRAY_VALUES:
            try:
                values = reader(column)
            except InputError as error:
                found += error.faults
                if not found[-1].options:  # more than a stray value is wrong
                    raise refusal_of(found) from None
                column = column.without(found[-1].cells)
            else:
                if found:
                    raise refusal_of(found)
                return values
        message = f"{found[0].message} Many other values are refused too: is it the right column?"
        raise refusal_of(
            [replace(found[0], message=message, group=Group.VALUES, options=(), settled=False)]
        )

    def refusal(self, cell: Cell, problem: str, remedy: str) -> InputError:
        """Return an error about a cell's first row. Only `problem` may be logged.

        A remedy that offers the cell's `setting` for `missing` also goes into the lines to paste.
        """
        fault = self.fault([cell], problem, remedy)
        if self.setting("missing", cell) in remedy:
            fault = replace(fault, options=(self.rule("missing", cell),))
            if means_no_value(cell):
                fault = replace(fault, group=Group.CODES, settled=True)
        return refusal_of([fault])

    def fault(self, cells: Sequence[Cell], problem: str, remedy: str) -> Fault:
        """Return a fault that names the first row with the first of these cells.

        `problem` is said of the first cell; the others share its fate.
        """
        level = cells[0].level
        entries = np.flatnonzero(self.map(lambda cell: cell.level == level, bool))
        more = f" (and {len(entries) - 1:,} more)" if len(entries) > 1 else ""
        place = self.place(entries[self.rows[entries].argmin()])
        fact = f"{place}{more}: {level[:LONGEST_QUOTE]!r} {problem}."
        return Fault(
            f"{fact} {remedy}.",
            f"A value in column {self.name!r} {problem}.{SEE_CHECK}",
            Group.VALUES,
            self.section,
            self.name,
            tuple(cell.level for cell in cells),
            fact,
        )

    def rule(self, key: Literal["missing", "valid"], *cells: Cell) -> Rule:
        """Return the rule that lists these cells under `key`."""
        condition = "that means no value" if key == "missing" else "that is a real value"
        return Rule(self.section, key, self.name, self.heading, tuple(map(_code, cells)), condition)

    def setting(self, key: str, *cells: Cell) -> str:
        """Return the line of a study file that lists these cells under `key`."""
        codes = [c[:LONGEST_QUOTE] if isinstance(c, str) else c for c in map(_code, cells)]
        return f"`{quoted(self.name)} = {literal(codes)}` under [{self.section}.{key}]"


def _code(cell: Cell) -> float | str:
    """The cell as a study file names it."""
    if cell.number is None or cell.padded or abs(cell.number) >= _BEYOND_EXACT:
        return cell.text
    return int(cell.number) if cell.number.is_integer() else cell.number
