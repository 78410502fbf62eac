"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sdglm._extracts.cells import as_text
from sdglm._extracts.limits import check_shape
from sdglm._extracts.margins import without_margins
from sdglm._extracts.merged import Grid, Merge, opendocument_merges, unmerge
from sdglm._extracts.names import fold
from sdglm._extracts.sheet import (
    HEADER_SEARCH_ROWS,
    Request,
    Sheet,
    expected_names,
    text_columns,
    unreadable,
)

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_NEARLY_AS_MANY = 0.75  # a sheet with this share of the best one's columns could be meant too


def check_extent(name: str, archive: zipfile.ZipFile) -> None:
    """A sheet is read as a full grid, so one far-off cell in a small file can exhaust memory."""
    for member in archive.namelist():
        if "worksheets/" in member and member.endswith(".xml"):
            letters, rows = set(), 0
            for cell in _FILLED_CELL.finditer(archive.read(member)):
                letters.add(cell[1])
                rows = max(rows, int(cell[2]))
            columns = (sum((c - 64) * 26**i for i, c in enumerate(each[::-1])) for each in letters)
            check_shape(name, rows, max(columns, default=0))


def read_workbook(name: str, content: bytes, request: Request) -> Sheet:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        tabs = {title: _rows(name, book, title) for title in _titles(name, book, request)}
        title = _choose(name, {title: rows for title, rows in tabs.items() if rows}, request)
        rows, merges = tabs[title], _merges(content, book, title)
    except (CalamineError, ParseError):
        problem = "is damaged or has a password. Save it again without one, or as CSV"
        raise unreadable(name, problem) from None
    header, top = unmerge(name, rows, merges, request)
    columns = text_columns(rows[top + 1 :], len(header))
    sheet = Sheet(name, header, columns, np.arange(top + 1, len(rows)) + 1)
    return without_margins(sheet, request.source.footer_rows)


def _merges(content: bytes, book: CalamineWorkbook, title: str) -> list[Merge]:
    corners = book.get_sheet_by_name(title).merged_cell_ranges
    if corners is None:
        return opendocument_merges(content, title)
    return [(range(top, low + 1), range(left, right + 1)) for (top, left), (low, right) in corners]


def _titles(name: str, book: CalamineWorkbook, request: Request) -> list[str]:
    tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    wanted = request.source.sheet
    if wanted is None:
        return [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
    found = [tab.name for tab in tabs if fold(tab.name) == fold(wanted)]
    if not found:
        known = ", ".join(repr(tab.name) for tab in tabs)
        raise unreadable(name, f"has no sheet {wanted!r}. Set `sheet` to one of {known}")
    return found


def _rows(name: str, book: CalamineWorkbook, title: str) -> Grid:
    tab = book.get_sheet_by_name(title)
    check_shape(name, tab.total_height, tab.total_width)
    return [[as_text(cell) for cell in row] for row in tab.to_python(skip_empty_area=False)]


def _choose(name: str, tabs: dict[str, Grid], request: Request) -> str:
    """The only sheet with data, or the only one with the study's columns."""
    scores = {
        title: max(expected_names(row, request) for row in rows[:HEADER_SEARCH_ROWS])
        for title, rows in tabs.items()
    }
    likely = [title for title in tabs if scores[title] >= max(scores.values()) * _NEARLY_AS_MANY]
    if len(likely) > 1:
        raise unreadable(name, f"has several sheets. Set `sheet` to one of {likely}")
    if not likely:
        raise unreadable(name, "is empty. Export it again")
    return likely[0]
