"""Patient ids, which are text."""

import re
from collections.abc import Collection
from decimal import Decimal
from typing import Any

import pandas as pd

from sdglm._errors import Concern, Note
from sdglm._extracts.cells.column import Column
from sdglm._study.sources import TableSection

NEAR_MISS_IDS = Concern("near-miss-ids", "Some surveys may not have been matched to their patient")

_ROUNDED = re.compile(r"\d[.,]\d+e\+\d+|\de\+\d+", re.IGNORECASE)
# ="007" is how exports keep a spreadsheet from dropping zeros; 7.0 went through a float.
_WRAPPED = re.compile(r'="(.*)"|\'(\d+)|(\d+)[.,]0+')
_AS_R_WRITES = re.compile(r"[1-9](?:[.,]\d*[1-9])?e\+\d\d")
_DIGITS_ALWAYS_KEPT = 6  # C's %g, the shortest usual format, rounds only longer numbers
_DIGITS_OF_A_FLOAT = 15
_PUNCTUATION = re.compile(r"[\W_]+")
_PREFIX = re.compile(r"^\D+(?=\d)")

ZEROS = "zeros"  # among the differences to ignore; a study says it with `ignore_leading_zeros`


def ignored_in_ids(table: TableSection) -> frozenset[str]:
    """Return the differences between ids that a study ignores."""
    return frozenset({*table.ignore_in_ids, *([ZEROS] if table.ignore_leading_zeros else [])})


def plain_id(text: str, ignored: Collection[str]) -> str:
    """Return the spelling that ids share if they differ only in these ways."""
    if "punctuation" in ignored and not text.isalnum():
        text = _PUNCTUATION.sub("", text) or text
    if "case" in ignored:
        text = text.upper()
    if "prefix" in ignored:
        text = _PREFIX.sub("", text)
    return text.lstrip("0") or text[:1] if ZEROS in ignored else text


def read_ids(column: Column, ignored: Collection[str] = ()) -> Any:
    """Return a column's ids as an array of text, empty where there is no id."""
    longest = max((len(cell.text) for cell in column.cells if cell.text.isdigit()), default=0)
    ids = []
    for cell in column.cells:
        text = cell.text
        if not text.isalnum():
            if _ROUNDED.fullmatch(text) and not (text := _in_full(text, longest)):
                remedy = (
                    "Export the column as text, without saving it from a spreadsheet. In R, set "
                    "options(scipen = 99) first"
                )
                raise column.refusal(cell, "is an id that was rounded as a number", remedy)
            if wrapped := _WRAPPED.fullmatch(text):
                text = wrapped[wrapped.lastindex or 0]
        ids.append(plain_id(text, ignored) if ignored else text)
    return column.spread(ids, str)


def _in_full(text: str, longest: int) -> str:
    """The digits of a number with an exponent, or nothing if some may have been rounded away.

    R writes an exponent only where that is shorter and loses nothing, so the column's other ids
    are in full. `longest` is their greatest length.
    """
    mantissa, _, exponent = text.lower().replace(",", ".").partition("e+")
    if len(exponent) > 3 or (length := int(exponent) + 1) > _DIGITS_OF_A_FLOAT:
        return ""
    number = Decimal(mantissa).scaleb(int(exponent))
    all_written = len(mantissa.replace(".", "")) >= length
    by_r = _AS_R_WRITES.fullmatch(text) and len(text) < length <= max(longest, _DIGITS_ALWAYS_KEPT)
    return str(int(number)) if (all_written or by_r) and number == int(number) else ""


def require_one_prefix_an_id(column: Column, ignored: Collection[str]) -> None:
    """Refuse to ignore prefixes where they tell patients apart, as in A123 and B123."""
    prefixes: dict[str, str] = {}
    for cell in column.cells if "prefix" in ignored else ():
        found = _PREFIX.match(plain_id(cell.text, ("punctuation", "case")))
        if found and prefixes.setdefault(plain_id(cell.text, ignored), found[0]) != found[0]:
            remedy = 'They may be two patients, so take "prefix" out of `ignore_in_ids` in [table]'
            raise column.refusal(cell, "differs from another id only in its prefix", remedy)


def near_miss_notes(*columns: pd.Series) -> list[Note]:
    """Report ids that would be one patient but for leading zeros or case."""
    ids = pd.Series(pd.concat(columns).unique())
    ids = ids[ids != ""]
    remedies = {
        "leading zeros": (ids.str.lstrip("0"), "set `ignore_leading_zeros = true` in [table]"),
        "case": (ids.str.lower(), 'add "case" to `ignore_in_ids` in [table]'),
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
