"""The memory that a zipped workbook takes, found without reading it.

A sheet is read as a full grid, with a copy of its text for each cell. So one far-off cell, or one
long text that many cells share, lets a small file exhaust the memory.
"""

import re
import zipfile
from collections.abc import Iterator
from contextlib import suppress
from typing import IO
from xml.parsers import expat

import numpy as np

from sdglm._extracts.files.limits import check_shape

CELL_BYTES = 32
_PART_BYTES = 2**22
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]{1,3})(\d{1,9})"[^>/]*>')
_SHARED_CELL = re.compile(rb"""t=["']s["'][^<]*<(?:\w+:)?v>(\d{1,9})<""")
_SHARED_TEXT_END = re.compile(rb"</(?:\w+:)?si>|<(?:\w+:)?si/>")


def grid_size(name: str, archive: zipfile.ZipFile) -> int:
    """The bytes of the largest sheet."""
    members = archive.namelist()
    if "content.xml" in members:
        return _OpenDocument(name).measure(archive.open("content.xml"))
    shared = [each for each in members if each.lower().endswith("sharedstrings.xml")]
    lengths = _text_lengths(archive.open(shared[0])) if shared else np.zeros(1, np.int64)
    sheets = (each for each in members if "worksheets/" in each and each.endswith(".xml"))
    return max((_excel_size(name, archive.open(each), lengths) for each in sheets), default=0)


def _parts(file: IO[bytes], before: re.Pattern[bytes]) -> Iterator[bytes]:
    """The file in parts, each cut soon after its size where the pattern next starts."""
    rest = b""
    while part := file.read(_PART_BYTES):
        cut = before.search(part, max(len(part) - _PART_BYTES // 4, 0))
        end = cut.start() if cut else len(part)
        yield rest + part[:end]
        rest = part[end:]
    yield rest


def _text_lengths(file: IO[bytes]) -> np.ndarray:
    """Of the shared texts, with their tags; and a last one for any cell that names none."""
    ends, start = [np.zeros(1, np.int64)], 0
    for part in _parts(file, _SHARED_TEXT_END):
        found = (start + each.start() for each in _SHARED_TEXT_END.finditer(part))
        ends.append(np.fromiter(found, np.int64))
        start += len(part)
    lengths = np.diff(np.concatenate(ends)) - len("</si><si><t></t>")
    return np.append(lengths.clip(0), 0)


def _excel_size(name: str, file: IO[bytes], lengths: np.ndarray) -> int:
    rows = columns = texts = 0
    for part in _parts(file, _FILLED_CELL):
        if cells := _FILLED_CELL.findall(part):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *map(_column_number, letters))
            check_shape(name, rows, columns)
        shared = np.fromiter(map(int, _SHARED_CELL.findall(part)), np.int64)
        texts += int(lengths.take(shared, mode="clip").sum())
    return CELL_BYTES * rows * columns + texts


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(reversed(letters)))


class _OpenDocument:
    """It writes a run of equal cells or rows once, with a count."""

    def __init__(self, name: str) -> None:
        self._name, self._largest = name, 0
        self._row = self._column = self._width = self._texts = 0  # of the sheet in hand
        self._down = self._across = 1  # the counts of the row and the cell in hand

    def measure(self, file: IO[bytes]) -> int:
        parser = expat.ParserCreate()
        parser.StartElementHandler, parser.CharacterDataHandler = self._start, self._text
        with suppress(expat.ExpatError):  # the reader will say that it is damaged
            parser.ParseFile(file)
        return self._largest

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            written = attributes.get(f"table:number-{what}-repeated", "")
            return int(written[:18]) if written.isdecimal() else 1

        if tag == "table:table":
            self._row = self._width = self._texts = 0
        elif tag == "table:table-row":
            self._down, self._column = count("rows"), 0
            self._row += self._down
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self._across = count("columns")
            self._column += self._across
            if "office:value-type" in attributes:
                self._width = max(self._width, self._column)
                check_shape(self._name, self._row, self._width)
                self._text(attributes.get("office:string-value", ""))

    def _text(self, text: str) -> None:
        if text.isspace():  # between tags
            return
        self._texts += len(text) * self._down * self._across
        self._largest = max(self._largest, CELL_BYTES * self._row * self._width + self._texts)
