"""Dates in the spellings that exports have. The day is taken as written, in its own time zone."""

import re
from collections import defaultdict
from datetime import datetime, timedelta
from typing import Any

from sdglm._errors import Concern
from sdglm._extracts.cells import Cell
from sdglm._extracts.column import Column
from sdglm._extracts.extract import Extract
from sdglm._extracts.typed import SheetFrom1960

DATE_ORDER = Concern("date-order", "Some dates may have day and month the wrong way round")

_ORDERS = ("dmy", "mdy")
_MONTH_NAMES = "january february march april may june july august september october november"
_MONTHS = {
    name[:length]: number
    for number, name in enumerate([*_MONTH_NAMES.split(), "december"], 1)
    for length in (3, 4, None)
}
_TIME = re.compile(
    r"(?:t|,? (?:at )?|:)(\d\d?):(\d\d)(?::(\d\d)(?:[.,]\d+)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:z|[a-z]{3,4}|(?:utc|gmt)?[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_PERIOD = re.compile(r"(?:19|20)\d\d(?:-\d\d|-?[whqm]\d\d?)?", re.IGNORECASE)
_CLOCK = re.compile(r"-?\d+:\d\d:\d\d(?:\.\d+)?")
_EXCEL_DAY_ZERO = datetime(1899, 12, 30)
# Earlier serial numbers (before 1982) are more likely days since 1960, as SAS and Stata count.
_FIRST_SERIAL = 30_000
_LAST_SERIAL = 100_000
_ENOUGH_TO_JUDGE = 5

Readings = dict[str, datetime]  # by order; the key is "" where the order is not in doubt


def read_dates(column: Column, extract: Extract, *, births: bool = False) -> Any:
    """A datetime64 array, with NaT for an empty cell."""
    _refuse_bare_counts(column, extract)
    setting = extract.source.date_order
    orders: dict[int, str | None] = {}
    moments: list[datetime | None] = []
    # For each file: a cell, whether its order is clear, and whether its day could be a month.
    spellings: dict[int, list[tuple[Cell, bool, bool]]] = defaultdict(list)
    for cell in column.cells:
        found = readings(cell, births=births, year_first=setting == "ymd")
        if not cell.text:
            moments.append(None)
            continue
        if not found:
            raise _no_date(column, cell, births)
        if "" not in found and cell.file not in orders:
            orders[cell.file] = setting or _settle(column, extract, cell.file)
        moment = found.get("") or _in_order(column, cell, found, orders[cell.file])
        if not (1901 if births else 1971) <= moment.year < 2100:
            remedy = f"Correct it or, if it means no date, add {column.setting('missing', cell)}"
            raise column.refusal(cell, "is not a plausible date", remedy)
        moments.append(moment)
        spellings[cell.file].append((cell, "" in found, moment.day <= 12))
    for spelled in spellings.values():
        _refuse_swapped(column, spelled)
    return column.spread(moments, "datetime64[s]")


def is_clock_time(cell: Cell) -> bool:
    """Whether a cell is a time of day or a duration, with no date."""
    return bool(_CLOCK.fullmatch(cell.text))


def _no_date(column: Column, cell: Cell, births: bool) -> Exception:
    if is_clock_time(cell) or _PERIOD.fullmatch(cell.text):
        what = "a time" if is_clock_time(cell) else "a period, such as a year or a month,"
        remedy = (
            "Name a column that holds the day or, if this means no date, add "
            + column.setting("missing", cell)
        )
        return column.refusal(cell, f"is {what} and not a date", remedy)
    return column.refusal(
        cell,
        "is not a date" + (" with a four-digit year" if births else ""),
        f"Write it as 2024-03-31, or add {column.setting('missing', cell)}",
    )


def _refuse_bare_counts(column: Column, extract: Extract) -> None:
    """In a SAS or Stata file, a small number could count from 1960 or, as Excel does, from 1900."""
    counts = [
        cell
        for cell in column.cells
        if cell.number is not None and isinstance(extract.sheets[cell.file], SheetFrom1960)
    ]
    files = {cell.file for cell in counts if not _PERIOD.fullmatch(cell.text)}
    files -= {cell.file for cell in counts if _FIRST_SERIAL <= (cell.number or 0) < _LAST_SERIAL}
    for cell in counts:
        if cell.file in files and abs(cell.number or 0) < _FIRST_SERIAL:
            remedy = (
                "Give the column one, such as %td in Stata or DATE9. in SAS or, if the number "
                f"means no date, add {column.setting('missing', cell)}"
            )
            raise column.refusal(cell, "is not a date, but a number with no date format", remedy)


def _refuse_swapped(column: Column, spelled: list[tuple[Cell, bool, bool]]) -> None:
    """A spreadsheet set to the other order converts just the dates that it can misread."""
    converted = [cell for cell, clear, _ in spelled if clear]
    enough = min(len(converted), len(spelled) - len(converted)) >= _ENOUGH_TO_JUDGE
    if enough and all(clear == early for _, clear, early in spelled):
        raise column.refusal(
            converted[0],
            "seems to have had its day and month swapped by a spreadsheet, which left the dates "
            "after the 12th as text",
            "Export the file again, without saving it from a spreadsheet",
        )


def readings(cell: Cell, *, births: bool = False, year_first: bool = False) -> Readings:
    """Every moment that a cell can stand for."""
    text = cell.text.lower()
    if re.fullmatch(r"\d{4}-\d\d-\d\d.*|(19|20)\d{6}(t.*)?", text):
        try:
            return {"": datetime.fromisoformat(cell.text).replace(tzinfo=None, microsecond=0)}
        except ValueError:
            pass
    if cell.number is not None and cell.number < _LAST_SERIAL:
        if cell.number < (2_100 if births else _FIRST_SERIAL):  # a bare year is no serial number
            return {}
        return {"": _EXCEL_DAY_ZERO + timedelta(seconds=round(cell.number * 86_400))}
    text, since_midnight = _split_time(_WEEKDAY.sub("", text))
    parts = re.findall(r"\d+|[^\W\d]+", re.sub(r"(?<=\d)(st|nd|rd|th)\b( of)?|[年月日]", " ", text))
    if len(parts) != 3 or since_midnight is None:
        return {}
    named = [part in _MONTHS for part in parts]
    if (len(parts[0]) == 4 or (year_first and named[1] and len(parts[2]) < 4)) and not named[0]:
        orders = {"": "ymd"}
    elif any(named):
        orders = {"": "mdy" if named[0] else "dmy"}
    else:
        orders = {order: order for order in (*_ORDERS, "ymd")}
    days = {
        key: _day(dict(zip(order, parts, strict=True)), births) for key, order in orders.items()
    }
    return {key: day + since_midnight for key, day in days.items() if day}


def _split_time(text: str) -> tuple[str, timedelta | None]:
    found = _TIME.search(text)
    if not found:
        return text, timedelta()
    hours, minutes, seconds = (int(part or 0) for part in found.groups()[:3])
    if found[4]:
        hours = hours % 12 + 12 * (found[4] == "p")
    valid = hours < 24 and minutes < 60 and seconds < 60
    clock = timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return text[: found.start()], clock if valid else None


def _day(parts: dict[str, str], births: bool) -> datetime | None:
    if len(parts["y"]) not in ((4,) if births else (2, 4)):
        return None
    try:
        year = int(parts["y"])
        year += 0 if len(parts["y"]) == 4 else 2000 if year < 69 else 1900
        return datetime(year, _MONTHS.get(parts["m"]) or int(parts["m"]), int(parts["d"]))
    except (ValueError, OverflowError):
        return None


def _in_order(column: Column, cell: Cell, found: Readings, order: str | None) -> datetime:
    if order in found:
        return found[order]
    if order is None and len(set(found.values())) == 1 and len(found) > 1:
        return found["dmy"]
    problem = f"is not a date in the order {order}" if order else "could be more than one date"
    remedy = f'Set `date_order` in [{column.section}] to "dmy", "mdy" or "ymd", or correct the row'
    raise column.refusal(cell, problem, remedy)


def _settle(column: Column, extract: Extract, file: int) -> str | None:
    """The order that the file's dates show, in this column or another; else the other waves'."""
    source = extract.source
    others = [*source.date, source.updated, getattr(source, "birth_date", None)]
    own = extract.column(column.heading).cells
    every = own + [cell for name in others if name for cell in extract.column(name).cells]
    for cells in (own, every):
        if shown := _orders_shown([cell for cell in cells if cell.file == file]):
            return shown.pop() if len(shown) == 1 else None
    shown = _orders_shown(every)
    if len(shown) != 1:
        return None
    order = shown.pop()
    advice = f"were read as {order}, like the other waves'. Set `date_order` to confirm it."
    message = f"The dates in {extract.sheets[file].name} {advice}"
    extract.notes.append(DATE_ORDER.note(message, public=f"One wave's dates {advice}"))
    return order


def _orders_shown(cells: list[Cell]) -> set[str]:
    found = [each for each in map(readings, cells) if each and "" not in each]
    fitting = ([order for order in _ORDERS if order in each] for each in found)
    shown = {orders[0] for orders in fitting if len(orders) == 1}

    def span(order: str) -> timedelta:
        days = [each[order] for each in found if order in each]
        return max(days) - min(days)

    # 24/03/15 is also a date with the year first, which shows in a shorter span of time.
    if shown and all("ymd" in each for each in found) and span("ymd") <= min(map(span, shown)):
        shown.add("ymd")
    return shown
