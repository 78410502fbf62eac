"""A stage's result as Parquet, without pickle.

The file has one row. Its `layout` column is JSON that describes the value; every array, table
and byte string in the value has a column of its own, which the layout names.
"""

import dataclasses
import importlib
import json
from datetime import date, datetime
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from sdglm.tasks._store.workspace import check_format

FORMAT = 1


def encode(value: object) -> bytes:
    columns: dict[str, Any] = {}
    layout = json.dumps({"format": FORMAT, "value": _describe(value, columns)})
    return _write(pa.table({"layout": [layout], **columns}))


def decode(data: bytes) -> Any:
    table = _read(data)
    layout = json.loads(table["layout"][0].as_py())
    check_format(layout["format"], FORMAT, "A stored artifact")
    return _rebuild(layout["value"], table)


def _write(table: Any) -> bytes:
    sink = pa.BufferOutputStream()
    pq.write_table(table, sink, compression="lz4", use_dictionary=False, write_statistics=False)
    return bytes(sink.getvalue())


def _read(data: bytes) -> Any:
    return pq.ParquetFile(pa.BufferReader(data)).read(use_threads=False)


def _describe(value: object, columns: dict[str, Any]) -> Any:
    def column(cell: Any) -> str:
        columns[name := f"c{len(columns)}"] = cell
        return name

    if isinstance(value, np.ndarray | np.generic):
        array = np.asarray(value)
        # BLAS rounds differently for the other memory order, so the order is kept.
        fortran = array.flags.f_contiguous and not array.flags.c_contiguous
        flat = pa.array(array.ravel("F" if fortran else "C"))
        return {
            "array": column(pa.LargeListArray.from_arrays([0, len(flat)], flat)),
            "dtype": array.dtype.str,
            "shape": array.shape if isinstance(value, np.ndarray) else None,
            "order": "F" if fortran else "C",
        }
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, bytes):
        return {"bytes": column(pa.array([value], pa.large_binary()))}
    if isinstance(value, pd.DataFrame):
        table = _write(pa.Table.from_pandas(value, nthreads=1))
        # Parquet forgets the order of categories, and the first is the reference level.
        levels = {
            name: (dtype.categories.tolist(), dtype.ordered)
            for name, dtype in value.dtypes.items()
            if isinstance(dtype, pd.CategoricalDtype)
        }
        return {
            "table": column(pa.array([table], pa.large_binary())),
            "categories": _describe(levels, columns),
        }
    if isinstance(value, date):
        return {"datetime" if isinstance(value, datetime) else "date": value.isoformat()}
    if type(value) in (tuple, list) and isinstance(value, tuple | list):
        return {type(value).__name__: [_describe(item, columns) for item in value]}
    if isinstance(value, dict):
        return {"dict": [[_describe(part, columns) for part in pair] for pair in value.items()]}
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.init]
        return {
            "class": f"{type(value).__module__}:{type(value).__qualname__}",
            "fields": {name: _describe(getattr(value, name), columns) for name in names},
        }
    raise TypeError(f"A {type(value).__name__} cannot be stored")


def _rebuild(node: Any, table: Any) -> Any:
    match node:
        case {"array": name, "dtype": dtype, "shape": shape, "order": order}:
            # A copy, since numba would compile each kernel again for a read-only array.
            flat = np.array(table[name][0].values.to_numpy(zero_copy_only=False), dtype=dtype)
            return flat[0] if shape is None else flat.reshape(shape, order=order)
        case {"bytes": name}:
            return table[name][0].as_py()
        case {"table": name, "categories": categories}:
            frame = _read(table[name][0].as_py()).to_pandas(use_threads=False)
            for key, (levels, ordered) in _rebuild(categories, table).items():
                frame[key] = frame[key].astype("category").cat.set_categories(levels, ordered)
            return frame
        case {"datetime": text}:
            return datetime.fromisoformat(text)
        case {"date": text}:
            return date.fromisoformat(text)
        case {"tuple": items}:
            return tuple(_rebuild(item, table) for item in items)
        case {"list": items}:
            return [_rebuild(item, table) for item in items]
        case {"dict": pairs}:
            return {_rebuild(key, table): _rebuild(item, table) for key, item in pairs}
        case {"class": name, "fields": fields}:
            return _dataclass(name)(**{key: _rebuild(item, table) for key, item in fields.items()})
    return node


def _dataclass(name: str) -> Any:
    """Only sdglm's own dataclasses are built, so a stored file cannot name code to run."""
    module, _, qualname = name.partition(":")
    if module.startswith("sdglm."):
        found = getattr(importlib.import_module(module), qualname, None)
        if isinstance(found, type) and dataclasses.is_dataclass(found):
            return found
    raise TypeError(f"{name} is not one of sdglm's dataclasses")
