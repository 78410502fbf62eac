"""A marked patient, and a way to look for their traces inside packed files."""

import io
import zipfile

import pyarrow.parquet as pq

from tests.pipeline.hospital import ID_MARK

PATIENT, NEIGHBOUR, NAME = f"{ID_MARK}010007", f"{ID_MARK}010008", "Zebedee Quill"


def decoded(data):
    """The bytes, and all that they unpack to."""
    yield data
    if data.startswith(b"PK\x03\x04"):
        archive = zipfile.ZipFile(io.BytesIO(data))
        for member in archive.namelist():
            yield from decoded(archive.read(member))
    elif data.startswith(b"PAR1"):
        for cells in pq.ParquetFile(io.BytesIO(data)).read().to_pydict().values():
            yield repr(cells).encode()
            for cell in (cell for cell in cells if isinstance(cell, bytes)):
                yield from decoded(cell)
