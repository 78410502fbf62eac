"""How a stage's result becomes a table with named, typed and explained columns.

Each task module has a function that gives its `ArtifactTable`. The table's columns hold the
result's large fields, and the rest goes in the file's metadata. Reading the file gives back the
very same result.

To add a field to a stage's result, add one line:

    an array with a row for each patient   `Array("sample.age", ["age"], "Its meaning.")`
    a DataFrame with such rows             `Frame("scores", "Its meaning.", prefix="score:")`
    a large array for each patient         `Blocks("gaps.columns.0.values", "name", "Its meaning.")`
    a small array or DataFrame             its path, in the table's `in_metadata`
    a new dataclass, at any depth          its tag, in `tags.py`
    None, numbers, text, dates, and tuples, lists and dicts of those, need nothing

A path is the field's name, after those of the dataclasses that hold it; a tuple's items go by
number. A path in `in_metadata` covers all that is below it and has no column.

A field that is None adds no column. If the line is forgotten, storing the result raises a
`TypeError` that names the field. `ExtraColumn` adds something for readers alone.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

MEANING = b"meaning"  # the key of a column's or a table's description, in Arrow's metadata

CELLS_AT_ONCE = 1 << 22  # 32 MB: a large table is written and read in parts, to bound the memory

# For each field that is held in columns, by path: where it is, as `layout.py` reads it.
Places = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class ExtraColumn:
    """A key, or something worked out for readers. It is not read back. None adds no column."""

    name: str
    values: Any
    meaning: str


@dataclass(frozen=True)
class Array:
    """An array of the result, which is cut into rows of one number for each name.

    It fills the first rows, so an array of the responders leaves the others null. The arrays of a
    tuple each start an equal share of the rows.
    """

    path: str
    names: Sequence[str]
    meaning: str
    transposed: bool = False  # the array has a column for each row of the table
    each: int = 1  # how many rows of the table in turn show the same row of the array


@dataclass(frozen=True)
class Frame:
    """A DataFrame of the result, with the table's rows. The path "" is the result itself."""

    path: str
    meaning: str  # of a column that `meanings` leaves out
    meanings: Mapping[str, str] = field(default_factory=dict)
    prefix: str = ""


@dataclass(frozen=True)
class Lists:
    """A matrix of the result, of which each row of the table holds one column as a list."""

    path: str
    name: str
    meaning: str


@dataclass(frozen=True)
class Blocks:
    """An array with a block for each of some rows, which holds it flattened as a list."""

    path: str
    name: str
    meaning: str
    rows: Any = None  # flags of the rows that have a block, if not all do


@dataclass(frozen=True)
class ArtifactTable:
    """Describes how a stage's result is laid out as a Parquet table."""

    meaning: str  # what a row is
    rows: int
    columns: Sequence[ExtraColumn | Array | Frame | Lists | Blocks]
    in_metadata: tuple[str, ...] = ()


def distinct(names: Iterable[str], taken: Iterable[str] = ()) -> list[str]:
    """Return a column name that is not yet taken.

    Users name terms, so a name may be in use: it then gets an underscore. SQL ignores case.
    """
    used = {name.casefold() for name in taken}
    return [_free_name(name, used) for name in names]


def _free_name(name: str, used: set[str]) -> str:
    """It is added to `used`."""
    while name.casefold() in used:
        name += "_"
    used.add(name.casefold())
    return name


def lay_out(table: ArtifactTable, result: object = None) -> "TableColumns":
    """Build the columns that `table` describes, from a stage's result."""
    sheet = TableColumns(table.meaning, table.rows)
    for part in table.columns:
        if isinstance(part, ExtraColumn):
            if part.values is not None:
                sheet.add(part.name, part.values, part.meaning)
            continue
        value = _field(result, part.path)
        if value is None:
            continue
        if isinstance(part, Array):
            sheet.add_array(part, value)
        elif isinstance(part, Frame):
            sheet.add_frame(part, value)
        elif isinstance(part, Blocks):
            sheet.add_blocks(part, value)
        else:
            lists = pa.array(list(value.T), pa.list_(pa.from_numpy_dtype(value.dtype)))
            sheet.places[part.path] = {"lists": sheet.add(part.name, lists, part.meaning)}
    return sheet


def _field(value: Any, path: str) -> Any:
    for name in path.split(".") if path else ():
        value = value[int(name)] if name.isdigit() else getattr(value, name)
    return value


