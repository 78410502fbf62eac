"""Excel and OpenDocument workbooks."""

import io
from collections.abc import Iterator
from itertools import islice
from typing import Any
from xml.etree.ElementTree import ParseError

import numpy as np
from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from sdglm._errors import raise_if_out_of_memory
from sdglm._extracts.cells.cell import as_text
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.files.lazy import Columns
from sdglm._extracts.files.margins import without_margins
from sdglm._extracts.files.merged import Grid, Merge, merged_header, opendocument_merges, unmerged
from sdglm._extracts.files.parquet import packed
from sdglm._extracts.files.sheet import (
    HEADER_SEARCH_ROWS,
    ReadRequest,
    Sheet,
    expected_names,
    header_search_rows,
    text_columns,
    unreadable,
)

_NEARLY_AS_MANY = 0.75  # a sheet with this share of the best one's columns could be meant too
_BLOCK_CELLS = 500_000


def read_workbook(name: str, content: bytes, size: int, request: ReadRequest) -> Sheet:
    """`size` is the memory that Calamine takes for the largest sheet, which it reads whole."""
    request.tally.add_size(name, size)
    # Calamine ends the process if it is refused memory, so ask first, for its cells and its grid.
    np.empty(2 * size, np.uint8)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        titles = _titles(name, book, request)
        if len(titles) != 1:
            titles = [_choose(name, {title: _start(book, title) for title in titles}, request)]
        tab = book.get_sheet_by_name(titles[0])
        merges = _merges(content, tab)
    except (CalamineError, ParseError) as error:
        raise_if_out_of_memory(error)
        problem = "is damaged or has a password. Save it again without one, or as CSV"
        raise unreadable(name, problem) from None
    height, width = (last + 1 for last in tab.end or (-1, -1))
    request.tally.add_shape(name, height, width)
    start = list(islice(_rows(tab), header_search_rows(request) + 1))
    header, top = merged_header(name, start, merges, request)
    rows = unmerged(islice(_rows(tab), top + 1, None), top + 1, merges)
    blocks = iter(lambda: list(islice(rows, _BLOCK_CELLS // width)), [])
    decoder = packed(name, (text_columns(block, width) for block in blocks), width)
    decoder.used = request.used_among(header)
    sheet = Sheet(name, header, Columns(decoder, range(width)), np.arange(top + 1, height) + 1)
    return without_margins(sheet, request.source.footer_rows)


def _merges(content: bytes, tab: Any) -> list[Merge]:
    corners = tab.merged_cell_ranges
    if corners is None:
        return opendocument_merges(content, tab.name)
    return [(range(top, low + 1), range(left, right + 1)) for (top, left), (low, right) in corners]


def _titles(name: str, book: CalamineWorkbook, request: ReadRequest) -> list[str]:
    tabs = [tab for tab in book.sheets_metadata if tab.typ == SheetTypeEnum.WorkSheet]
    wanted = request.source.sheet
    if wanted is None:
        return [tab.name for tab in tabs if tab.visible == SheetVisibleEnum.Visible]
    found = [tab.name for tab in tabs if normalise_name(tab.name) == normalise_name(wanted)]
    if not found:
        known = ", ".join(repr(tab.name) for tab in tabs)
        raise unreadable(name, f"has no sheet {wanted!r}. Set `sheet` to one of {known}")
    return found


def _rows(tab: Any) -> Iterator[list[str]]:
    """From A1. Calamine gives the empty rows above the first cell, but not such columns."""
    if tab.end:
        for row in tab.iter_rows():
            yield [""] * (tab.end[1] + 1 - len(row)) + [as_text(cell) for cell in row]


def _start(book: CalamineWorkbook, title: str) -> Grid:
    return list(islice(_rows(book.get_sheet_by_name(title)), HEADER_SEARCH_ROWS))


def _choose(name: str, tabs: dict[str, Grid], request: ReadRequest) -> str:
    """The only sheet with data, or the only one with the study's columns."""
    scores = {
        title: max(expected_names(row, request) for row in rows)
        for title, rows in tabs.items()
        if rows
    }
    likely = [title for title in scores if scores[title] >= max(scores.values()) * _NEARLY_AS_MANY]
    if len(likely) > 1:
        raise unreadable(name, f"has several sheets. Set `sheet` to one of {likely}")
    if not likely:
        raise unreadable(name, "is empty. Export it again")
    return likely[0]
