"""Tables as database tools print them: in boxes, between bars, or under a ruler of dashes."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from itertools import pairwise

import numpy as np

from sdglm._extracts.cells.names import tidy
from sdglm._extracts.files.lazy import Columns
from sdglm._extracts.files.limits import check_shape
from sdglm._extracts.files.sheet import HEADER_SEARCH_ROWS, Sheet, text_columns, unreadable

Lines = list[tuple[int, str]]  # each with its number in the file
Numbered = Iterator[tuple[int, list[str]]]

_RULER = re.compile(r"(?=.*[-=─━═]{2})[-=+|: \t\u2500-\u257f]+")
_DASHES = re.compile(r"[-=:─━═]+")
_BARS = "|│┃║"
_BAR = re.compile(rf"(?<!\\)[{_BARS}]")
_PROMPT = re.compile(r"(SQL|mysql|sqlite)> ")


def find_ruler(sample: str) -> int | None:
    """The index of the line that rules off a header of several columns."""
    lines, quotes = sample.split("\n", HEADER_SEARCH_ROWS)[:HEADER_SEARCH_ROWS], 0
    for index, (above, line) in enumerate(pairwise(lines), 1):
        quotes += above.count('"')  # an odd number means that this is inside a cell
        if _RULER.fullmatch(line) and not _RULER.fullmatch(above) and not quotes % 2:
            width = len(_DASHES.findall(line))
            cells = _BAR.split(above) if _has_joints(line) else above.split()
            if len(cells) >= width > 1:
                return index
    return None


def printed_header(sample: str, ruler: int) -> list[str]:
    lines = sample.split("\n", ruler + 1)
    return [tidy(cell) for cell in next(_rows("", lines[ruler], [(0, lines[ruler - 1])]))[1]]


def read_printed(name: str, text: str, ruler: int) -> Sheet:
    lines = text.split("\n")
    head, rule = lines[ruler - 1], lines[ruler]
    check_shape(name, len(lines), len(_DASHES.findall(rule)))
    if not _has_joints(rule):
        _refuse_wrapped(name, lines, ruler)
    # A header and its ruler come again on each page.
    body = [
        (number, line)
        for number, line in enumerate(lines[ruler + 1 :], ruler + 2)
        if line.strip() and line.strip() != head.strip() and not _PROMPT.match(line)
        if not _is_border(line, rule)
    ]
    rows = list(_rows(name, rule, [(ruler, head), *body]))
    if lines[ruler + 1 :].count(rule) > 1 + lines[ruler + 1 :].count(head):
        rows[1:] = _joined_between_rules(rows[1:], lines, rule)
    return sheet_of(name, rows)


def sheet_of(name: str, rows: list[tuple[int, list[str]]]) -> Sheet:
    """From numbered rows, of which the first is the header."""
    header = [tidy(heading) for heading in rows[0][1]]
    columns = Columns.of(text_columns([row for _, row in rows[1:]], len(header)))
    return Sheet(name, header, columns, np.array([number for number, _ in rows[1:]], np.int64))


def _has_joints(rule: str) -> bool:
    """Whether a ruler is more than dashes, and so belongs to cells that have bars between them."""
    return bool(rule.strip("-= \t"))


def _is_border(line: str, rule: str) -> bool:
    """A row of dashes that mean no value has spaces beside them, unlike a border."""
    return line.rstrip() == rule.rstrip() or (" " not in line and bool(_RULER.fullmatch(line)))


def _refuse_wrapped(name: str, lines: list[str], ruler: int) -> None:
    """SQL*Plus folds a row that is wider than its line, with a ruler for each part."""
    below = lines[ruler + 2 : ruler + 3]
    if below and _RULER.fullmatch(below[0]) and lines[ruler + 1] != lines[ruler - 1]:
        raise unreadable(name, "has each row folded over several lines. Export it as CSV")


def _joined_between_rules(
    rows: list[tuple[int, list[str]]], lines: list[str], rule: str
) -> list[tuple[int, list[str]]]:
    """SQLite rules off every row once some cell takes several lines."""
    joined: list[tuple[int, list[str]]] = []
    for number, row in rows:
        if joined and lines[number - 2] != rule:
            joined[-1][1][:] = map(" ".join, zip(joined[-1][1], row, strict=True))
        else:
            joined.append((number, row))
    return joined


def _rows(name: str, rule: str, lines: Lines) -> Numbered:
    if _has_joints(rule):
        return _between_bars(name, rule, lines)
    return _under_dashes(name, rule, lines)


def _between_bars(name: str, rule: str, lines: Lines) -> Numbered:
    boxed = lines[0][1].lstrip()[:1] in _BARS and not _DASHES.match(rule.lstrip())
    width = len(_DASHES.findall(rule))
    joints = [i for i, mark in enumerate(rule) if mark != " " and not _DASHES.match(mark)]
    pieces = iter(lines)
    for number, line in pieces:
        while boxed and line.rstrip()[-1] not in _BARS and (more := next(pieces, None)):
            line += " " + more[1]  # MySQL prints a cell's line break as it is
        row = _cut_at_bars(line, joints, boxed)
        # psql ends a cell that goes on in the next line with a + in its margin.
        while not boxed and _goes_on(line, joints, rule) and (more := next(pieces, None)):
            line = more[1]
            later = _cut_at_bars(line, joints, boxed)
            row = [f"{a.removesuffix('+')} {b}" for a, b in zip(row, later, strict=False)]
        if len(row) != width and name:
            raise misaligned_row_error(name, number)
        yield number, row


def _cut_at_bars(line: str, joints: list[int], boxed: bool) -> list[str]:
    """A cell may hold a bar itself, so the ruler decides wherever the line keeps to it."""
    if all(joint < len(line) and line[joint] in _BARS for joint in joints):
        starts = [0, *(joint + 1 for joint in joints)]
        cells = [line[a:b] for a, b in zip(starts, [*joints, len(line)], strict=True)]
    else:
        cells = _BAR.split(line)
    return [cell.replace("\\|", "|") for cell in (cells[1:-1] if boxed else cells)]


def _goes_on(line: str, joints: list[int], rule: str) -> bool:
    margins = [joint - 1 for joint in [*joints, len(rule)]]
    return "+" in rule and line[0] == " " and any(line[i : i + 1] == "+" for i in margins)


def _under_dashes(name: str, rule: str, lines: Lines) -> Numbered:
    starts = [found.start() for found in _DASHES.finditer(rule.expandtabs())]
    # Tools pad a cell to a number of characters, of bytes, or of places on a screen.
    for measure in (len, _width_in_bytes, _width_on_screen):
        cut = [_cut_at(line.expandtabs(), starts, measure) for _, line in lines]
        if all(cut):
            yield from zip((number for number, _ in lines), cut, strict=True)
            return
    for number, line in lines:  # not padded at all, as by sqlcmd -W
        if len(line.split()) != len(starts) and name:
            raise misaligned_row_error(name, number)
        yield number, line.split()


def _width_in_bytes(character: str) -> int:
    return len(character.encode())


def _width_on_screen(character: str) -> int:
    return 2 if unicodedata.east_asian_width(character) in ("W", "F") else 1


def _cut_at(line: str, starts: list[int], measure: Callable[[str], int]) -> list[str]:
    """No cells if the line runs across the gap before a column."""
    if not line.isascii():
        line = "".join(each.ljust(measure(each), "\0") for each in line)
    if any(line[start - 1 : start].strip() for start in starts[1:]):
        return []
    bounds = zip([0, *starts[1:]], [*starts[1:], len(line)], strict=True)
    return [line[start:stop].replace("\0", "") for start, stop in bounds]


def misaligned_row_error(name: str, number: int) -> Exception:
    return unreadable(
        name,
        f"has cells in row {number} that do not fit its columns. Look for an empty cell, or a "
        "space or line break inside one; set `footer_rows` if it is a footer. Or export it as CSV",
    )
