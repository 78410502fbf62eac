"""Spot a number, such as 999, that stands for a missing value."""

import re

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.no_answer import means_no_answer

_HIGH = re.compile(r"[789]|9+[6-9](\.9+)?|7{2,}|8{2,}")
_LOW = re.compile(r"-([1-9]|9+[6-9](\.9+)?|7{2,}|8{2,})")
_SURE_CODE = re.compile(r"-1|-?(9|9+[6-9](\.9+)?|7{2,}|8{2,})")
_NO_DATE = re.compile(r"\b(0000|1899|9999)\b|0001-01-01|1900-01-0[01]|\b0?[01][/.]0?1[/.]1900")
_FEWEST_FOR_SHORT_CODES = 10  # among fewer values, a 9 or a 99 can stand apart by chance
_LARGEST_SHORT_CODE = 100
_SMALLEST_HIGH_CODE = 9  # 7 and 8 are codes only beside a 9
_SMALLEST_PILE = 3  # equal values, which need less of a gap than a single one
_GAP_BEFORE_PILE = 3  # the other values' range may be this many times the gap
_SHORT_SCALE = 3  # with no more values than this, -1 may be the scale's next step
_ORDINARY_NEGATIVES = (-2, -3, -4, -5, -6)  # codes only beside a more customary one


def is_placeholder(text: str) -> bool:
    """Return whether a text is a placeholder, such as the * of a suppressed value or #DIV/0!."""
    return bool(re.fullmatch(r"[*?_–—-]+|#\S+[!?]", text))


def means_no_value(cell: Cell) -> bool:
    """Return whether a cell that does not fit its column is a usual way to write no value."""
    if cell.number is not None:
        return bool(_SURE_CODE.fullmatch(cell.level))
    return (
        is_placeholder(cell.text) or means_no_answer(cell.text) or bool(_NO_DATE.search(cell.text))
    )


def likely_missing_codes(values: Floats, vouched: list[float]) -> list[float]:
    """Return the customary codes for no value that lie well apart at one end of the values.

    The outermost is first.
    """
    distinct, counts = np.unique(values, return_counts=True)
    high = _run(distinct[::-1], _HIGH, vouched)
    low = _run(distinct, _LOW, vouched)
    return _high_codes(distinct, counts, high, low) or _low_codes(distinct, low)


def _high_codes(distinct: Floats, counts: Ints, high: int, low: int) -> list[float]:
    """`high` values at the top are spelled like codes, and `low` at the bottom."""
    for length in range(1, min(high, len(distinct) - 1) + 1):
        code, rest = distinct[-1], distinct[min(low, len(distinct) - length - 1) : -length]
        gap, width = distinct[-length] - rest[-1], rest[-1] - rest[0]
        piled = counts[-length:].sum() >= _SMALLEST_PILE and gap >= width / _GAP_BEFORE_PILE
        apart = gap > 1 and (gap >= width or piled)
        enough = code > _LARGEST_SHORT_CODE or counts.sum() >= _FEWEST_FOR_SHORT_CODES
        if code >= _SMALLEST_HIGH_CODE and enough and apart:
            return [float(each) for each in distinct[::-1][:length]]
    return []


def _low_codes(distinct: Floats, low: int) -> list[float]:
    for length in range(1, min(low, len(distinct) - 1) + 1):
        code, rest = distinct[0], distinct[length:]
        gap, width = rest[0] - distinct[length - 1], rest[-1] - rest[0]
        lone_negative = length == 1 and rest[0] >= 0 and (gap > 1 or len(rest) > _SHORT_SCALE)
        if code not in _ORDINARY_NEGATIVES and (lone_negative or gap > width > 0):
            return [float(each) for each in distinct[:length]]
    return []


def _run(ordered: Floats, pattern: re.Pattern[str], vouched: list[float]) -> int:
    """How many values from the start are customary codes."""
    for index, value in enumerate(ordered):
        if value in vouched or not pattern.fullmatch(f"{value:.15g}"):
            return index
    return len(ordered)
