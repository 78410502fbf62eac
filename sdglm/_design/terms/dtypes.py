"""Bring any pandas column to one of two kinds: float64, or categorical with text levels."""

from collections.abc import Iterable
from difflib import get_close_matches

import numpy as np
import pandas as pd
from pandas.api import types

from sdglm._errors import InputError, public_error


def require_columns(frame: pd.DataFrame, names: Iterable[str]) -> None:
    """Refuse a table that lacks one of these columns, or has it twice."""
    for name in names:
        if name not in frame.columns:
            near = get_close_matches(name, [str(column) for column in frame.columns], n=1)
            hint = f"Did you mean {near[0]!r}?" if near else "Check its spelling."
            raise InputError(
                f"The data have no column {name!r}. {hint}",
                public=f"The data have no column {name!r}.",
            )
        if (frame.columns == name).sum() > 1:
            raise public_error(f"The data have two columns named {name!r}. Rename one.")


def plain_frame(frame: pd.DataFrame, names: Iterable[str]) -> pd.DataFrame:
    """Return these columns in plain types, with a fresh index."""
    names = list(dict.fromkeys(names))
    require_columns(frame, names)
    columns = {name: _plain(frame[name].reset_index(drop=True), name) for name in names}
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def is_categorical(column: pd.Series) -> bool:
    """Return whether the column has pandas' categorical type."""
    return isinstance(column.dtype, pd.CategoricalDtype)


def _plain(column: pd.Series, name: str) -> pd.Series:
    if is_categorical(column):
        return column.cat.remove_unused_categories()
    kind = types.infer_dtype(column, skipna=True) if column.dtype == object else ""
    if column.dtype.kind in "mMc" or kind.startswith(("date", "time", "period")):
        raise public_error(
            f"Column {name!r} holds dates, durations or complex numbers. "
            "Turn it into a real number, such as an age in years."
        )
    if kind in ("mixed", "mixed-integer"):
        raise public_error(
            f"Column {name!r} mixes text with other values. "
            "Convert it with pandas.to_numeric, or make all of it text."
        )
    if column.dtype.kind in "biuf" or kind not in ("", "string", "bytes"):
        values = column.to_numpy(dtype=np.float64, na_value=np.nan)
        if np.isinf(values).any():
            raise public_error(
                f"Column {name!r} holds an infinite value. Correct it or mark it missing."
            )
        return pd.Series(values, copy=False)
    return column.astype("str").astype("category")
