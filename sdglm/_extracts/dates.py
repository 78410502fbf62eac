"""A column of dates: settle the order of day and month, and refuse what is in doubt."""

from collections import defaultdict
from datetime import UTC, datetime, timedelta
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from sdglm._errors import FOR_THE_RECORD, Concern
from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.date_spellings import (
    FIRST_SERIAL,
    LAST_SERIAL,
    ORDERS,
    UNAMBIGUOUS,
    YEAR_LIMIT,
    Readings,
    date_readings,
    fraction_and_zone,
    is_clock_time,
    is_period,
)
from sdglm._extracts.day_counts import advice_on_count, counted_day
from sdglm._extracts.extract import Extract
from sdglm._extracts.files.stat_packages import SheetFrom1960

DATE_ORDER = Concern("date-order", FOR_THE_RECORD)

_ENOUGH_TO_JUDGE = 5
# Systems write a day in 1900 or 1970, where their clocks start, for no date.
_FIRST_YEAR_OF_BIRTH = 1901
_FIRST_YEAR = 1971
_YEARS_OF_MISREAD_COUNTS = range(1930, 1970)


class _Spelled(NamedTuple):
    cell: Cell
    order_is_certain: bool
    day_could_be_month: bool


def read_dates(column: Column, extract: Extract, *, births: bool = False) -> Any:
    """Read a column as a datetime64 array, with NaT for an empty cell."""
    moments, source = _as_written(column, extract, births), extract.source
    if source.timezone != "UTC" and not source.query:  # a database does this itself
        local = ZoneInfo(source.timezone)
        for index, (cell, moment) in enumerate(zip(column.cells, moments, strict=True)):
            if moment and (zone := fraction_and_zone(cell)[1]):
                moments[index] = moment.replace(tzinfo=zone).astimezone(local).replace(tzinfo=None)
    return column.spread(moments, "datetime64[s]")


def read_instants(column: Column, extract: Extract) -> Any:
    """Read a column as instants in UTC, to the microsecond, so that they can be put in order.

    A time with no zone of its own is in the source's `timezone`.
    """
    name = extract.source.timezone
    local = UTC if name == "UTC" else ZoneInfo(name)
    instants = _as_written(column, extract, births=False)
    for index, (cell, moment) in enumerate(zip(column.cells, instants, strict=True)):
        if moment:
            fraction, zone = fraction_and_zone(cell)
            instants[index] = moment + fraction - ((zone or local).utcoffset(moment) or timedelta())
    return column.spread(instants, "datetime64[us]")


def _as_written(column: Column, extract: Extract, births: bool) -> list[datetime | None]:
    """The moment of each distinct cell, on its own clock."""
    origin = extract.source.date_origin
    if origin is None:
        _refuse_bare_counts(column, extract)
    setting = extract.source.date_order
    orders: dict[int, str | None] = {}
    moments: list[datetime | None] = []
    spellings: dict[int, list[_Spelled]] = defaultdict(list)  # by file
    first_year = _FIRST_YEAR_OF_BIRTH if births else _FIRST_YEAR
    for cell in column.cells:
        found = date_readings(cell, births=births, year_first=setting == "ymd")
        if counted := counted_day(cell, origin):
            found = {UNAMBIGUOUS: counted}
        if not cell.text:
            moments.append(None)
            continue
        if not found:
            raise _no_date(column, cell, births)
        if UNAMBIGUOUS not in found and cell.file not in orders:
            orders[cell.file] = setting or _order_of_file(column, extract, cell.file)
        moment = found.get(UNAMBIGUOUS) or _in_order(column, cell, found, orders[cell.file])
        if not first_year <= moment.year < YEAR_LIMIT:
            raise _implausible(column, cell, moment)
        moments.append(moment)
        spellings[cell.file].append(_Spelled(cell, UNAMBIGUOUS in found, moment.day <= 12))
    for spelled in spellings.values():
        _refuse_swapped(column, spelled)
    return moments


def _implausible(column: Column, cell: Cell, moment: datetime) -> Exception:
    remedy = f"Correct it or, if it means no date, add {column.setting('missing', cell)}"
    if moment.year in _YEARS_OF_MISREAD_COUNTS:
        remedy += (
            ". If all are 60 or 70 years early, a spreadsheet took days since 1960 or 1970 for its "
            f"own: export the counts, and set `date_origin` in [{column.section}]"
        )
    return column.refusal(cell, "is not a plausible date", remedy)


def _no_date(column: Column, cell: Cell, births: bool) -> Exception:
    if is_clock_time(cell) or is_period(cell):
        what = "a time" if is_clock_time(cell) else "a period, such as a year or a month,"
        remedy = (
            "Name a column that holds the day or, if this means no date, add "
            + column.setting("missing", cell)
        )
        return column.refusal(cell, f"is {what} and not a date", remedy)
    if advice := advice_on_count(cell, column.section):
        if (
            sum(bool(advice_on_count(each, column.section)) for each in column.cells)
            < _ENOUGH_TO_JUDGE
        ):
            advice += f". If it means no date, add {column.setting('missing', cell)}"
        return column.refusal(cell, "is not a date", advice)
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
    files = {cell.file for cell in counts if not is_period(cell)}
    files -= {cell.file for cell in counts if FIRST_SERIAL <= (cell.number or 0) < LAST_SERIAL}
    for cell in counts:
        if cell.file in files and abs(cell.number or 0) < FIRST_SERIAL:
            remedy = (
                "Give the column one, such as %td in Stata or DATE9. in SAS or, if the number "
                f"means no date, add {column.setting('missing', cell)}"
            )
            raise column.refusal(cell, "is not a date, but a number with no date format", remedy)


def _refuse_swapped(column: Column, spelled: list[_Spelled]) -> None:
    """A spreadsheet set to the other order converts just the dates that it can misread."""
    converted = [each.cell for each in spelled if each.order_is_certain]
    enough = min(len(converted), len(spelled) - len(converted)) >= _ENOUGH_TO_JUDGE
    if enough and all(each.order_is_certain == each.day_could_be_month for each in spelled):
        raise column.refusal(
            converted[0],
            "seems to have had its day and month swapped by a spreadsheet, which left the dates "
            "after the 12th as text",
            "Export the file again, without saving it from a spreadsheet",
        )


def _in_order(column: Column, cell: Cell, found: Readings, order: str | None) -> datetime:
    if order in found:
        return found[order]
    if order is None and len(set(found.values())) == 1 and len(found) > 1:
        return found["dmy"]
    problem = f"is not a date in the order {order}" if order else "could be more than one date"
    remedy = f'Set `date_order` in [{column.section}] to "dmy", "mdy" or "ymd", or correct the row'
    raise column.refusal(cell, problem, remedy)


def _order_of_file(column: Column, extract: Extract, file: int) -> str | None:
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
    found = [each for each in map(date_readings, cells) if each and UNAMBIGUOUS not in each]
    fitting = ([order for order in ORDERS if order in each] for each in found)
    shown = {orders[0] for orders in fitting if len(orders) == 1}

    def span(order: str) -> timedelta:
        days = [each[order] for each in found if order in each]
        return max(days) - min(days)

    # 24/03/15 is also a date with the year first, which shows in a shorter span of time.
    if shown and all("ymd" in each for each in found) and span("ymd") <= min(map(span, shown)):
        shown.add("ymd")
    return shown
