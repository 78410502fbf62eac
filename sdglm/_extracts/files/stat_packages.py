"""The formats of SAS, SPSS and Stata, whose columns have types and labels."""

import io
import math
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa

from sdglm._errors import raise_if_out_of_memory
from sdglm._extracts.cells.cell import as_text, cell_of
from sdglm._extracts.cells.names import normalise_name, tidy
from sdglm._extracts.cells.no_answer import means_no_answer
from sdglm._extracts.files.lazy import Columns, Decoder
from sdglm._extracts.files.limits import check_size
from sdglm._extracts.files.parquet import packed
from sdglm._extracts.files.sheet import ReadRequest, Sheet, unreadable
from sdglm._extracts.files.time_formats import TimeFormat, format_name, time_format

_SAS_CATALOGUE = bytes(12) + b"\xc2\xea\x81\x63"
_ANY_BYTES = "ISO-8859-1"  # the encoding in which every byte is a letter
_CELL_BYTES = 8
_CELLS_A_PASS = 4_000_000  # each is a Python object until it is packed
_BYTES_A_READ = 2**28


@dataclass(frozen=True, repr=False)
class SheetFrom1960(Sheet):
    """A sheet from SAS or Stata, where a bare number among dates is no spreadsheet's serial."""

    formats: dict[str, str] = field(default_factory=dict)  # header -> the name of its format


def read_statistical(name: str, content: bytes, kind: str, request: ReadRequest) -> Sheet:
    """Special and user-defined missing values are missing; value labels are kept."""
    decoder = _StatisticalDecoder(name, content, kind, request)
    header, lines = decoder.header, np.arange(decoder.rows) + 1
    columns = Columns(decoder, range(len(header)))
    labels = {h: _by_level(known) for h, known in zip(header, decoder.labels, strict=True) if known}
    if kind == "sav":
        return Sheet(name, header, columns, lines, labels)
    formats = dict(zip(header, map(format_name, decoder.formats), strict=True))
    return SheetFrom1960(name, header, columns, lines, labels, formats=formats)


