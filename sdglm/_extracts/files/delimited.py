"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from dataclasses import replace
from functools import partial
from itertools import islice
from typing import NamedTuple

import numpy as np

from sdglm._errors import InputError
from sdglm._extracts.cells.cell import read_number
from sdglm._extracts.cells.names import tidy
from sdglm._extracts.files.csv_blocks import CsvBody, SeparatedDecoder
from sdglm._extracts.files.decoding import to_utf8
from sdglm._extracts.files.lazy import Columns
from sdglm._extracts.files.limits import MAX_UNPACKED_BYTES, check_shape
from sdglm._extracts.files.margins import locate_header, without_margins
from sdglm._extracts.files.printed import find_ruler, printed_header, read_printed
from sdglm._extracts.files.sheet import (
    ReadRequest,
    Rows,
    Sheet,
    expected_names,
    header_search_rows,
    unreadable,
)
from sdglm._extracts.files.spaced import (
    has_row_names,
    read_spaced,
    spaced_lines,
    split_spaced,
    with_row_names_noted,
)
from sdglm._extracts.files.text import TextFile

_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.IGNORECASE)
# What sqlcmd, psql, SQL*Plus, Db2 and MySQL print under a result, and may print after that.
_ROW_COUNT = re.compile(
    rb"\n *(?:\((\d+) (?:[^\d\s,;|()]+(?:\(\w+\))? ?){1,3}\)"
    rb"|(\d+) (?:row|record)(?:s|\(s\))?(?: affected| selected| in set|(?=[).]))[^\n]{0,40})"
    rb"[ \t,;]*(?:\n\s*(?:(?:Completion time|Time|Elapsed):|SQL>|mysql>)[^\n]*)*\s*\Z"
)
_ESCAPED_QUOTE = re.compile(rb'(?<!\\)\\"')
_SAMPLE_BYTES = 2**21
_LONGEST_FOOTER = 300  # bytes
_HEADINGS_JUDGED = 2_000
_COPIES_OF_A_LAYOUT = 4


class _DelimiterFit(NamedTuple):
    """How well a delimiter splits a sample. The greater is the better."""

    names_found: int
    regular_rows: int  # those of the commonest width
    width: int


def read_delimited(name: str, content: bytes, request: ReadRequest) -> Sheet:
    source = request.source
    # Python's limit on a cell, 128 KiB, is shared by the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_UNPACKED_BYTES))
    text, notes = to_utf8(name, content, source.encoding)
    request.tally.add_size(name, max(len(content), len(text)))
    start = text.read(0, _SAMPLE_BYTES)
    if start.lstrip()[:1] in (b"<", b"{") or start.startswith(b"%PDF"):
        raise unreadable(name, "is a web page, XML, JSON or PDF, not a table. Export it as CSV")
    delimiter, skipped = source.delimiter, 0
    if declared := _SEP_LINE.match(start):  # a spreadsheet does not count this line as a row
        delimiter, skipped = delimiter or declared[1].decode(), declared.end()
    sheet = _read_layout(name, text, skipped, delimiter, request)
    request.tally.add_shape(name, len(sheet.lines), len(sheet.header))
    return without_margins(replace(sheet, notes=(*notes, *sheet.notes)), 0)


def _read_layout(
    name: str, text: TextFile, start: int, delimiter: str | None, request: ReadRequest
) -> Sheet:
    table, stated_rows = _without_footer(text, start, request.source.footer_rows)
    sample = _sample(table)
    count = header_search_rows(request)
    tried = {each: _first_rows(sample, each, count) for each in delimiter or ",;\t|"}
    best = max(tried, key=lambda each: _fit(tried[each][0], request))
    rows, ends = tried[best]
    names_found = _fit(rows, request).names_found
    ruler = find_ruler(sample) if delimiter in (None, " ", "|") else None
    if ruler and expected_names(printed_header(sample, ruler), request) >= names_found:
        sheet = read_printed(name, _whole(name, table, request), ruler)
        if stated_rows not in (None, len(sheet.lines)) and not request.source.footer_rows:
            problem = f"has {len(sheet.lines):,} rows but says that it has {stated_rows:,}"
            raise unreadable(name, f"{problem}. A cell may take two lines. Export it as CSV")
        return sheet
    if delimiter == " " or not (delimiter or names_found):
        spaced = [split_spaced(line) for _, line in spaced_lines(sample)[:count]]
        if delimiter or _is_spaced(spaced, rows, request):
            top = locate_header(name, spaced, request)
            return read_spaced(name, _whole(name, table, request), top)
    check_shape(name, 0, max(map(len, rows), default=0) or sample.count(best))
    if not rows and sample.strip():
        raise unreadable(name, "starts with a cell too long for a header. Check that it is a table")
    try:
        return _read_separated(name, table, best, rows, ends, request)
    except InputError:
        if not any(b'\\"' in piece for piece in text.pieces()):
            raise
    # R and MySQL escape a quote with a backslash. The other way takes as many bytes.
    table = table._replace(text=text.rewritten(partial(_ESCAPED_QUOTE.sub, b'""')))
    rows, ends = _first_rows(_sample(table), best, count)
    return _read_separated(name, table, best, rows, ends, request)


