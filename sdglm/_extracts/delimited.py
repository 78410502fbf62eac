"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sdglm._errors import InputError
from sdglm._extracts.cells import read_number
from sdglm._extracts.decoding import to_utf8
from sdglm._extracts.limits import MAX_UNPACKED_BYTES, check_shape
from sdglm._extracts.margins import locate_header, without_margins
from sdglm._extracts.names import tidy
from sdglm._extracts.printed import find_ruler, printed_header, read_printed
from sdglm._extracts.sheet import (
    Request,
    Rows,
    Sheet,
    expected_names,
    header_search_rows,
    is_blank,
    text_columns,
    unreadable,
)
from sdglm._extracts.spaced import (
    has_row_names,
    read_spaced,
    spaced_lines,
    split_spaced,
    with_row_names_noted,
)

_SEP_LINE = re.compile(rb'"?sep=([\t -~])"?[,;\t ]*\n', re.IGNORECASE)
# What sqlcmd, psql, SQL*Plus, Db2 and MySQL print under a result, and may print after that.
_ROW_COUNT = re.compile(
    rb"\n *(?:\((\d+) (?:[^\d\s,;|()]+(?:\(\w+\))? ?){1,3}\)"
    rb"|(\d+) (?:row|record)(?:s|\(s\))?(?: affected| selected| in set|(?=[).]))[^\n]{0,40})"
    rb"[ \t,;]*(?:\n\s*(?:(?:Completion time|Time|Elapsed):|SQL>|mysql>)[^\n]*)*\s*\Z"
)
_ESCAPED_QUOTE = re.compile(rb'(?<!\\)\\"')
_SAMPLE_BYTES = 2**21
_CHUNK_ROWS = 5_000
_LONGEST_FOOTER = 300  # bytes
_HEADINGS_JUDGED = 2_000


class _Fit(NamedTuple):
    """How well a delimiter splits a sample. The greater is the better."""

    names_found: int
    regular_rows: int  # those of the commonest width
    width: int


def read_delimited(name: str, content: bytes, request: Request) -> Sheet:
    source = request.source
    # Python's limit on a cell, 128 KiB, is shared by the whole process, so it is only ever raised.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_UNPACKED_BYTES))
    content, notes = to_utf8(name, content, source.encoding)
    if content.lstrip()[:1] in (b"<", b"{") or content.startswith(b"%PDF"):
        raise unreadable(name, "is a web page, XML, JSON or PDF, not a table. Export it as CSV")
    delimiter = source.delimiter
    if declared := _SEP_LINE.match(content):  # a spreadsheet does not count this line as a row
        content, delimiter = content[declared.end() :], delimiter or declared[1].decode()
    content, stated_rows = _without_footer(content, source.footer_rows)
    sheet = _read_layout(name, content, delimiter, stated_rows, request)
    return without_margins(replace(sheet, notes=(*notes, *sheet.notes)), 0)


def _read_layout(
    name: str, content: bytes, delimiter: str | None, stated_rows: int | None, request: Request
) -> Sheet:
    sample = content[:_SAMPLE_BYTES].decode(errors="ignore")
    count = header_search_rows(request)
    tried = {each: _first_rows(sample, each, count) for each in delimiter or ",;\t|"}
    best = max(tried, key=lambda each: _fit(tried[each][0], request))
    rows, ends = tried[best]
    names_found = _fit(rows, request).names_found
    ruler = find_ruler(sample) if delimiter in (None, " ", "|") else None
    if ruler and expected_names(printed_header(sample, ruler), request) >= names_found:
        sheet = read_printed(name, content.decode(), ruler)
        if stated_rows not in (None, len(sheet.lines)) and not request.source.footer_rows:
            problem = f"has {len(sheet.lines):,} rows but says that it has {stated_rows:,}"
            raise unreadable(name, f"{problem}. A cell may take two lines. Export it as CSV")
        return sheet
    if delimiter == " " or not (delimiter or names_found):
        spaced = [split_spaced(line) for _, line in spaced_lines(sample)[:count]]
        if delimiter or _is_spaced(spaced, rows, request):
            return read_spaced(name, content.decode(), locate_header(name, spaced, request))
    check_shape(name, 0, max(map(len, rows), default=0) or sample.count(best))
    if not rows and sample.strip():
        raise unreadable(name, "starts with a cell too long for a header. Check that it is a table")
    try:
        return _read_separated(name, content, best, rows, ends, request)
    except InputError:
        if b'\\"' not in content:
            raise
    # R and MySQL escape a quote with a backslash.
    content = _ESCAPED_QUOTE.sub(b'""', content)
    rows, ends = _first_rows(content[:_SAMPLE_BYTES].decode(errors="ignore"), best, count)
    return _read_separated(name, content, best, rows, ends, request)


