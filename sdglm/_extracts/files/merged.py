"""Merged cells. A workbook keeps the value only in the first cell of each range."""

import io
import zipfile
from collections.abc import Iterable, Iterator
from xml.etree import ElementTree

from sdglm._extracts.cells.cell import read_number
from sdglm._extracts.cells.names import tidy
from sdglm._extracts.files.margins import joined_header, locate_header
from sdglm._extracts.files.sheet import ReadRequest, header_search_rows

Grid = list[list[str]]
Merge = tuple[range, range]  # rows and columns

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"


def merged_header(
    name: str, rows: Grid, merges: list[Merge], request: ReadRequest
) -> tuple[list[str], int]:
    """From a sheet's first rows: the header, and the index of its last row."""
    width = len(rows[0]) if rows else 0
    merges = [
        (range(down.start, min(down.stop, len(rows))), range(across.start, min(across.stop, width)))
        for down, across in merges
        if down.start < len(rows) and across.start < width
    ]
    top = locate_header(name, rows[: header_search_rows(request)], request)
    upper, lower = _header_rows(rows, merges, top)
    if lower > upper:
        header = _two_row_header(rows, merges, upper, lower)
    else:
        header = [tidy(heading) for heading in rows[upper]]
    for down, across in merges:
        if down.start < upper and upper in down:
            header[across.start] = header[across.start] or tidy(rows[down.start][across.start])
    return header, lower


def unmerged(rows: Iterable[list[str]], first: int, merges: list[Merge]) -> Iterator[list[str]]:
    """The rows of data, from the index `first`, with each merged cell's value in all its cells."""
    waiting = sorted((m for m in merges if m[0].start >= first), key=lambda m: -m[0].start)
    running: list[tuple[Merge, str]] = []
    for number, row in enumerate(rows, first):
        while waiting and waiting[-1][0].start == number:
            _, across = merge = waiting.pop()
            # A line across the whole table is a caption, and no value of its columns.
            if 0 < len(row[across.start : across.stop]) < len(row):
                running.append((merge, row[across.start]))
        running = [(merge, value) for merge, value in running if number in merge[0]]
        for (_, across), value in running:
            row[across.start : across.stop] = [value] * len(row[across.start : across.stop])
        yield row


def _two_row_header(rows: Grid, merges: list[Merge], upper: int, lower: int) -> list[str]:
    header = [tidy(heading) for heading in rows[upper]]
    spans = [across for down, across in merges if down.stop == lower and len(across) > 1]
    for down, across in merges:
        if upper in down:
            header[across.start] = tidy(rows[down.start][across.start])
    spanned = {position for span in spans for position in span}
    plain = [
        heading if position in spanned else tidy(rows[lower][position]) or heading
        for position, heading in enumerate(header)
    ]
    return joined_header(plain, rows[lower], spans)


def _header_rows(rows: Grid, merges: list[Merge], top: int) -> tuple[int, int]:
    """Two rows make the header if a heading spans both, or spans several columns' own."""
    for upper in (top, top - 1):
        if upper < 0 or upper + 1 >= len(rows):
            continue
        here = [(down, across) for down, across in merges if upper in down]
        tall = any(upper + 1 in down for down, _ in here)
        under = [rows[upper + 1][i] for _, across in here if len(across) > 1 for i in across]
        grouped = bool(under) and all(under) and (len(under) < len(rows[upper]) or len(here) > 1)
        worded = all(read_number(tidy(cell)) is None for cell in rows[upper + 1])
        if tall or (grouped and worded):
            return upper, upper + 1
    return top, top


def opendocument_merges(content: bytes, title: str) -> list[Merge]:
    """Calamine gives them only for Excel's formats."""
    if not zipfile.is_zipfile(io.BytesIO(content)):
        return []
    archive = zipfile.ZipFile(io.BytesIO(content))
    document = archive.read("content.xml") if "content.xml" in archive.namelist() else b""
    if b"-spanned" not in document:
        return []

    def count(element: ElementTree.Element, what: str) -> int:
        return int(element.get(f"{_TABLE}number-{what}", 1))

    tables = ElementTree.fromstring(document).iter(f"{_TABLE}table")
    table = next(each for each in tables if each.get(f"{_TABLE}name") == title)
    merges, row = [], 0
    for cells in table.iter(f"{_TABLE}table-row"):
        column = 0
        for cell in cells:
            height, width = count(cell, "rows-spanned"), count(cell, "columns-spanned")
            if height * width > 1:
                merges.append((range(row, row + height), range(column, column + width)))
            column += count(cell, "columns-repeated")
        row += count(cells, "rows-repeated")
    return merges
