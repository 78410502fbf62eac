"""Patient ids, which are text."""

import re
from typing import Any

import pandas as pd

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.column import Column

NEAR_MISS_IDS = Concern("near-miss-ids", "Some surveys may not have been matched to their patient")

_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+|\de\+\d+", re.IGNORECASE)
# ="007" is how exports keep a spreadsheet from dropping zeros; 7.0 went through a float.
_WRAPPED = re.compile(r'="(.*)"|\'(\d+)|(\d+)[.,]0+')


def read_ids(column: Column, *, ignore_zeros: bool = False) -> Any:
    """Return a column's ids as an array of text, empty where there is no id."""
    ids = []
    for cell in column.cells:
        text = cell.text
        if not text.isalnum():
            if _ROUNDED.fullmatch(text):
                remedy = "Export the column as text, without saving it from a spreadsheet"
                raise column.refusal(cell, "is an id that was rounded as a number", remedy)
            if wrapped := _WRAPPED.fullmatch(text):
                text = wrapped[wrapped.lastindex or 0]
        ids.append(text.lstrip("0") or text[:1] if ignore_zeros else text)
    return column.spread(ids, str)


def near_miss_notes(*columns: pd.Series) -> list[Note]:
    """Report ids that would be one patient but for leading zeros or case."""
    ids = pd.Series(pd.concat(columns).unique())
    ids = ids[ids != ""]
    remedies = {
        "leading zeros": (ids.str.lstrip("0"), "set `ignore_leading_zeros = true` in [table]"),
        "case": (ids.str.lower(), "export them in one case"),
    }
    notes = []
    for difference, (plain, remedy) in remedies.items():
        if count := plain.duplicated().sum():
            first, second = sorted(ids[plain == plain[plain.duplicated()].min()])[:2]
            advice = f"They count as different patients. If they are the same, {remedy}."
            fact = f"ids match another only when {difference} are ignored".replace(
                "case are", "case is"
            )
            message = f"{count:,} {fact}, such as {first!r} and {second!r}. {advice}"
            notes.append(NEAR_MISS_IDS.note(message, public=f"Some {fact}. {advice}"))
    return notes
