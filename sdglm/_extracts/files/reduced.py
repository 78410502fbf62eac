"""A source file as it was read, less some columns or rows: what is stored in its place.

It is a zip of one Parquet file for each table, whose cells are text, and a JSON file with the
rest. Every heading stays, so that names and patterns find what they found before.
"""

import io
import json
import zipfile
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from pydantic import TypeAdapter

from sdglm._arrays import Flags
from sdglm._errors import Note, raise_if_out_of_memory
from sdglm._extracts.cells.cell import UNREADABLE, cell_of
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.files.decimals import marks_of_the_file
from sdglm._extracts.files.lazy import Columns
from sdglm._extracts.files.parquet import ParquetDecoder
from sdglm._extracts.files.sheet import Reduction, Sheet, distinct, unreadable
from sdglm._extracts.files.stat_packages import SheetFrom1960

FORMAT = 1
_INDEX = "sdglm-reduced.json"
_FIRST_NAME_AT = 30  # bytes into a zip
_NOTES = TypeAdapter(tuple[Note, ...])  # reads back the notes that the original file gave


def is_reduced(content: bytes) -> bool:
    """Return whether the content is a reduced copy, as `write_reduced` makes."""
    return content.startswith(b"PK\x03\x04") and content.startswith(_INDEX.encode(), _FIRST_NAME_AT)


def with_only_columns(sheet: Sheet, names: set[str]) -> Sheet:
    """Return the sheet with every column emptied but those with these normalised names."""
    unused = (p for p, heading in enumerate(sheet.header) if normalise_name(heading) not in names)
    columns = sheet.columns.changed(dict.fromkeys(unused, partial(pa.nulls, len(sheet.lines))))
    return replace(sheet, columns=columns, reduction=_reduction_of(sheet))


def with_column_replaced(sheet: Sheet, position: int, texts: Any) -> Sheet:
    """Return the sheet with other cells in one column."""
    columns = sheet.columns.changed({position: partial(pa.array, texts, pa.string())})
    return replace(sheet, columns=columns, reduction=_reduction_of(sheet))


def without_rows(sheet: Sheet, erased: Flags) -> Sheet:
    """Return the sheet without the erased rows, and with a count of them."""
    before, kept = _reduction_of(sheet), np.flatnonzero(~erased)
    reduction = replace(before, blank=before.blank[kept], erased=before.erased + int(erased.sum()))
    return replace(sheet.take(kept), reduction=reduction)


def _reduction_of(sheet: Sheet) -> Reduction:
    return sheet.reduction or Reduction(
        blank=sheet.blank(),
        marks=marks_of_the_file(sheet),
        marks_of_measurements=marks_of_the_file(sheet, measurements_only=True),
    )


def _texts(sheet: Sheet, position: int) -> Any:
    column = sheet.columns[position]
    if pa.types.is_null(column.type):
        return column
    if column.type.num_fields:  # lists and structures, which no study can use
        return pa.array([UNREADABLE] * len(column), pa.string())
    index, texts = distinct(column)
    return pa.array(texts, pa.string()).take(index)


def write_reduced(name: str, sha256: str, sheets: list[Sheet]) -> bytes:
    """Return the file to store in an original's place, with the same bytes for the same sheets.

    `name` and `sha256` are the original file's.
    """
    from pyarrow import parquet

    about, members = [], {}
    for number, sheet in enumerate(sheets):
        reduction = _reduction_of(sheet)
        every = ((p, _texts(sheet, p)) for p in range(len(sheet.header)))
        texts = {p: column for p, column in every if not pa.types.is_null(column.type)}
        columns = {_column_name(p, sheet.header[p]): column for p, column in texts.items()}
        table = pa.table({"line": sheet.lines, "blank": reduction.blank, **columns})
        sink = io.BytesIO()
        parquet.write_table(table, sink, compression="zstd", write_statistics=False)
        members[f"{number}.parquet"] = sink.getvalue()
        about.append(
            {
                "member": sheet.name.removeprefix(name),
                "header": sheet.header,
                "labels": _labels_in_use(sheet, texts),
                "usual_mark": sheet.usual_mark,
                "notes": [asdict(note) for note in sheet.notes],
                "formats": sheet.formats if isinstance(sheet, SheetFrom1960) else None,
                "marks": sorted(reduction.marks),
                "marks_of_measurements": sorted(reduction.marks_of_measurements),
                "erased": reduction.erased,
            }
        )
    index = json.dumps({"format": FORMAT, "original": sha256, "sheets": about}).encode()
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for member, data in {_INDEX: index, **members}.items():
            archive.writestr(zipfile.ZipInfo(member), data)  # with no date of its own
    return packed.getvalue()


def _column_name(position: int, heading: str) -> str:
    """Headings may be empty or repeated."""
    return f"{position + 1} {heading}"


def _labels_in_use(sheet: Sheet, texts: Mapping[int, Any]) -> dict[str, dict[str, str]]:
    """A label can be a patient's name, as Stata's `encode` makes it."""
    labels: dict[str, dict[str, str]] = {}
    for position, column in texts.items():
        if known := sheet.labels.get(heading := sheet.header[position]):
            levels = {cell_of(text).level for text in column.unique().to_pylist()}
            in_use = {level: label for level, label in known.items() if level in levels}
            labels[heading] = labels.get(heading, {}) | in_use
    return labels


def read_reduced(name: str, content: bytes) -> list[Sheet]:
    """Read the sheets of a file that `write_reduced` made."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
        index = json.loads(archive.read(_INDEX))
        if index["format"] <= FORMAT:
            return [
                _sheet(name, about, ParquetDecoder(name, archive.read(f"{number}.parquet")))
                for number, about in enumerate(index["sheets"])
            ]
    except (zipfile.BadZipFile, pa.ArrowException, KeyError, TypeError, ValueError) as error:
        raise_if_out_of_memory(error)
        raise unreadable(name, "is a damaged copy from a store. Name the extract itself") from None
    raise unreadable(name, "was stored by a later sdglm. Upgrade sdglm")


def _sheet(name: str, about: dict[str, Any], table: ParquetDecoder) -> Sheet:
    stored = {heading: position for position, heading in enumerate(table.names)}
    origins = [stored.get(_column_name(*each)) for each in enumerate(about["header"])]
    emptied = {p: partial(pa.nulls, table.rows) for p, at in enumerate(origins) if at is None}
    sheet = Sheet(
        name + about["member"],
        about["header"],
        Columns(table, origins, changes=emptied),
        np.array(table.column(stored["line"]), np.int64),
        about["labels"],
        about["usual_mark"],
        _NOTES.validate_python(about["notes"]),
        Reduction(
            np.array(table.column(stored["blank"]), bool),
            set(about["marks"]),
            set(about["marks_of_measurements"]),
            about["erased"],
        ),
    )
    if about["formats"] is None:
        return sheet
    return SheetFrom1960(**vars(sheet), formats=about["formats"])
