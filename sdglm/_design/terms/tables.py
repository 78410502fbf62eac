"""A caller's table, read as a file is: a cell means the same in whatever type it arrives."""

from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd
import pyarrow

from sdglm._design.terms.dtypes import is_categorical, require_columns
from sdglm._design.terms.encoders import MISSING_LEVEL, Levels, require_known_levels
from sdglm._errors import Concern, InputError, Note, public_error
from sdglm._extracts.cells.cell import MISSING_WORDS, cell_of, needs_decimal_mark
from sdglm._extracts.cells.names import id_text, level_name, normalise_name

WORDS_AS_MISSING = Concern("missing-words", "Some missing values may have been read as a category")
NUMBERS_AS_TEXT = Concern("numbers-as-text", "Some numbers may have been read as categories")

_TRUTH = {"true": 1.0, "false": 0.0}
_MOST_NUMBERED_LEVELS = 8  # more numbers than this, held as text, are likely a measurement


def as_frame(table: Any) -> pd.DataFrame:
    """Return a pandas DataFrame of any table that narwhals or the Arrow interface converts."""
    if isinstance(table, pd.DataFrame):
        return table
    import narwhals  # slow to import, and pandas users never need it

    wrapped = narwhals.from_native(table, pass_through=True)
    if isinstance(wrapped, narwhals.LazyFrame):
        wrapped = wrapped.collect()
    try:
        if isinstance(wrapped, narwhals.DataFrame):
            arrow = wrapped.to_arrow()
        elif hasattr(table, "__arrow_c_stream__") or hasattr(table, "__arrow_c_array__"):
            arrow = pyarrow.table(table)
        else:
            raise TypeError
    except (TypeError, pyarrow.ArrowInvalid):
        raise public_error(
            f"The data must be a table, such as a pandas or polars DataFrame or an Arrow table, "
            f"not a {type(table).__name__}."
        ) from None
    # Arrow types are kept, so that a long id with gaps does not pass through a float.
    frame: pd.DataFrame = arrow.to_pandas(types_mapper=pd.ArrowDtype, ignore_metadata=True)
    return frame


def read_cells(frame: pd.DataFrame, names: Iterable[str]) -> tuple[pd.DataFrame, list[Note]]:
    """Return these columns for a fit, with text trimmed and the words for no value made missing."""
    names, columns, notes = list(dict.fromkeys(names)), {}, []
    require_columns(frame, names)
    for name in names:
        given = _without_dictionary(frame[name].reset_index(drop=True))
        columns[name] = _read(given, name)
        emptied = given[columns[name].isna() & given.notna()]
        if any(isinstance(cell, str) and cell.strip() for cell in emptied):
            message = (
                f"Column {name!r} holds a word for no value, such as 'NA', which was read as "
                "missing. If it is an answer, make the column categorical."
            )
            notes.append(WORDS_AS_MISSING.plain(message))
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False), notes