class _StatisticalDecoder(Decoder):
    """One pass reads the used columns. Any other is packed with its neighbours when asked for."""

    def __init__(self, name: str, content: bytes, kind: str, request: ReadRequest) -> None:
        self._name, self._content, self._kind, self._request = name, content, kind, request
        self._headers: dict[str | None, Any] = {}
        encoding = next((each for each in self._encodings() if self._about(each)), "")
        about = self._about(encoding)
        names = about.column_names
        self.header = [tidy(self._decoded(each, encoding)) for each in names]
        self.formats = [about.original_variable_types.get(each) or "" for each in names]
        self._types = [about.readstat_variable_types[each] for each in names]
        self._widths = [about.variable_storage_width[each] for each in names]
        self.used = request.used_among(self.header)
        self.labels = [
            {
                self._decoded(code, encoding): self._decoded(label, encoding, position)
                for code, label in about.variable_value_labels.get(each, {}).items()
            }
            for position, each in enumerate(names)
        ]
        if kind == "xport" and _is_cut_short(content, sum(self._widths)):
            raise unreadable(name, "is cut short. Copy it again")
        request.tally.require_room(name, about.number_rows or 0, len(names))
        check_size(name, (about.number_rows or 0) * len(self.used) * _CELL_BYTES, unpacked=True)
        first = sorted(self.used) or [0][: len(names)]
        self._kept = dict(zip(first, self._columns(first) if first else (), strict=True))
        self._packed: dict[int, tuple[Decoder, int]] = {}
        self.rows = len(self._kept[first[0]]) if first else 0
        request.tally.add_shape(name, self.rows, len(names))
        request.tally.add_size(name, sum(column.nbytes for column in self._kept.values()))

    def column(self, position: int) -> Any:
        if position in self._kept:
            return self._kept[position]
        if position not in self._packed:
            count = max(_CELLS_A_PASS // max(self.rows, 1), 1)
            near = range(len(self.header))[position - position % count :][:count]
            decoder = packed(self._name, [self._columns(near)], len(near))
            self._packed |= {each: (decoder, index) for index, each in enumerate(near)}
        holder, index = self._packed[position]
        return holder.column(index)

    def _encodings(self) -> Iterator[str | None]:
        """Text cut in the middle of a letter is common in notes, and must not stop the rest."""
        yield from (self._request.source.encoding, _ANY_BYTES)
        problem = "is damaged or in another encoding. Export it again, or set `encoding`"
        raise unreadable(self._name, problem)

    def _about(self, encoding: str | None) -> Any:
        """What the file says of its columns, or None if that cannot be read so."""
        if encoding not in self._headers:
            found = self._read(encoding, metadataonly=True)
            self._headers[encoding] = found and found[1]
        return self._headers[encoding]

    def _read(self, encoding: str | None, **options: Any) -> Any:
        """The cells and what the file says of them, or None if they cannot be read so."""
        import pyreadstat

        read = getattr(pyreadstat, f"read_{self._kind}")
        try:
            with warnings.catch_warnings(action="ignore"):
                file = io.BytesIO(self._content)
                return read(file, encoding=encoding, output_format="dict", **options)
        except (
            pyreadstat.ReadstatError,
            pyreadstat.PyreadstatError,
            ValueError,
            OverflowError,
        ) as error:
            raise_if_out_of_memory(error)
            return None

    def _columns(self, positions: Sequence[int]) -> list[Any]:
        attempts = ((each, self._cells(positions, each)) for each in self._encodings())
        encoding, columns = next(attempt for attempt in attempts if attempt[1])
        return [self._texts(p, columns.pop(0), encoding) for p in positions]

    def _cells(self, positions: Sequence[int], encoding: str | None) -> list[list[Any]]:
        """A compressed file may hold far more than its size, so wide texts come in parts."""
        if not self._about(encoding):
            return []
        names = [self._about(encoding).column_names[p] for p in positions]
        # pyreadstat renames a repeated column, and does not find it by the new name.
        chosen = None if any("_duplicated" in each for each in names) else names
        step = _BYTES_A_READ // sum(max(self._widths[p], _CELL_BYTES) for p in positions) + 1
        columns: list[list[Any]] = [[] for _ in names]
        size = 0
        while True:
            part = {"usecols": chosen, "row_offset": len(columns[0]), "row_limit": step}
            # pyreadstat knows few date formats, and stops at one date that is out of range.
            if not (found := self._read(encoding, disable_datetime_conversion=True, **part)):
                return []
            for position, name, column in zip(positions, names, columns, strict=True):
                cells, known = found[0][name], dict[Any, Any]()
                size += _CELL_BYTES * len(cells)
                if self._types[position] == "string":
                    size += sum(len(cell or "") for cell in cells)
                column += map(known.setdefault, cells, cells)  # one object for each value
            check_size(self._name, size, unpacked=True)
            if len(cells) < step:
                return columns

    def _texts(self, position: int, cells: list[Any], encoding: str | None) -> Any:
        places = {cell: place for place, cell in enumerate(dict.fromkeys(cells))}
        values = [self._decoded(cell, encoding, position) for cell in places]
        if self._types[position] == "float":
            # Stata's default type: 27.3, and not 27.299999237
            values = [float(str(np.float32(v))) if isinstance(v, float) else v for v in values]
        if found := time_format(self._kind, self.formats[position]):
            values = _as_times(values, found, self.labels[position])
        index = np.fromiter(map(places.__getitem__, cells), np.int64, len(cells))
        return pa.array([as_text(value) for value in values], pa.string()).take(index)

    def _decoded(self, value: Any, encoding: str | None, position: int | None = None) -> Any:
        """Bad bytes matter only in a column that the study names."""
        stated = self._request.source.encoding
        if encoding == stated or not isinstance(value, str):
            return value
        try:
            return value.encode(_ANY_BYTES).decode(stated or "utf-8")
        except UnicodeError:
            if (
                position is None
                or normalise_name(self.header[position]) not in self._request.expected
            ):
                return value.encode(_ANY_BYTES).decode(stated or "utf-8", "backslashreplace")
        problem = f"has text in another encoding in column {self.header[position]!r}"
        raise unreadable(self._name, f"{problem}. Set `encoding`")


def _by_level(labels: dict[Any, str]) -> dict[str, str]:
    return {cell_of(code).level: tidy(label) for code, label in labels.items()}


def is_sas_catalogue(content: bytes) -> bool:
    """Return whether the content is a SAS catalogue of formats."""
    return content.startswith(_SAS_CATALOGUE)


def with_sas_labels(sheet: Sheet, name: str, catalogue: bytes) -> Sheet:
    """Return the sheet with the value labels of a SAS catalogue.

    SAS keeps value labels apart from the data, in a catalogue of formats.
    """
    import pyreadstat

    try:
        _, about = pyreadstat.read_sas7bcat(io.BytesIO(catalogue), output_format="dict")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError) as error:
        raise_if_out_of_memory(error)
        raise unreadable(name, "is a damaged SAS catalogue. Copy it again") from None
    known = {format_name(each): _by_level(labels) for each, labels in about.value_labels.items()}
    formats = sheet.formats if isinstance(sheet, SheetFrom1960) else {}
    labels = {heading: known[each] for heading, each in formats.items() if each in known}
    return replace(sheet, labels=sheet.labels | labels)


def _as_times(cells: list[Any], found: TimeFormat, labels: dict[Any, str]) -> list[Any]:
    """A code that is labelled as no answer is no date."""
    numbers = {cell for cell in cells if isinstance(cell, int | float) and math.isfinite(cell)}
    reasons = {code for code, label in labels.items() if means_no_answer(label)}
    texts = found.spell(numbers - reasons)
    return [None if cell in reasons else texts.get(cell, cell) for cell in cells]


def _is_cut_short(content: bytes, row_bytes: int) -> bool:
    """A SAS transport file has no row count, but pads its last row to a multiple of 80 bytes."""
    size = len(content) - content.find(b"HEADER RECORD*******OBS") - 80
    padding = content[len(content) - size % max(row_bytes, 1) :]
    return bool(size % 80 or padding.strip(b" \x00"))
