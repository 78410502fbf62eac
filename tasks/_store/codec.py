"""An artifact's bytes: a Parquet table, with the rest of the result as JSON in its metadata."""

import io
import json
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from sdglm.tasks._store import format1
from sdglm.tasks._store.layout import Describer, Rebuilder, rebuild_array
from sdglm.tasks._store.tables import CELLS_AT_ONCE, ArtifactTable, lay_out
from sdglm.tasks._store.workspace import check_format

FORMAT = 2
METADATA_KEY = b"sdglm"

# A column with more distinct values than fit in this is written plainly, which is faster.
_DICTIONARY_BYTES = 8192
_LARGEST_METADATA_BYTES = 2**31 - 1  # Parquet's own limit; pyarrow's default is lower
# By a result's tag: a field as large as the design, which only a stage that asks for it gets.
_BULKY = {"weights": "alpha"}


@dataclass(frozen=True)
class EncodedArtifact:
    data: bytes
    sources: dict[str, bytes]  # the files that it refers to, by hash


def encode(result: object, table: ArtifactTable) -> EncodedArtifact:
    sheet = lay_out(table, result)
    describer = Describer(sheet.places, table.in_metadata)
    content = {"format": FORMAT, "value": describer.describe(result)}
    text = json.dumps(content, allow_nan=False, separators=(",", ":"))
    return EncodedArtifact(
        _written(sheet.schema, sheet.parts(), {METADATA_KEY: text}), describer.sources
    )


def decode(data: bytes, read_source: Callable[[str], bytes], *, whole: bool = True) -> Any:
    """Unless it is `whole`, the value has an empty tuple for any field in `_BULKY`."""
    file = _open(data)
    metadata = file.metadata.metadata or {}
    if METADATA_KEY not in metadata:
        return format1.read_snapshot(file.read(use_threads=False))
    content = json.loads(metadata[METADATA_KEY])
    check_format(content["format"], FORMAT, "A stored artifact")
    node = content["value"]
    if not whole and isinstance(node, dict) and node.get("type") in _BULKY:
        node["fields"][_BULKY[node["type"]]] = {"tuple": []}
    return Rebuilder(_Columns(file), read_source).rebuild(node)


def read_array(data: bytes, path: str) -> Any:
    """One array of the result, or None if it has none there.

    No class is built, so it does not matter how they have changed.
    """
    file = _open(data)
    node = json.loads(file.metadata.metadata[METADATA_KEY])["value"]
    for name in path.split("."):
        node = node["fields"].get(name)
    return None if node is None else rebuild_array(_Columns(file), node)


def read_table(data: bytes) -> Any:
    """An artifact's columns alone, as an Arrow table."""
    return _open(data).read(use_threads=False)


def parquet_bytes(table: Any, metadata: dict[bytes, str] | None = None) -> bytes:
    """Return an Arrow table as the bytes of a Parquet file."""
    return _written(table.schema, [table], metadata or {})


def _written(schema: Any, parts: Iterable[Any], metadata: dict[bytes, str]) -> bytes:
    sink = io.BytesIO()  # which gives up its bytes without a copy
    with pq.ParquetWriter(
        sink,
        schema,
        compression="zstd",
        dictionary_pagesize_limit=_DICTIONARY_BYTES,
        write_statistics=False,
    ) as writer:
        for part in parts:
            writer.write_table(part)
        # Not in the schema's metadata, which would be written twice.
        writer.add_key_value_metadata(metadata)
    return sink.getvalue()


def _open(data: bytes) -> Any:
    return pq.ParquetFile(pa.BufferReader(data), thrift_string_size_limit=_LARGEST_METADATA_BYTES)


class _Columns:
    """A file's columns by name. Neighbours are read together, and only the last read are held."""

    def __init__(self, file: Any) -> None:
        self._file, self._names = file, file.schema_arrow.names
        self._held: dict[str, Any] = {}
        self.num_rows = file.metadata.num_rows

    def __getitem__(self, name: str) -> Any:
        if name not in self._held:
            width = max(CELLS_AT_ONCE // max(self.num_rows, 1), 1)
            first = self._names.index(name) // width * width
            table = self._file.read(self._names[first : first + width], use_threads=False)
            self._held = dict(zip(table.column_names, table.columns, strict=True))
        return self._held[name]
