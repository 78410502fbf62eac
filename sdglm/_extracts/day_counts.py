"""Dates that are written as a count of days, from Excel's origin or from another."""

from datetime import date, datetime, time, timedelta

from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.date_spellings import LAST_SERIAL

EPIC_ORIGIN = date(1840, 12, 31)
_ORIGINS = {date(1960, 1, 1): "SAS and Stata", date(1970, 1, 1): "R and Unix"}
_FIRST_LIKELY_COUNT = 7_000  # from either origin, a day in 1979 or later
_FIRST_LIKELY_SECONDS = 500_000_000


def counted_day(cell: Cell, origin: date | None) -> datetime | None:
    """Return the moment that a cell counts to from `origin`, or None if it is no such count."""
    if origin is None or cell.number is None or abs(cell.number) >= LAST_SERIAL:
        return None
    since = timedelta(seconds=round(timedelta(days=cell.number).total_seconds()))
    try:
        return datetime.combine(origin, time()) + since
    except OverflowError:
        return None


def advice_on_count(cell: Cell, section: str) -> str | None:
    """Return how to read a number that is no date of Excel's, if it may be another count."""
    if cell.number is not None and cell.number >= _FIRST_LIKELY_SECONDS:
        return "If it counts seconds or milliseconds, export it as a date such as 2024-03-31"
    if cell.number is None or cell.number < _FIRST_LIKELY_COUNT:
        return None
    choices = [
        f'`date_origin = "{origin}"` ({users}, which makes it {day.date()})'
        for origin, users in _ORIGINS.items()
        if (day := counted_day(cell, origin))
    ]
    return f"If it counts days, set {' or '.join(choices)} in [{section}]" if choices else None