def read_ids(frame: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of ids, such as the clusters or the providers.

    Only a blank is missing: a hospital's code can be "NA". 7 and "7" are one id.
    """
    require_columns(frame, [name])
    codes, cells = _distinct(frame[name].astype(object), name)
    texts = np.array([*(id_text(cell) or None for cell in cells), None], dtype=object)
    return pd.Series(texts[codes], dtype=object)


def holds_truth_values(column: pd.Series) -> bool:
    """Return whether the column holds True and False, and is not categorical."""
    return not is_categorical(column) and pd.api.types.infer_dtype(column) == "boolean"


def numbers_in_text(column: pd.Series) -> bool:
    """Return whether the column is text in which every value reads as a number."""
    if pd.api.types.infer_dtype(column) != "string":
        return False
    return all(_number(cell) is not None for cell in column.dropna().unique())


def numbered_text_notes(frame: pd.DataFrame, names: Iterable[str]) -> list[Note]:
    """Warn of each column that has many numbers as text, and so became categories."""
    advice = (
        "holds numbers as text, so each became a category. If it is a measurement, convert it "
        "with pandas.to_numeric; if not, make it categorical."
    )
    return [
        NUMBERS_AS_TEXT.plain(f"Column {name!r} {advice}")
        for name in names
        if numbers_in_text(frame[name]) and frame[name].nunique() > _MOST_NUMBERED_LEVELS
    ]


def read_as_fitted(frame: pd.DataFrame, levels: Mapping[str, Levels]) -> pd.DataFrame:
    """Return new patients' columns in the kinds that the fit had: floats, or these levels."""
    require_columns(frame, levels)
    columns = {}
    for name, known in levels.items():
        column = _without_dictionary(frame[name].reset_index(drop=True))
        columns[name] = as_numbers(column, name) if known is None else _match(column, name, known)
    return pd.DataFrame(columns, index=pd.RangeIndex(len(frame)), copy=False)


def as_numbers(column: pd.Series, name: str) -> pd.Series:
    """Return the column as floats. Refuse a cell that is neither a number nor missing."""
    if column.dtype.kind in "biuf":
        return pd.Series(column.to_numpy(dtype=np.float64, na_value=np.nan))
    codes, cells = _distinct(column, name)
    numbers = []
    for cell in map(_cleaned, cells):
        number = np.nan if cell is None else _number(cell)
        if number is None:
            problem = f"Column {name!r} holds text or a date, but the model needs a number."
            raise InputError(f"{problem} Correct {str(cell)!r}.", public=problem)
        numbers.append(number)
    return pd.Series(np.array([*numbers, np.nan])[codes])


def _match(column: pd.Series, name: str, known: tuple[str, ...]) -> pd.Series:
    """Each cell's level: the one of that name, or else the only one that means the same."""
    alike: dict[object, list[str]] = {}
    for level in known:
        alike.setdefault(_meaning(level), []).append(level)

    def level_of(cell: object) -> str | None:
        if level_name(cell) in known:
            return level_name(cell)
        if _cleaned(cell) is None:
            return None
        same = alike.get(_meaning(cell), [])
        return same[0] if len(same) == 1 else level_name(cell)

    codes, cells = _distinct(column, name)
    found = [level_of(cell) for cell in cells]
    answers = tuple(level for level in known if level != MISSING_LEVEL)
    require_known_levels(name, [each for each in found if each and each not in known], answers)
    places = np.array([*(-1 if each is None else known.index(each) for each in found), -1])
    return pd.Series(pd.Categorical.from_codes(places[codes], pd.Index(known, dtype="str")))


def _read(column: pd.Series, name: str) -> pd.Series:
    if is_categorical(column):  # the caller chose these levels, so only a blank is no level
        levels = pd.Index(column.cat.categories.tolist())
        column = column.cat.rename_categories(levels)
        blank = [level for level in levels if isinstance(level, str) and not level.strip()]
        return column.cat.remove_categories(blank) if blank else column
    if column.dtype.kind in "biufmMc":
        return column
    codes, cells = _distinct(column, name)
    cleaned = np.full(len(cells) + 1, None, dtype=object)
    cleaned[:-1] = [_cleaned(cell) for cell in cells]
    return pd.Series(cleaned[codes], dtype=object)


def _without_dictionary(column: pd.Series) -> pd.Series:
    """Arrow's dictionary type is pandas's categorical."""
    kind = getattr(column.dtype, "pyarrow_dtype", None)
    if not hasattr(kind, "index_type"):
        return column
    values = pyarrow.array(column)
    chunks = getattr(values, "chunks", [values])
    levels = dict.fromkeys(cell for chunk in chunks for cell in chunk.dictionary.to_pylist())
    levels.pop(None, None)
    # Unless it is ordered, a dictionary follows the rows, which must not choose the reference.
    order = list(levels) if values.type.ordered else sorted(levels)
    return pd.Series(pd.Categorical(values.to_pylist(), order, ordered=values.type.ordered))


def _distinct(column: pd.Series, name: str) -> tuple[Any, list[Any]]:
    """Each row's place among the distinct cells (-1 for a gap), and those cells."""
    if column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) < 8:
        # The shortest text of a float32 is the number that was meant: 0.1, not 0.10000000149.
        narrow = column.to_numpy(dtype=np.float32, na_value=np.nan)
        column = pd.Series(narrow.astype(str).astype(np.float64))
    try:
        codes, cells = pd.factorize(column.astype(object))
    except TypeError:
        raise public_error(
            f"Column {name!r} holds lists or records. Give it one value a row."
        ) from None
    return codes, list(cells)


def _cleaned(cell: object) -> object:
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    if isinstance(cell, str):
        return None if cell.strip().casefold() in MISSING_WORDS else cell.strip()
    if isinstance(cell, Decimal) and not (cell.is_finite() and cell == int(cell)):
        cell = float(cell)
    if isinstance(cell, float) and np.isnan(cell):
        return None
    return int(cell) if isinstance(cell, Decimal) else cell


def _number(cell: object) -> float | None:
    if isinstance(cell, str):
        text = cell.strip()
        if "," in text and needs_decimal_mark(text):  # 1,234 could be either
            return None
        return _TRUTH.get(text.casefold(), cell_of(text).number)
    if isinstance(cell, int | float | Decimal | np.integer | np.floating | np.bool_):
        return float(cell)
    return None


def _meaning(cell: object) -> object:
    """The same for 1, 1.0, "1" and True, and for "Male" and "male."."""
    cell = _cleaned(cell) or cell
    number = _number(cell)
    if number is not None and abs(number) < 2**53:  # beyond that, a float merges codes
        return number
    return normalise_name(str(cell)).rstrip(".")
