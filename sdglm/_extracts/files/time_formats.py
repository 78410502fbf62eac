"""SAS, SPSS and Stata store a date or a time as a count. Its display format says of what."""

import re
from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime, timedelta

_DAY = 86_400
_SAS_AND_STATA_ZERO = datetime(1960, 1, 1)
_SPSS_ZERO = datetime(1582, 10, 14)

# What a format counts, by its name without the width. A whole name must match, since a site's
# own formats have names such as TIMEPT and DATEGRP.
_ISO = "(?:E|B|IS|ND)8601"
_SAS_COUNTS = {
    "days": r"DATE|(?:DDMMYY|MMDDYY|YYMMDD|MMYY|YYMM|YYQR?)[BCDNPS]?|MONYY|YYMON|YEAR|QTRR?|MONTH"
    r"|MONNAME|DAY|DOWNAME|WEEKDAY|(?:WEEK|WORD)DAT[EX]|(?:YY)?WEEK[UVW]|JULIAN|JULDAY|PDJUL[GI]"
    rf"|{_ISO}DA|NLDATE[A-Z]*|[A-Z]{{3}}DF(?:DD|DE|DN|DWN|MN|MY|WDX|WKX)|NENGO|MINGUO|H(?:EB)?DATE",
    "seconds": r"DATETIME|DATEAMPM|MDYAMPM|DT(?:DATE|MONYY|WKDATX|YEAR|YYQC|WEEKV)|NLDATM[A-Z]*"
    rf"|{_ISO}(?:D[NTXZ]|LX)|[A-Z]{{3}}DFDT|TOD|TIMEAMPM",  # the last two also take a bare time
    "clock": rf"TIME|HHMM|HOUR|MMSS|NLTIM(?:E|AP)|{_ISO}(?:T[MXZ]|LZ)",
}
_SPSS_COUNTS = {
    "whole days in seconds": r"[AEJS]?DATE|MOYR|QYR|WKYR",
    "seconds": r"DATETIME|YMDHMS",
    "clock": r"[DM]?TIME",
}
_STATA_COUNTS = {"d": "days", "td": "days", "tc": "milliseconds", "tC": "milliseconds with leaps"}
_STATA_PERIODS = {"tw": "week", "tm": "month", "tq": "quarter", "th": "half"}
# Formats that hide the day. The count may still hold it.
_PERIODS_SHOWN = {
    "week": r"WKYR|(?:YY)?WEEK[UVW]",
    "month": r"MOYR|(?:DT)?MONYY|YYMON|(?:MMYY|YYMM)[CDNPS]?|NLDAT[EM]YM[A-Z]?|[A-Z]{3}DFMY",
    "quarter": r"QYR|(?:DT)?YYQR?[CDNPS]?|NLDAT[EM]YQ[A-Z]?",
    "year": r"(?:DT)?YEAR|NLDAT[EM]YR",
}
_PERIODS = {  # how many a year has, and how one is written
    "week": (52, "{}-W{:02}"),
    "month": (12, "{}-{:02}"),
    "quarter": (4, "{}-Q{}"),
    "half": (2, "{}-H{}"),
    "year": (1, "{}"),
}
# The months that began after a leap second, and Stata's %tC count of seconds at each.
_AFTER_LEAPS = sorted(
    [datetime(year, 1, 1) for year in (*range(1973, 1981), 1988, 1990, 1991, 1996, 1999)]
    + [datetime(year, 1, 1) for year in (2006, 2009, 2017)]
    + [datetime(year, 7, 1) for year in (1972, 1981, 1982, 1983, 1985, 1992, 1993, 1994, 1997)]
    + [datetime(year, 7, 1) for year in (2012, 2015)]
)
_LEAPS = [(day - _SAS_AND_STATA_ZERO).total_seconds() + n for n, day in enumerate(_AFTER_LEAPS)]


@dataclass(frozen=True)
class TimeFormat:
    counts: str  # "days", "seconds", "clock", "month" and so on
    period_shown: str | None = None
    zero: datetime = _SAS_AND_STATA_ZERO

    def spell(self, numbers: Iterable[float]) -> dict[float, str]:
        """Each of a column's numbers as ISO text. One that no calendar holds is left out."""
        if self.counts in _PERIODS:
            per_year = _PERIODS[self.counts][0]
            years = {number: divmod(int(number // 1), per_year) for number in numbers}
            return {
                number: _period(self.counts, self.zero.year + year, part)
                for number, (year, part) in years.items()
            }
        seconds = {number: self._seconds(number) for number in numbers}
        daily = "days" in self.counts
        if self.counts == "clock" or (not daily and all(0 <= s <= _DAY for s in seconds.values())):
            return {number: _clock(count) for number, count in seconds.items()}
        first, last = ((end - self.zero).total_seconds() for end in (datetime.min, datetime.max))
        moments = {
            number: self.zero + timedelta(seconds=count)
            for number, count in seconds.items()
            if first <= count < last - 1
        }
        if period := self.period_shown:
            parts = {number: _period_begun(period, moment) for number, moment in moments.items()}
            if all(parts.values()):  # so the day was never recorded
                return parts
        return {n: (each.date() if daily else each).isoformat() for n, each in moments.items()}

    def _seconds(self, number: float) -> float:
        if self.counts == "milliseconds with leaps":
            return number / 1000 - bisect_right(_LEAPS, number / 1000)
        if self.counts == "milliseconds":
            return number / 1000
        return number * _DAY if self.counts == "days" else number


def time_format(kind: str, display: str) -> TimeFormat | None:
    """None for a format of plain numbers. Stata's %ty is one, since it holds the year itself."""
    if kind == "dta":
        return _stata_format(display)
    name = format_name(display)
    counts = _matching(_SPSS_COUNTS if kind == "sav" else _SAS_COUNTS, name)
    zero = _SPSS_ZERO if kind == "sav" else _SAS_AND_STATA_ZERO
    return TimeFormat(counts, _matching(_PERIODS_SHOWN, name), zero) if counts else None


def format_name(display: str) -> str:
    """A SAS or SPSS format without its width and decimals."""
    return display.upper().rstrip("0123456789.")


def _stata_format(display: str) -> TimeFormat | None:
    found = re.fullmatch(r"%-?(d|t[dcCwmqh])(.*)", display)
    if not found:
        return None
    unit, details = found.groups()
    if unit in _STATA_PERIODS:
        return TimeFormat(_STATA_PERIODS[unit])
    shown = None
    if details and not re.search("[DdJj]", details):
        shown = _matching({"month": ".*[MmNn].*", "quarter": ".*q.*", "year": ".*[Yy].*"}, details)
    return TimeFormat(_STATA_COUNTS[unit], shown)


def _matching(patterns: dict[str, str], name: str) -> str | None:
    return next((key for key, pattern in patterns.items() if re.fullmatch(pattern, name)), None)


def _period(period: str, year: int, part: int) -> str:
    return _PERIODS[period][1].format(year, part + 1)


def _period_begun(period: str, moment: datetime) -> str:
    """The period whose first day this is, or nothing."""
    if period == "week":
        part, rest = divmod(moment.timetuple().tm_yday - 1, 7)
    else:
        part, rest = divmod(moment.month - 1, 12 // _PERIODS[period][0])
        rest += moment.day - 1
    return "" if rest else _period(period, moment.year, part)


def _clock(seconds: float) -> str:
    """A time of day, or a duration, which may be negative or longer than a day."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    hours, minutes = divmod(int(minutes), 60)
    sign = "-" if seconds < 0 else ""
    return f"{sign}{hours:02}:{minutes:02}:{rest:09.6f}".removesuffix(".000000")