def _is_spaced(spaced: Rows, separated: Rows, request: Request) -> bool:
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
    name: str, content: bytes, delimiter: str, rows: Rows, ends: list[int], request: Request
) -> Sheet:
    top = locate_header(name, rows, request)
    header = [tidy(heading) for heading in rows[top]]
    body = b"".join(content.split(b"\n", ends[top])[ends[top] :])
    check_shape(name, body.count(b"\n"), len(header))
    first_line = body[: body.find(b"\n")].decode()
    # Without R's quotes, a surplus comma is more likely a decimal one.
    row_names = (delimiter != "," or first_line.startswith('"')) and has_row_names(
        header, [row for row in rows[top + 1 : -1] or rows[top + 1 :] if row], first_line
    )
    if row_names:
        header = ["", *header]
    columns = _regular(body, delimiter, len(header)) or _irregular(
        name, body, delimiter, header, top + 2
    )
    lines = np.arange(len(columns[0])) + top + 2
    sheet = Sheet(name, header, columns, lines, usual_mark=None if delimiter == ";" else ".")
    return with_row_names_noted(sheet, first_line) if row_names else sheet


def _without_footer(content: bytes, footer_rows: int) -> tuple[bytes, int | None]:
    """Also the number of rows that a database tool reported."""
    content, stated_rows = content.rstrip(b"\n"), None
    if count := _ROW_COUNT.search(content, max(len(content) - _LONGEST_FOOTER, 0)):
        content, stated_rows = content[: count.start()].rstrip(b"\n"), int(count[1] or count[2])
    while footer_rows and content:
        content, _, last = content.rpartition(b"\n")
        if last.strip(b' \t,;|"'):
            footer_rows -= 1
    return content + b"\n", stated_rows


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


def _fit(sampled: Rows, request: Request) -> _Fit:
    """The right delimiter shows the expected names, and gives rows of one width."""
    rows = [row for row in sampled if len(row) > 1]
    width, count = (Counter(map(len, rows)).most_common(1) or [(0, 0)])[0]
    names = max((expected_names(row[:_HEADINGS_JUDGED], request) for row in rows), default=0)
    return _Fit(names, count, width)


def _regular(body: bytes, delimiter: str, width: int) -> list[Any] | None:
    """Read with Arrow, which is fast but lenient, if every line is one whole row."""
    last_line = body[body.rfind(b"\n", 0, -1) + 1 :]
    if f'{delimiter} "'.encode() in body or b'\\"' in body or last_line.count(b'"') % 2:
        return None
    names = [str(position) for position in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader(body),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=delimiter, ignore_empty_lines=False, newlines_in_values=True
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns) if table.num_rows == body.count(b"\n") else None


def _irregular(name: str, body: bytes, delimiter: str, header: list[str], first: int) -> list[Any]:
    rows = _checked_rows(name, body.decode(), delimiter, header, first)
    chunks = [text_columns([], len(header))]
    while chunk := list(islice(rows, _CHUNK_ROWS)):
        chunks.append(text_columns(chunk, len(header)))
    return [pa.chunked_array(parts) for parts in zip(*chunks, strict=True)]


def _checked_rows(
    name: str, body: str, delimiter: str, header: list[str], first: int
) -> Iterator[list[str]]:
    named = max(position for position, heading in enumerate(header) if heading) + 1
    body = re.sub(rf'" +(?={re.escape(delimiter)}|\n)', '"', body)
    reader = csv.reader(io.StringIO(body), delimiter=delimiter, skipinitialspace=True, strict=True)
    number, surplus = first, None
    try:
        for row in reader:
            if not is_blank(row):
                # A delimiter may end every row. In some rows only, it has shifted their cells.
                surplus = max(len(row) - len(header), 0) if surplus is None else surplus
                fits = len(row) == len(header) + surplus or named <= len(row) < len(header)
                if not (fits and is_blank(row[len(header) :])):
                    raise unreadable(
                        name,
                        f"has {len(header)} cells in its header but {len(row)} in row {number}. "
                        "Look for a cut-off line or a delimiter outside quotes, or set "
                        "`delimiter`, `header_row` or `footer_rows`",
                    )
            yield row[: len(header)] or [""]
            number += 1
    except csv.Error:
        problem = f"has a quote that is not closed properly in row {number}. Correct that row"
        raise unreadable(name, problem) from None
