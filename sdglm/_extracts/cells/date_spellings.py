"""The moments that one cell can stand for. The day is taken as written, in its own time zone."""

import re
from datetime import datetime, timedelta

from sdglm._extracts.cells.cell import Cell

ORDERS = ("dmy", "mdy")
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
_MONTHS = {
    name[:length]: number
    for number, name in enumerate(_MONTH_NAMES.split(), 1)
    for length in (3, 4, None)
}
_TIME = re.compile(
    r"(?:t|,? (?:at )?|:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|[a-z]{3,4}|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PERIOD = re.compile(r"(?:19|20)\d\d(?:-\d\d|-?[whqm]\d\d?)?", re.IGNORECASE)
_CLOCK = re.compile(r"-?\d+:\d\d:\d\d(?:\.\d+)?")
_SECONDS_A_DAY = 86_400
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
# Earlier serial numbers (before 1982) are more likely days since 1960, as SAS and Stata count.
FIRST_SERIAL = 30_000
LAST_SERIAL = 100_000
YEAR_LIMIT = 2100  # no plausible date is this late
_FIRST_SHORT_YEAR_OF_1900S = 69  # as POSIX reads two digits: 69 is 1969, and 68 is 2068

UNAMBIGUOUS = "certain"  # in place of an order, where the spelling leaves no doubt
Readings = dict[str, datetime]  # by order, such as "dmy"


def is_clock_time(cell: Cell) -> bool:
    """Return whether a cell is a time of day or a duration, with no date."""
    return bool(_CLOCK.fullmatch(cell.text))


def is_period(cell: Cell) -> bool:
    """Return whether a cell is a year, or a half, quarter, month or week of one."""
    return bool(_PERIOD.fullmatch(cell.text))


def date_readings(cell: Cell, *, births: bool = False, year_first: bool = False) -> Readings:
    """Return every date and time that a cell can stand for, by the order of day, month and year."""
    text = cell.text.lower()
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*|(19|20)\d{6}(t.*)?", text):
        try:
            return {
                UNAMBIGUOUS: datetime.fromisoformat(cell.text).replace(tzinfo=None, microsecond=0)
            }
        except ValueError:
            pass
    if cell.number is not None and cell.number < LAST_SERIAL:
        if cell.number < (YEAR_LIMIT if births else FIRST_SERIAL):  # a bare year is no serial
            return {}
        return {
            UNAMBIGUOUS: _EXCEL_DAY_ZERO + timedelta(seconds=round(cell.number * _SECONDS_A_DAY))
        }
    text, since_midnight = _split_time(_WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?|[年月日]", " ", text))
    if len(parts) != 3 or since_midnight is None:
        return {}
    certain = _certain_order(parts, year_first)
    orders = {UNAMBIGUOUS: certain} if certain else {order: order for order in (*ORDERS, "ymd")}
    days = {
        key: _day(dict(zip(order, parts, strict=True)), births) for key, order in orders.items()
    }
    return {key: day + since_midnight for key, day in days.items() if day}


def _certain_order(parts: list[str], year_first: bool) -> str | None:
    """The order that a month's name or a leading four-digit year shows."""
    first, middle, last = parts
    if first in _MONTHS:
        return "mdy"
    if len(first) == 4 or (year_first and middle in _MONTHS and len(last) < 4):
        return "ymd"
    return "dmy" if middle in _MONTHS or last in _MONTHS else None


def _split_time(text: str) -> tuple[str, timedelta | None]:
    found = _TIME.search(text)
    if not found:
        return text, timedelta()
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if half_of_day := found[4]:
        hours = hours % 12 + (12 if half_of_day == "p" else 0)
    valid = hours < 24 and minutes < 60 and seconds < 60
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return text[: found.start()], clock if valid else None


def _day(parts: dict[str, str], births: bool) -> datetime | None:
    if len(parts["y"]) not in ((4,) if births else (2, 4)):
        return None
    try:
        year = int(parts["y"])
        if len(parts["y"]) == 2:
            year += 1900 if year >= _FIRST_SHORT_YEAR_OF_1900S else 2000
        return datetime(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts["d"]))
    except (ValueError, OverflowError):
        return None
