"""The moments that one cell can stand for. The day is taken as written, in its own time zone."""

import re
from contextlib import suppress
from datetime import datetime, timedelta, tzinfo

from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.zones import zone_named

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
    r"(?:t|,? (?:at )?|:)(?P<hours>\d\d?):(?P<minutes>\d\d)"
    r"(?::(?P<seconds>\d\d)(?:[.,](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{3,4}|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
# Oracle's 07.30.00.000 AM EUROPE/LONDON, Castor's ;08:00, Db2's -07.30.00, SQL Server's
# 7:30:00:000AM, and Java's time before the year. It is tried second: in "Mar 14.22" there is none.
_RARER_TIME = re.compile(
    r"(?:[t:_-]|[,;] ?| (?:at |- )?)(?P<hours>\d\d?)[:.h](?P<minutes>\d\d)"
    r"(?:[:.](?P<seconds>\d\d)(?:[.,:](?P<fraction>\d+))?)? ?(?:(?P<half>[ap])\.?m\.?)?"
    r" ?(?P<zone>z|[a-z]{3,4}|(?:utc|gmt)?[+-]\d\d?(?::?\d\d)?|[a-z]+(?:/[a-z_-]+)+)?"
    r"(?: [a-z]{3,4}| \([a-z ]+\))?(?P<year> \d{4})?$"
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d.*|(19|20)\d{6}(t.*)?")
_HL7 = re.compile(r"((?:19|20)\d{6})(\d{6}(?:\.\d+)?(?:[+-]\d{4})?)")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PERIOD = re.compile(r"(?:19|20)\d\d(?:-\d\d|-?[whqm]\d\d?)?", re.IGNORECASE)
_CLOCK = re.compile(r"-?\d+:\d\d:\d\d(?:\.\d+)?")
_SECONDS_A_DAY = 86_400
EXCEL_DAY_ZERO = datetime(1899, 12, 30)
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
    if moment := _iso_moment(cell.text):
        return {UNAMBIGUOUS: moment.replace(tzinfo=None, microsecond=0)}
    if cell.number is not None and cell.number < LAST_SERIAL:
        if cell.number < (YEAR_LIMIT if births else FIRST_SERIAL):  # a bare year is no serial
            return {}
        return {
            UNAMBIGUOUS: EXCEL_DAY_ZERO + timedelta(seconds=round(cell.number * _SECONDS_A_DAY))
        }
    parts, time = _split_time(cell)
    since_midnight = _since_midnight(time) if time else timedelta()
    if len(parts) != 3 or since_midnight is None:
        return {}
    certain = _certain_order(parts, year_first)
    orders = {UNAMBIGUOUS: certain} if certain else {order: order for order in (*ORDERS, "ymd")}
    days = {
        key: _day(dict(zip(order, parts, strict=True)), births) for key, order in orders.items()
    }
    return {key: day + since_midnight for key, day in days.items() if day}


def fraction_and_zone(cell: Cell) -> tuple[timedelta, tzinfo | None]:
    """Return what `date_readings` leaves out: the fraction of a second, and any time zone."""
    if moment := _iso_moment(cell.text):
        return timedelta(microseconds=moment.microsecond), moment.tzinfo
    _, time = _split_time(cell)
    if time is None:
        return timedelta(), None
    return timedelta(seconds=float(f"0.{time['fraction'] or 0}")), zone_named(time["zone"] or "")


def _iso_moment(text: str) -> datetime | None:
    if packed := _HL7.fullmatch(text):
        text = "T".join(packed.groups())
    with suppress(ValueError):
        return datetime.fromisoformat(text) if _ISO.fullmatch(text.lower()) else None
    return None


def _certain_order(parts: list[str], year_first: bool) -> str | None:
    """The order that a month's name or a leading four-digit year shows."""
    first, middle, last = parts
    if first in _MONTHS:
        return "mdy"
    if len(first) == 4 or (year_first and middle in _MONTHS and len(last) < 4):
        return "ymd"
    return "dmy" if middle in _MONTHS or last in _MONTHS else None


def _split_time(cell: Cell) -> tuple[list[str], re.Match[str] | None]:
    """The words and numbers of the day, and the time if there is one."""
    text = _WEEKDAY.sub("", cell.text.lower())
    time = _TIME.search(text)
    parts = _parts(text[: time.start()] if time else text)
    if len(parts) > 3 and (time := _RARER_TIME.search(text)):
        parts = _parts(text[: time.start()] + (time["year"] or ""))
    return parts, time


def _parts(day: str) -> list[str]:
    return re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?|[年月日]", " ", day))


def _since_midnight(time: re.Match[str]) -> timedelta | None:
    hours, minutes, seconds = (int(time[part] or 0) for part in ("hours", "minutes", "seconds"))
    if half_of_day := time["half"]:
        hours = hours % 12 + (12 if half_of_day == "p" else 0)
    valid = hours < 24 and minutes < 60 and seconds < 60
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return clock if valid else None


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
