"""Tables with spaces between their columns, and the row names that R writes."""

import re
from dataclasses import replace

import numpy as np

from sdglm._errors import Concern
from sdglm._extracts.files.limits import check_shape
from sdglm._extracts.files.printed import Lines, misaligned_row_error, sheet_of
from sdglm._extracts.files.sheet import Rows, Sheet

ROW_NAMES = Concern("row-names", "The columns of an extract may be shifted")

# R escapes a quote with a backslash, and other programs double it.
_QUOTED = r'"(?:[^"\\]|\\"|""|\\)*?"(?=\s|\Z)'
_CELL = re.compile(rf"{_QUOTED}|\S+")
_CELL_OR_NONE = re.compile(rf"(?:^| )({_QUOTED}|[^ ]*)")
_LINE = re.compile(r'(?:(?<![^ \n])"(?:\\"|""|[^"])*+"|[^\n])*+\n')
# R does not quote a date with its time.
_CELL_OR_MOMENT = re.compile(rf"\d{{4}}-\d\d-\d\d \d\d:\d\d\S*|{_CELL.pattern}")


def spaced_lines(text: str) -> Lines:
    """A line break inside quotes does not end a line."""
    return [(number, line[0][:-1]) for number, line in enumerate(_LINE.finditer(text + "\n"), 1)]


def split_spaced(line: str, cell: re.Pattern[str] = _CELL) -> list[str]:
    return [_unquoted(each) for each in cell.findall(line)]


def read_spaced(name: str, text: str, top: int) -> Sheet:
    """`top` is the header's index among the lines."""
    lines = [(number, line) for number, line in spaced_lines(text)[top:] if line.strip()]
    header = split_spaced(lines[0][1])
    check_shape(name, len(lines), len(header))
    numbers = [number for number, _ in lines]

    def sheet(rows: list[list[str]]) -> Sheet:
        return sheet_of(name, list(zip(numbers, rows, strict=True)))

    # One space between cells, so that two enclose an empty one.
    if "  " not in lines[0][1].strip():
        rows = [split_spaced(line, _CELL_OR_NONE) for _, line in lines]
        if all(len(row) == len(rows[0]) for row in rows) and len(rows[0]) <= len(header) + 1:
            return sheet(rows)
    if aligned := _aligned([line for _, line in lines]):
        return sheet(aligned)
    rows = [split_spaced(line) for _, line in lines[1:]]
    if all(len(row) == len(header) for row in rows):
        return sheet([header, *rows])
    rows = [split_spaced(line, _CELL_OR_MOMENT) for _, line in lines[1:]]
    if has_row_names(header, rows, lines[1][1]):
        return with_row_names_noted(sheet([["", *header], *rows]), lines[1][1])
    quoted = lines[0][1].startswith('"') and not lines[1][1].startswith('"')
    odd = [n for n, row in zip(numbers[1:], rows, strict=True) if len(row) != len(header)]
    if odd or not quoted:
        usual = len(rows[0]) if len(rows[0]) == len(header) + 1 else len(header)
        uneven = (n for n, row in zip(numbers[1:], rows, strict=True) if len(row) != usual)
        raise misaligned_row_error(name, next(uneven, numbers[1]))
    return sheet([header, *rows])


def has_row_names(header: list[str], rows: Rows, first_line: str) -> bool:
    """R's write.table puts a name or number before each row, and no heading above them."""
    if not rows or any(len(row) != len(header) + 1 for row in rows):
        return False
    names = [row[0] for row in rows]
    as_in_r = first_line.startswith('"') or all(name.isdigit() for name in names)
    return as_in_r and len(set(names)) == len(names) and any(row[-1].strip() for row in rows)


def with_row_names_noted(sheet: Sheet, first_line: str) -> Sheet:
    """Without R's quotes, a heading may simply be lost."""
    if first_line.startswith('"'):
        return sheet
    advice = (
        "has one heading fewer than it has columns, so its first column was taken for R's row "
        "names. If it is not, add the heading that is missing."
    )
    note = ROW_NAMES.note(f"{sheet.name} {advice}", public=f"An extract {advice}")
    return replace(sheet, notes=(*sheet.notes, note))


def _unquoted(cell: str) -> str:
    if len(cell) > 1 and cell[0] == cell[-1] == '"':
        return cell[1:-1].replace('\\"', '"').replace('""', '"')
    return cell


def _aligned(lines: list[str]) -> list[list[str]] | None:
    """Cut where every line has a space, if that leaves one heading above each column."""
    used = np.zeros(max(map(len, lines)) + 1, bool)
    for line in lines:
        used[: len(line)] |= np.frombuffer(line.encode("utf-32-le"), np.uint32) != ord(" ")
    edges = np.flatnonzero(np.diff(used, prepend=False)).tolist()
    spans = _with_words_joined(list(zip(edges[::2], edges[1::2], strict=True)), lines)
    headings = [lines[0][start:stop].strip() for start, stop in spans]
    if not headings[0]:  # only row names have no heading
        headings = headings[1:]
    if [_unquoted(each) for each in headings] != split_spaced(lines[0]):
        return None
    return [[_unquoted(line[start:stop].strip()) for start, stop in spans] for line in lines]


def _with_words_joined(spans: list[tuple[int, int]], lines: list[str]) -> list[tuple[int, int]]:
    """In a table aligned to the right, as R prints it, a cell's first words have no heading."""
    headed = [(start, stop) for start, stop in spans if lines[0][start:stop].strip()]
    cells = (line[start:stop].ljust(stop - start) for start, stop in headed for line in lines)
    if any(cell.strip() and cell.endswith(" ") for cell in cells):
        return spans
    joined = spans[:2]
    for start, stop in spans[2:]:
        before, gap = joined[-1]
        goes_on = all(line[start : start + 1].strip() for line in lines if line[before:gap].strip())
        if goes_on and start == gap + 1 and not lines[0][before:gap].strip():
            joined[-1] = (before, stop)
        else:
            joined.append((start, stop))
    return joined
