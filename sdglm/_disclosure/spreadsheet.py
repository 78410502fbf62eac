"""CSV in which text stays text when a spreadsheet opens it."""

import re

import pandas as pd

# A spreadsheet set to split on semicolons or tabs ignores the quotes and starts a cell there too.
_FORMULA_START = re.compile(r"(^|[;\t\r\n])(?=[\s\"\0]*[=+\-@＝＋－＠])")


def safe_csv(table: pd.DataFrame) -> str:
    """Return a table as CSV, less its index. An apostrophe guards what would start a formula."""
    guarded = table.copy()
    for position, dtype in enumerate(table.dtypes):
        if not pd.api.types.is_numeric_dtype(dtype):
            guarded.isetitem(position, table.iloc[:, position].astype(object).map(_as_text).array)
    guarded.columns = pd.Index([_as_text(str(name)) for name in table.columns])
    return guarded.to_csv(index=False, lineterminator="\r\n")


def _as_text(cell: object) -> object:
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
