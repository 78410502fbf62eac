"""Formats whose columns have types: Parquet, SAS, SPSS and Stata."""

import io
import math
import warnings
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdglm._errors import InputError
from sdglm._extracts.cells import OUT_OF_RANGE, as_text, cell_of
from sdglm._extracts.limits import check_shape, check_size
from sdglm._extracts.names import fold, tidy
from sdglm._extracts.no_answer import means_no_answer
from sdglm._extracts.sheet import Request, Sheet, unreadable
from sdglm._extracts.time_formats import TimeFormat, format_name, time_format

_SAS_CATALOGUE = bytes(12) + b"\xc2\xea\x81\x63"
Columns = dict[str, list[Any]]
_ANY_BYTES = "ISO-8859-1"  # the encoding in which every byte is a letter


@dataclass(frozen=True, repr=False)
class SheetFrom1960(Sheet):
    """From SAS or Stata, where a bare number in a date's column is no spreadsheet's serial."""

    formats: dict[str, str] = field(default_factory=dict)  # header -> the name of its format


def read_parquet(name: str, content: bytes) -> Sheet:
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(content))
        about = file.metadata
        check_shape(name, about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        check_size(name, sum(group.total_byte_size for group in groups), unpacked=True)
        # As dictionaries, so that one long text in every row is not unpacked for each.
        texts = [field.name for field in file.schema_arrow if "string" in str(field.type)[-6:]]
        file = parquet.ParquetFile(pa.BufferReader(content), read_dictionary=texts)
        table = file.read(use_threads=False)
    except (pa.ArrowException, OSError, UnicodeError):
        raise unreadable(name, "is not a whole Parquet file. Export it again") from None
    header = [tidy(heading) for heading in table.column_names]
    columns = [_within_calendar(column) for column in table.columns]
    return Sheet(name, header, columns, np.arange(table.num_rows) + 1)


def _within_calendar(column: Any) -> Any:
    """Dates beyond Python's years, such as a database's "infinity", become text."""
    if pa.types.is_date(column.type) or pa.types.is_timestamp(column.type):
        try:
            pc.min_max(column).as_py()
        except (ValueError, OverflowError):
            return pa.array([_date_text(cell) for cell in column], pa.string())
    return column


def _date_text(cell: Any) -> str:
    try:
        return as_text(cell.as_py())
    except (ValueError, OverflowError):
        return f"{OUT_OF_RANGE}{cell.value}"


def read_statistical(name: str, content: bytes, kind: str, request: Request) -> Sheet:
    """Special and user-defined missing values are missing; value labels are kept."""
    import pyreadstat

    def read(encoding: str | None) -> Any:
        reader = getattr(pyreadstat, f"read_{kind}")
        options = {"encoding": encoding, "output_format": "dict"}
        with warnings.catch_warnings(action="ignore"):
            _, about = reader(io.BytesIO(content), metadataonly=True, **options)
            check_shape(name, about.number_rows or 0, about.number_columns)
            row_bytes = sum(about.variable_storage_width.values())
            if kind == "xport" and _is_cut_short(content, row_bytes):
                raise unreadable(name, "is cut short. Copy it again")
            # pyreadstat knows few date formats, and stops at one date that is out of range.
            return reader(io.BytesIO(content), disable_datetime_conversion=True, **options)

    for encoding in (request.source.encoding, _ANY_BYTES):
        try:
            data, about = read(encoding)
        except InputError:
            raise
        except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError, OverflowError):
            continue
        if encoding != request.source.encoding:
            data = _decoded_again(name, data, about, request)
        return _statistical_sheet(name, kind, data, about)
    raise unreadable(name, "is damaged or in another encoding. Export it again, or set `encoding`")


def _decoded_again(name: str, data: Columns, about: Any, request: Request) -> Columns:
    """Text cut in the middle of a letter is common in notes. It matters only in a used column."""

    def decoded(value: Any, errors: str = "backslashreplace") -> Any:
        if not isinstance(value, str):
            return value
        return value.encode(_ANY_BYTES).decode(request.source.encoding or "utf-8", errors)

    for heading, cells in data.items():
        if fold(decoded(heading)) in request.expected:
            try:
                for value in (*cells, *about.variable_value_labels.get(heading, {}).values()):
                    decoded(value, "strict")
            except UnicodeError:
                problem = f"has text in another encoding in column {heading!r}. Set `encoding`"
                raise unreadable(name, problem) from None
    about.variable_value_labels = {
        decoded(heading): {decoded(code): decoded(label) for code, label in known.items()}
        for heading, known in about.variable_value_labels.items()
    }
    return {decoded(heading): [decoded(cell) for cell in cells] for heading, cells in data.items()}


def _statistical_sheet(name: str, kind: str, data: Columns, about: Any) -> Sheet:
    columns, labels = [], {}
    for stored_as, (heading, cells) in zip(about.column_names, data.items(), strict=True):
        known = about.variable_value_labels.get(heading, {})
        if about.readstat_variable_types[stored_as] == "float":
            # Stata's default type: 27.3, and not 27.299999237
            cells = [float(str(np.float32(c))) if isinstance(c, float) else c for c in cells]
        if found := time_format(kind, about.original_variable_types.get(stored_as) or ""):
            cells = _as_times(cells, found, known)
        columns.append(pa.array([as_text(cell) for cell in cells], pa.string()))
        if known:
            labels[tidy(heading)] = _by_level(known)
    lines = np.arange(len(columns[0]) if columns else 0) + 1
    header = [tidy(heading) for heading in data]
    if kind == "sav":
        return Sheet(name, header, columns, lines, labels)
    formats = {tidy(h): format_name(f or "") for h, f in about.original_variable_types.items()}
    return SheetFrom1960(name, header, columns, lines, labels, formats=formats)


def _by_level(labels: dict[Any, str]) -> dict[str, str]:
    return {cell_of(code).level: tidy(label) for code, label in labels.items()}


def is_sas_catalogue(content: bytes) -> bool:
    return content.startswith(_SAS_CATALOGUE)


def with_sas_labels(sheet: Sheet, name: str, catalogue: bytes) -> Sheet:
    """SAS keeps value labels apart from the data, in a catalogue of formats."""
    import pyreadstat

    try:
        _, about = pyreadstat.read_sas7bcat(io.BytesIO(catalogue), output_format="dict")
    except (pyreadstat.ReadstatError, pyreadstat.PyreadstatError, ValueError):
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