class TableColumns:
    """A table's columns, and where the result's fields are in them."""

    def __init__(self, meaning: str, rows: int) -> None:
        self.meaning, self.rows = meaning, rows
        self.places: Places = {}
        self._fields: list[Any] = []
        self._columns: list[Any] = []
        self._taken: set[str] = set()

    @property
    def schema(self) -> Any:
        return pa.schema(self._fields, {MEANING: self.meaning})

    def parts(self) -> Iterator[Any]:
        """Arrow tables of the rows in turn. There is at least one."""
        step = max(CELLS_AT_ONCE // max(len(self._columns), 1), 1)
        for start in range(0, max(self.rows, 1), step):
            size = min(step, self.rows - start)
            arrays = [column.slice(start, size) for column in self._columns]
            yield pa.Table.from_arrays(arrays, schema=self.schema)

    def whole(self) -> Any:
        return pa.concat_tables(self.parts())

    def add(self, wanted: str, values: Any, meaning: str) -> str:
        """Add a column, and give the name that it got."""
        name = _free_name(wanted, self._taken)
        array = values if isinstance(values, pa.Array | _Cut) else pa.array(values)
        if isinstance(array, pa.ChunkedArray):
            array = array.combine_chunks()
        if len(array) != self.rows:
            raise TypeError(f"The column {name} does not have one value for each row")
        self._fields.append(pa.field(name, array.type, metadata={MEANING: meaning}))
        self._columns.append(array)
        return name

    def add_array(self, part: Array, value: Any) -> None:
        if isinstance(value, tuple):
            arrays = {f"{part.path}.{number}": array for number, array in enumerate(value)}
        else:
            arrays = {part.path: value}
        if not arrays:
            return
        share = self.rows // len(arrays)
        blocks = [_as_rows(part, array, share) for array in arrays.values()]
        names = [
            self.add(name, _Cut(blocks, j, share), part.meaning)
            for j, name in enumerate(part.names)
        ]
        for number, (path, block) in enumerate(zip(arrays, blocks, strict=True)):
            self.places[path] = {
                "columns": names,
                "rows": [number * share, number * share + len(block), part.each],
                "transposed": part.transposed,
            }

    def add_blocks(self, part: Blocks, array: Any) -> None:
        has_block = np.ones(self.rows, bool) if part.rows is None else part.rows
        if has_block.sum() != len(array):
            raise TypeError(f"The field {part.path} does not have one block for each of its rows")
        offsets = np.r_[0, has_block.cumsum()] * array[0].size
        lists = pa.LargeListArray.from_arrays(offsets, array.ravel(), mask=pa.array(~has_block))
        self.places[part.path] = {"blocks": self.add(part.name, lists, part.meaning)}

    def add_frame(self, part: Frame, frame: pd.DataFrame) -> None:
        names = [
            self.add(f"{part.prefix}{name}", column, part.meanings.get(str(name), part.meaning))
            for name, column in frame.items()
        ]
        self.places[part.path] = {"columns": names}
        if not frame.index.equals(pd.RangeIndex(len(frame))):
            labels = self.add(f"{part.prefix}label", frame.index, "The row's label in pandas.")
            self.places[part.path]["labels"] = labels


def _as_rows(part: Array, array: Any, most: int) -> Any:
    width = len(part.names)
    rows, left_over = divmod(array.size, width) if width else (0, array.size)
    if left_over or rows * part.each > most:
        raise TypeError(f"The field {part.path} does not fit the columns that its table names")
    block = (array.T if part.transposed else array).reshape(rows, width)
    return block if part.each == 1 else block.repeat(part.each, axis=0)


@dataclass(frozen=True)
class _Cut:
    """One column of some blocks, each padded with nulls. Only the rows asked for are copied."""

    blocks: list[Any]
    column: int
    share: int  # the rows of a block with its padding

    def __len__(self) -> int:
        return len(self.blocks) * self.share

    @property
    def type(self) -> Any:
        return pa.from_numpy_dtype(self.blocks[0].dtype)

    def slice(self, start: int, size: int) -> Any:
        pieces = []
        for number, block in enumerate(self.blocks):
            offset = start - number * self.share
            low, high = (min(max(end, 0), self.share) for end in (offset, offset + size))
            values = pa.array(np.ascontiguousarray(block[low:high, self.column]))
            pieces += [values, pa.nulls(high - low - len(values), values.type)]
        return pa.concat_arrays(pieces)