def _sample(table: CsvBody) -> str:
    return table.read(table.start, table.start + _SAMPLE_BYTES).decode(errors="ignore")


def _whole(name: str, table: CsvBody, request: ReadRequest) -> str:
    """A table that is laid out for the eye is cut up all at once, which takes several copies."""
    request.tally.add_size(name, (_COPIES_OF_A_LAYOUT - 1) * (table.stop - table.start))
    return table.read(table.start, table.stop + 1).decode()


def _is_spaced(spaced: Rows, separated: Rows, request: ReadRequest) -> bool:
    """Spaces are the last resort, since a single column of words has them too."""
    names_found, regular_rows, _ = _fit(spaced, request)
    if request.expected:
        return names_found > 1
    first = next((row for row in separated if row), [])
    _, separated_rows, width = _fit(separated, request)
    header = next((row for row in separated if len(row) == width), [])
    words = [word for cell in header for word in cell.split()]
    if len(first) != 1 or (words and all(read_number(word) is None for word in words)):
        return False  # a delimiter gives a header, perhaps under a title
    half = sum(map(bool, spaced)) / 2
    several_cells = sum(len(row) > 1 for row in spaced)
    return regular_rows > half or separated_rows <= half < several_cells


def _read_separated(
    name: str, table: CsvBody, delimiter: str, rows: Rows, ends: list[int], request: ReadRequest
) -> Sheet:
    top = locate_header(name, rows, request)
    header = [tidy(heading) for heading in rows[top]]
    above = table.read(table.start, table.start + _SAMPLE_BYTES).split(b"\n", ends[top] + 1)
    body = table._replace(start=table.start + sum(len(line) + 1 for line in above[: ends[top]]))
    request.tally.require_room(name, table.text.line_ends - ends[top], len(header))
    first_line = b"".join(above[ends[top] : ends[top] + 1]).decode(errors="ignore")
    # Without R's quotes, a surplus comma is more likely a decimal one.
    row_names = (delimiter != "," or first_line.startswith('"')) and has_row_names(
        header, [row for row in rows[top + 1 : -1] or rows[top + 1 :] if row], first_line
    )
    if row_names:
        header = ["", *header]
    decoder = SeparatedDecoder(name, body, delimiter, header, top + 2, request.used_among(header))
    columns, lines = Columns(decoder, range(len(header))), np.arange(decoder.rows) + top + 2
    sheet = Sheet(name, header, columns, lines, usual_mark=None if delimiter == ";" else ".")
    return with_row_names_noted(sheet, first_line) if row_names else sheet


def _without_footer(text: TextFile, start: int, footer_rows: int) -> tuple[CsvBody, int | None]:
    """Also the number of rows that a database tool reported."""
    stop, stated_rows = text.end_without_line_ends(start, len(text)), None
    near_end = max(stop - _LONGEST_FOOTER, start)
    if count := _ROW_COUNT.search(text.read(near_end, stop)):
        stop = text.end_without_line_ends(start, near_end + count.start())
        stated_rows = int(count[1] or count[2])
    for line in text.lines_backwards(start, stop) if footer_rows else ():
        stop = max(stop - len(line) - 1, start)
        footer_rows -= bool(line.strip(b' \t,;|"'))
        if not footer_rows:
            break
    return CsvBody(text, start, stop), stated_rows


def _first_rows(sample: str, delimiter: str, count: int) -> tuple[Rows, list[int]]:
    """The rows, and the line on which each ends."""
    reader = csv.reader(io.StringIO(sample), delimiter=delimiter, skipinitialspace=True)
    rows, ends = [], []
    try:
        for row in islice(reader, count):
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:
        pass  # the wrong delimiter, or a fault that the full reading will place
    return rows, ends


def _fit(sampled: Rows, request: ReadRequest) -> _DelimiterFit:
    """The right delimiter shows the expected names, and gives rows of one width."""
    rows = [row for row in sampled if len(row) > 1]
    width, count = (Counter(map(len, rows)).most_common(1) or [(0, 0)])[0]
    names = max((expected_names(row[:_HEADINGS_JUDGED], request) for row in rows), default=0)
    return _DelimiterFit(names, count, width)
