"""A cell, whatever format it came from: its text, and the number that the text spells."""

import math
import re
from collections.abc import Iterable
from datetime import date, time
from decimal import Decimal
from typing import NamedTuple

from sdglm._extracts.cells.names import level_name, tidy

# "None" is not among them: it is an answer on most pain scales.
MISSING_WORDS = frozenset(
    {"", ".", "na", "n/a", "nan", "nat", "null", "(null)", "<na>", "#n/a", "#null!", "\\n"}
    | {f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz_"}  # SAS and Stata
    | {"[not completed]"}  # REDCap
)
# Stands before whatever a reader could not decode. Unicode keeps it free for such a use.
UNREADABLE = "\uffff"
# Stands before the count of a date that no calendar holds, so that a study can call it missing.
OUT_OF_RANGE = "out of range: "

_EXPONENT = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)[eE][+-]?\d{1,3}", re.ASCII)
_EITHER_MARK = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}
_WIDE_DIGITS = str.maketrans("０１２３４５６７８９．，＋－−", "0123456789.,+--")
_PADDED = re.compile(r"0\d+")
_EXACT_INTEGERS = 2**53  # a float holds every whole number below this
_SPREADSHEET_DIGITS = 15


class Cell(NamedTuple):
    """One value of an extract: its text, the number that the text spells, and any label."""

    text: str = ""  # empty for a missing value
    number: float | None = None
    label: str = ""  # of a code, from the file or its data dictionary
    doubtful: bool = False  # such as 1,234 with nothing to say what the comma is
    file: int = 0

    @property
    def padded(self) -> bool:
        return bool(_PADDED.fullmatch(self.text))

    @property
    def level(self) -> str:
        """Return the same text for 1, 1.0 and 1,00. Leading zeros and long ids survive."""
        if self.number is None or (self.text.isdigit() and self.text.isascii()):
            return self.text
        return level_name(self.number)


EMPTY = Cell()


def as_text(value: object) -> str:
    """Return a typed value as text that reads back the same under either decimal mark."""
    if isinstance(value, str):
        return value
    if value is None:
        return ""
    if isinstance(value, Decimal):
        whole = value.is_finite() and value == value.to_integral_value()
        value = int(value) if whole else float(value)
    if isinstance(value, float):
        if value.is_integer() and abs(value) < _EXACT_INTEGERS:
            return str(int(value))
        return f"{value:.14e}" if math.isfinite(value) else str(value)
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return value.isoformat() if isinstance(value, date | time) else str(value)


def cell_of(value: object) -> Cell:
    """Return the cell for a value that a study file or a data dictionary names."""
    text = tidy(as_text(value))
    return Cell(text, read_number(text))


def needs_decimal_mark(text: str) -> bool:
    """Return whether a text, such as 1,234, is another number under each decimal mark."""
    return bool(_EITHER_MARK.fullmatch(_plain_digits(text)))


def decimal_marks_shown(texts: Iterable[str]) -> set[str]:
    """Return the decimal marks that some text can only be read with."""
    marks: set[str] = set()
    for text in texts:
        if "." in text or "," in text:
            fitting = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fitting) == 1:
                marks.update(fitting)
    return marks


def read_number(text: str, mark: str = ".", *, strict: bool = False) -> float | None:
    """Return the number that a text spells, or None.

    `mark` settles what is a number under either decimal mark. `strict` allows no other.
    """
    if text.isdigit() and text.isascii():
        return _finite(text)
    text = _plain_digits(text)
    if _EXPONENT.fullmatch(text):
        return _finite(text.replace(",", "."))
    for decimal in [mark] if strict else [mark, "," if mark == "." else "."]:
        if _SPELLINGS[decimal].fullmatch(text):
            return _finite(re.sub(rf"[^\d{decimal}-]", "", text).replace(",", "."))
    return None


def _plain_digits(text: str) -> str:
    return text if text.isascii() else text.translate(_WIDE_DIGITS)


def _finite(text: str) -> float | None:
    # A spreadsheet keeps 15 digits, so no more may tell two formats apart.
    number = float(text) if len(text) <= _SPREADSHEET_DIGITS else float(f"{float(text):.14e}")
    return number + 0.0 if math.isfinite(number) else None
