"""Parquet, which also keeps other formats' unused columns small while they are in memory."""

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import accumulate, compress, pairwise
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from sdglm._arrays import Ints
from sdglm._errors import InputError, raise_if_out_of_memory
from sdglm._extracts.cells.cell import OUT_OF_RANGE, as_text
from sdglm._extracts.cells.names import tidy
from sdglm._extracts.files.lazy import Columns, Decoder, by_block
from sdglm._extracts.files.limits import check_shape, check_size
from sdglm._extracts.files.sheet import ReadRequest, Sheet, unreadable
from sdglm._settings import Arithmetic

_CELL_BYTES = 8  # a number, or the place of a text
_GROUP_BYTES = 2**25
# Arrow cannot read these as dictionaries, and in the first each text may repeat the last.
_SPELLED_OUT = {"DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"}
_BATCH_ROWS = 256


def read_parquet(name: str, content: bytes, request: ReadRequest) -> Sheet:
    # Spark's INT96 timestamps wrap around outside 1677 to 2262 if they are read as nanoseconds.
    corrected = request.arithmetic >= Arithmetic.CORRECTED_READING
    decoder = ParquetDecoder(name, content, int96_unit="us" if corrected else "ns")
    header = [tidy(heading) for heading in decoder.names]
    request.tally.add_shape(name, decoder.rows, len(header))
    decoder.used = request.used_among(header)
    request.tally.add_size(name, decoder.size(sorted(decoder.used)))
    return Sheet(name, header, Columns(decoder, range(len(header))), np.arange(1, decoder.rows + 1))


class ParquetDecoder(Decoder):
    """Texts come as dictionaries, so that one long text in every row is not unpacked for each."""

    def __init__(self, name: str, content: bytes, int96_unit: str = "us") -> None:
        from pyarrow import parquet

        def opened(**options: Any) -> Any:
            return parquet.ParquetFile(
                pa.BufferReader(content),
                pre_buffer=False,
                coerce_int96_timestamp_unit=int96_unit,
                **options,
            )

        self._name = name
        with self._reading():
            self._plain = opened()
            about, schema = self._plain.metadata, self._plain.schema_arrow
            self._groups = [about.row_group(index) for index in range(about.num_row_groups)]
            self._sizes = [group.num_rows for group in self._groups]
            self.rows: int = sum(self._sizes)
            self.names: list[str] = schema.names
            check_shape(name, self.rows, about.num_columns)
            self._kinds = [field.type for field in schema]
            bounds = accumulate(map(_leaf_count, self._kinds), initial=0)
            self._leaves = [range(*each) for each in pairwise(bounds)]
            self._is_text = [_is_text(kind) for kind in self._kinds]
            self._file = opened(
                metadata=about,
                read_dictionary=[leaves[0] for leaves in compress(self._leaves, self._is_text)],
            )

    def size(self, positions: Sequence[int]) -> int:
        """These columns' bytes as decoded. Only texts must be read to know that."""
        size = sum(map(self._stated_size, positions))
        for position in positions:
            check_size(self._name, size, unpacked=True)
            if self._is_text[position]:
                spelled_out = _spelled_out(self._read(position, range(len(self._groups))))
                size += max(spelled_out - self._stated_size(position), 0)
        return size

    def column(self, position: int) -> Any:
        column = self._read(position, range(len(self._groups)))
        if self._is_text[position]:
            check_size(self._name, _spelled_out(column), unpacked=True)
        return _within_calendar(column)

    def cells(self, positions: Sequence[int], rows: Ints) -> Iterator[Any]:
        groups, places = by_block(self._sizes, rows)
        for position in positions:
            yield _within_calendar(self._read(position, groups).take(places))

    def _parts(self, position: int) -> Iterator[tuple[int, Any]]:
        """What the footer says of a column, with the leaf that each part belongs to."""
        return ((leaf, g.column(leaf)) for leaf in self._leaves[position] for g in self._groups)

    def _stated_size(self, position: int) -> int:
        """A run of one value takes a few bytes in the file, and as many as ever in memory."""
        with self._reading():
            width = {n: self._plain.schema.column(n).length for n in self._leaves[position]}
            return sum(
                max(part.total_uncompressed_size, part.num_values * max(width[leaf], _CELL_BYTES))
                for leaf, part in self._parts(position)
            )

    def _read(self, position: int, groups: Sequence[int]) -> Any:
        check_size(self._name, self._stated_size(position), unpacked=True)
        heading = self.names[position]
        repeats = self.names[:position].count(heading)

        def own(table: Any) -> Any:
            return table.column(table.schema.get_all_field_indices(heading)[repeats])

        with self._reading():
            if not groups:
                return pa.nulls(0)
            if any(self._may_swell(p) for p, name in enumerate(self.names) if name == heading):
                batches = self._plain.iter_batches(_BATCH_ROWS, groups, [heading], False)
                column = self._within_limit(map(own, batches))
            else:
                column = own(self._file.read_row_groups(groups, [heading], use_threads=False))
        if len(column) != sum(self._sizes[group] for group in groups):
            raise self._damaged()
        return column

    def _may_swell(self, position: int) -> bool:
        """Whether a column may hold texts whose size shows only as they are read."""
        kind = self._kinds[position]
        if kind.num_fields or isinstance(kind, pa.BaseExtensionType):
            return True
        return any(_SPELLED_OUT.intersection(part.encodings) for _, part in self._parts(position))

    def _within_limit(self, parts: Iterable[Any]) -> Any:
        kept, size = [], 0
        for part in parts:
            check_size(self._name, size := size + part.nbytes, unpacked=True)
            if _is_text(part.type):
                plain = pa.string() if "string" in str(part.type) else pa.binary()
                part = part.cast(plain).dictionary_encode()
            kept.append(part)
        return pa.chunked_array(kept) if kept else pa.nulls(0)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise_if_out_of_memory(error)
            raise self._damaged() from None

    def _damaged(self) -> InputError:
        return unreadable(self._name, "is not a whole Parquet file. Export it again")


def packed(name: str, blocks: Iterable[Sequence[Any]], width: int) -> ParquetDecoder:
    """Blocks of rows, each a list of columns of text, compressed as they come."""
    from pyarrow import parquet

    schema = pa.schema([(str(position), pa.string()) for position in range(width)])
    sink, waiting, size = io.BytesIO(), [], 0
    with parquet.ParquetWriter(sink, schema, compression="zstd", write_statistics=False) as writer:
        for block in blocks:
            waiting.append(pa.table(list(block), schema=schema))
            if (size := size + waiting[-1].get_total_buffer_size()) >= _GROUP_BYTES:
                writer.write_table(pa.concat_tables(waiting))
                waiting, size = [], 0
        if waiting:
            writer.write_table(pa.concat_tables(waiting))
    return ParquetDecoder(name, sink.getvalue())


def _leaf_count(kind: Any) -> int:
    """Parquet stores each part of a list or a record as a column of its own."""
    stored = getattr(kind, "storage_type", kind)
    return sum(_leaf_count(stored.field(index).type) for index in range(stored.num_fields)) or 1


def _is_text(kind: Any) -> bool:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return str(kind).removeprefix("large_").removesuffix("_view") in ("string", "binary")


def _spelled_out(column: Any) -> int:
    """The bytes of a column of texts, if each row had its own copy."""
    chunks = getattr(column, "chunks", ())
    lengths = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in chunks)
    return _CELL_BYTES * len(column) + sum(pc.sum(each).as_py() or 0 for each in lengths)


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
