"""A stage's result as strict JSON, which points into the table for the fields that are there."""

import dataclasses
import math
from collections.abc import Callable
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd

from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.tables import Places
from sdglm.tasks._store.tags import class_of, tag_of

_COLUMNS_AT_ONCE = 16  # enough to fill whole cache lines of an array's rows


class Describer:
    def __init__(self, places: Places, in_metadata: tuple[str, ...]) -> None:
        self._places, self._in_metadata = places, in_metadata
        self.sources: dict[str, bytes] = {}  # each byte string, to be stored under its hash

    def describe(self, value: object, path: str = "") -> Any:
        match value:
            case np.ndarray():
                return self._array(value, path)
            case np.generic():
                return {"number": self.describe(value.item()), "dtype": value.dtype.str}
            case float() if not math.isfinite(value):
                return {"float": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case bytes():
                self.sources[digest := sha256(value)] = value
                return {"source": digest}
            case datetime():
                return {"datetime": value.isoformat()}
            case date():
                return {"date": value.isoformat()}
            case pd.DataFrame():
                return self._frame(value, path)
            case list() | tuple() if type(value) in (list, tuple):
                items = [self.describe(item, _below(path, i)) for i, item in enumerate(value)]
                return items if isinstance(value, list) else {"tuple": items}
            case dict():
                return {"dict": [[self.describe(x, path) for x in pair] for pair in value.items()]}
        if not dataclasses.is_dataclass(value):
            raise TypeError(f"The field {path} is a {type(value).__name__}, which cannot be stored")
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return {
            "type": tag_of(type(value)),
            "fields": {n: self.describe(getattr(value, n), _below(path, n)) for n in names},
        }

    def _array(self, array: Any, path: str) -> dict[str, Any]:
        # BLAS rounds differently for the other memory order, so the order is kept.
        fortran = array.flags.f_contiguous and not array.flags.c_contiguous
        return {
            "array": self._place(path) or {"values": _plain(array.ravel())},
            "dtype": array.dtype.str,
            "shape": array.shape,
            "order": "F" if fortran else "C",
        }

    def _frame(self, frame: pd.DataFrame, path: str) -> dict[str, Any]:
        place = self._place(path)
        return {
            "frame": place or {"values": [self._cells(column) for _, column in frame.items()]},
            "names": self._labels(frame.columns),
            "dtypes": [self._dtype(dtype) for dtype in frame.dtypes],
            "index": None if place else self._labels(frame.index),
        }

    def _cells(self, cells: "pd.Series[Any] | pd.Index[Any]") -> Any:
        return self.describe([None if x is pd.NA or x is pd.NaT else x for x in cells.tolist()])

    def _labels(self, index: "pd.Index[Any]") -> dict[str, Any]:
        if isinstance(index, pd.RangeIndex):
            return {"range": [index.start, index.stop, index.step], "name": index.name}
        if isinstance(index, pd.MultiIndex):
            return {
                "levels": [self._labels(index.get_level_values(i)) for i in range(index.nlevels)]
            }
        return {"labels": self._cells(index), "dtype": self._dtype(index.dtype), "name": index.name}

    def _dtype(self, dtype: object) -> Any:
        # Parquet forgets the order of categories, and the first is the reference level.
        if isinstance(dtype, pd.CategoricalDtype):
            return {"categories": self._labels(dtype.categories), "ordered": dtype.ordered}
        return str(dtype)

    def _place(self, path: str) -> dict[str, Any] | None:
        """Where the table has this array or DataFrame, or None if it belongs in the metadata."""
        if path in self._places:
            return self._places[path]
        if any(f"{path}.".startswith(f"{small}.") for small in self._in_metadata):
            return None
        raise TypeError(
            f"The field {path} has no place in its stage's table. Give it columns or, if it is "
            "small, name it in `in_metadata`: see _store/tables.py"
        )


def _plain(numbers: Any) -> Any:
    """JSON lacks NaN and infinity. numpy reads them back from text."""
    values = numbers.tolist()
    for place in np.flatnonzero(~np.isfinite(numbers)) if numbers.dtype.kind == "f" else ():
        values[place] = str(values[place])
    return values


def _below(path: str, name: object) -> str:
    return f"{path}.{name}" if path else str(name)


class Rebuilder:
    def __init__(self, table: Any, read_source: Callable[[str], bytes]) -> None:
        self._table, self._read_source = table, read_source

    def rebuild(self, node: Any) -> Any:
        match node:
            case None | bool() | int() | float() | str():
                return node
            case list():
                return [self.rebuild(item) for item in node]
            case {"tuple": items}:
                return tuple(self.rebuild(items))
            case {"dict": pairs}:
                return dict(self.rebuild(pairs))
            case {"float": text}:
                return float(text)
            case {"number": number, "dtype": dtype}:
                return np.dtype(dtype).type(self.rebuild(number))
            case {"source": digest}:
                return self._read_source(digest)
            case {"datetime": text}:
                return datetime.fromisoformat(text)
            case {"date": text}:
                return date.fromisoformat(text)
            case {"array": _}:
                return rebuild_array(self._table, node)
            case {"frame": _}:
                return self._frame(node)
            case {"type": tag, "fields": fields}:
                return class_of(tag)(**{name: self.rebuild(x) for name, x in fields.items()})
        raise TypeError("An artifact's metadata holds something that is not of its format")

    def _frame(self, node: dict[str, Any]) -> pd.DataFrame:
        place = node["frame"]
        if "values" in place:
            cells, index = self.rebuild(place["values"]), self._labels(node["index"])
        else:
            cells = [self._table[name].to_pandas() for name in place["columns"]]
            index = pd.RangeIndex(self._table.num_rows)
            if "labels" in place:
                index = pd.Index(self._table[place["labels"]].to_numpy())
        columns = {
            number: self._column(values, dtype)
            for number, (values, dtype) in enumerate(zip(cells, node["dtypes"], strict=True))
        }
        frame = pd.DataFrame(columns, pd.RangeIndex(len(index)))
        return frame.set_axis(index).set_axis(self._labels(node["names"]), axis=1)

    def _column(self, values: Any, dtype: Any) -> "pd.Series[Any]":
        if isinstance(dtype, str):
            column: pd.Series[Any] = pd.Series(values, dtype=dtype)
            return column
        levels = self._labels(dtype["categories"])
        return pd.Series(values, dtype="category").cat.set_categories(levels, dtype["ordered"])

    def _labels(self, node: dict[str, Any]) -> "pd.Index[Any]":
        if "range" in node:
            start, stop, step = node["range"]
            return pd.RangeIndex(start, stop, step, name=node["name"])
        if "levels" in node:
            return pd.MultiIndex.from_arrays([self._labels(level) for level in node["levels"]])
        labels = self._column(self.rebuild(node["labels"]), node["dtype"])
        index: pd.Index[Any] = pd.Index(labels, dtype=labels.dtype, name=node["name"])
        return index


def rebuild_array(table: Any, node: dict[str, Any]) -> Any:
    place, shape = node["array"], node["shape"]
    if 0 in shape:
        numbers = np.empty(shape)
    elif "values" in place:
        numbers = np.array(place["values"], node["dtype"])
    elif "blocks" in place:
        numbers = table[place["blocks"]].combine_chunks().flatten().to_numpy()
    elif "lists" in place:
        numbers = table[place["lists"]].combine_chunks().flatten().to_numpy()
        numbers = numbers.reshape(shape[::-1]).T
    else:
        numbers = _from_columns(table, place["columns"], place["rows"], node["dtype"])
        numbers = numbers.T if place["transposed"] else numbers
    # Writable, since numba would compile each kernel again for a read-only array.
    return np.require(numbers.reshape(shape), node["dtype"], [node["order"], "W"])


def _from_columns(table: Any, names: list[str], rows: list[int], dtype: str) -> Any:
    start, stop, each = rows
    numbers = np.empty((len(range(start, stop, each)), len(names)), dtype)
    for first in range(0, len(names), _COLUMNS_AT_ONCE):
        some = slice(first, first + _COLUMNS_AT_ONCE)
        columns = [table[name][start:stop].to_numpy()[::each] for name in names[some]]
        numbers[:, some] = np.array(columns).T
    return numbers
