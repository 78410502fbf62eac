"""Levels and clusters that are kept apart, though they may be one name in two spellings."""

from collections.abc import Iterable

import pandas as pd

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.names import spelling_of

SPLIT_LEVELS = Concern("split-levels", "One group may have been counted as two")


def two_spellings(column: pd.Series) -> tuple[str, str] | None:
    """Return any two of a column's texts that differ only in case, spacing or punctuation."""
    if column.dtype.kind not in "OU":
        return None
    first: dict[str, str] = {}
    for text in sorted(cell for cell in column.dropna().unique() if isinstance(cell, str)):
        if (other := first.setdefault(spelling_of(text), text)) != text:
            return other, text
    return None


def split_level_notes(table: pd.DataFrame, names: Iterable[str]) -> list[Note]:
    """Warn of each of these columns that has one name in two spellings."""
    notes = []
    for name in dict.fromkeys(names):
        if pair := two_spellings(table[name]):
            fact = f"Column {name!r} has values that differ only in case, spacing or punctuation"
            advice = "They were kept apart. If they mean the same, spell them alike in the data."
            message = f"{fact}, such as {pair[0]!r} and {pair[1]!r}. {advice}"
            notes.append(SPLIT_LEVELS.note(message, public=f"{fact}. {advice}"))
    return notes
