"""The rows of a delimited file, read in blocks, so that only the columns asked for are kept."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv as arrow_csv

from sdglm._arrays import Ints
from sdglm._extracts.files import limits
from sdglm._extracts.files.lazy import Decoder, by_block
from sdglm._extracts.files.parquet import packed
from sdglm._extracts.files.sheet import is_blank, unreadable
from sdglm._extracts.files.text import TextFile, count

BLOCK_BYTES = 2**21
_FEW_CELLS = 2_000_000  # more are taken from the packed columns, one column at a time
_LINES_IN_A_ROW = 200  # as far back as a row's start is looked for


class CsvBody(NamedTuple):
    """Where a table's rows are in a text, without the last one's line end."""

    text: TextFile
    start: int
    stop: int

    def read(self, start: int, stop: int) -> bytes:
        return self.text.read(start, min(stop, self.stop)) + b"\n" * (stop > self.stop)


class _Block(NamedTuple):
    start: int
    stop: int
    rows: int


class SeparatedDecoder(Decoder):
    """One pass checks every row and keeps the used columns. If another is asked for, one more
    pass packs them all, since a pass costs the same for one column as for many."""

    def __init__(
        self,
        name: str,
        body: CsvBody,
        delimiter: str,
        header: list[str],
        first_row: int,
        used: frozenset[int],
    ) -> None:
        self._name, self._body, self._delimiter, self._header = name, body, delimiter, header
        self._first_row, self.used, self.rows = first_row, used, 0
        self._named = max(position for position, heading in enumerate(header) if heading) + 1
        self._surplus: int | None = None  # a delimiter may end every row
        self._blocks: list[_Block] = []
        positions = sorted(used)
        blocks = list(self._first_pass(positions or [0]))
        self._kept = {
            position: pa.chunked_array([block[index] for block in blocks], pa.string())
            for index, position in enumerate(positions or [0])
        }

    def column(self, position: int) -> Any:
        return self._kept[position] if position in self._kept else self._packed.column(position)

    def cells(self, positions: Sequence[int], rows: Ints) -> Iterator[Any]:
        others = self._other_cells([p for p in positions if p not in self._kept], rows)
        for position in positions:
            yield self._kept[position].take(rows) if position in self._kept else next(others)

    def _other_cells(self, positions: list[int], rows: Ints) -> Iterator[Any]:
        if "_packed" in vars(self) or len(rows) * len(positions) > _FEW_CELLS:
            yield from self._packed.cells(positions, rows)
            return
        touched, places = by_block([block.rows for block in self._blocks], rows)
        parts, start = [], 0
        for block in (self._blocks[index] for index in touched):
            own = places[(places >= start) & (places < start + block.rows)] - start
            parts.append([column.take(own) for column in self._again(block, positions)])
            start += block.rows
        for index in range(len(positions)):
            yield pa.chunked_array([part[index] for part in parts], pa.string())

    @cached_property
    def _packed(self) -> Decoder:
        every = range(len(self._header))
        return packed(self._name, (self._again(b, every) for b in self._blocks), len(every))

    def _again(self, block: _Block, positions: Sequence[int]) -> list[Any]:
        return self._parse(self._body.read(block.start, block.stop), positions)[0]

    def _first_pass(self, positions: Sequence[int]) -> Iterator[list[Any]]:
        start, size = self._body.start, BLOCK_BYTES
        while start <= self._body.stop:
            stop = self._body.text.line_end_after(start + size)
            stop += stop == len(self._body.text)  # the last line need not have an end
            lines, is_last = self._body.read(start, stop), stop > self._body.stop
            if not is_last:
                lines = lines[: _likely_row_end(lines)]
            columns, length = self._parse(lines, positions)
            if length:
                self._blocks.append(_Block(start, start + length, len(columns[0])))
                self.rows, start, size = self.rows + len(columns[0]), start + length, BLOCK_BYTES
                yield columns
            elif is_last or size >= limits.MAX_ROW_BYTES:
                raise self._open_quote(self._first_row + self.rows)
            else:  # one row is longer than the block
                size *= 2

    def _parse(self, lines: bytes, positions: Sequence[int]) -> tuple[list[Any], int]:
        """The columns of the whole rows, and their length. A last row may end in later lines."""
        if not self._surplus and (columns := self._regular(lines, positions)):
            self._surplus = 0
            return columns, len(lines)
        return self._irregular(lines, positions)

    def _regular(self, lines: bytes, positions: Sequence[int]) -> list[Any] | None:
        """Read with Arrow, which is fast but lenient, unless the quotes are in doubt."""
        has_quotes = b'"' in lines
        if has_quotes and (f'{self._delimiter} "'.encode() in lines or b'\\"' in lines):
            return None
        names = [str(position) for position in range(len(self._header))]
        chosen = [names[position] for position in positions]
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(lines),
                arrow_csv.ReadOptions(
                    column_names=names, use_threads=False, block_size=len(lines) + 1
                ),
                arrow_csv.ParseOptions(
                    delimiter=self._delimiter, ignore_empty_lines=False, newlines_in_values=True
                ),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(chosen, pa.string()), include_columns=chosen
                ),
            )
        except pa.ArrowInvalid:
            return None
        if has_quotes:
            last_line = lines[lines.rfind(b"\n", 0, -1) + 1 :].decode()
            last_cell = next(csv.reader([last_line], delimiter=self._delimiter), [])[-1:]
            a_row_a_line = table.num_rows == count(lines, b"\n") and "\n" not in "".join(last_cell)
            if not (a_row_a_line or _is_well_quoted(lines, self._delimiter)):
                return None
        return [column.combine_chunks() for column in table.columns]

    def _irregular(self, lines: bytes, positions: Sequence[int]) -> tuple[list[Any], int]:
        text = re.sub(rf'" +(?={re.escape(self._delimiter)}|\n)', '"', lines.decode())
        reader = csv.reader(
            io.StringIO(text), delimiter=self._delimiter, skipinitialspace=True, strict=True
        )
        rows: list[list[str]] = []
        whole_lines, length = 0, len(lines)
        try:
            for row in reader:
                self._require_fit(row, self._first_row + self.rows + len(rows))
                rows.append([row[p] if p < len(row) else "" for p in positions])
                whole_lines = reader.line_num
        except csv.Error:
            if reader.line_num < lines.count(b"\n"):
                raise self._open_quote(self._first_row + self.rows + len(rows)) from None
            length -= len(lines.split(b"\n", whole_lines)[-1])
        cells = np.array(rows, object).reshape(len(rows), len(positions))
        return [pa.array(column, pa.string()) for column in cells.T], length

    def _require_fit(self, row: list[str], number: int) -> None:
        """A delimiter may end every row. In some rows only, it has shifted their cells."""
        if is_blank(row):
            return
        width = len(self._header)
        if self._surplus is None:
            self._surplus = max(len(row) - width, 0)
        fits = len(row) == width + self._surplus or self._named <= len(row) < width
        if not (fits and is_blank(row[width:])):
            raise unreadable(
                self._name,
                f"has {width} cells in its header but {len(row)} in row {number}. Look for a "
                "cut-off line or a delimiter outside quotes, or set `delimiter`, `header_row` or "
                "`footer_rows`",
            )

    def _open_quote(self, number: int) -> Exception:
        problem = f"has a quote that is not closed properly in row {number}. Correct that row"
        return unreadable(self._name, problem)


def _likely_row_end(lines: bytes) -> int:
    """The last line end with an even number of quotes before it. A wrong guess only costs time."""
    end, quotes = len(lines), count(lines, b'"')
    for _ in range(_LINES_IN_A_ROW):
        if not quotes % 2:
            break
        start = lines.rfind(b"\n", 0, end - 1) + 1
        end, quotes = start, quotes - lines.count(b'"', start, end)
    return end if end and not quotes % 2 else len(lines)


def _is_well_quoted(lines: bytes, delimiter: str) -> bool:
    """Each quote encloses a whole cell, is doubled inside one, or is within a word, as in 5'9"."""
    edge = re.escape(delimiter) + r"\n"
    quoted = rf'(?<![^{edge}])"(?:[^"]++|"")*+"(?=[{edge}])'
    return bool(re.fullmatch(rf'(?:[^"]++|{quoted}|(?<=[^{edge} ])")*+'.encode(), lines))
