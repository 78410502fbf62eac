"""Tell a file's format from its first bytes, since names often lie, and unpack archives."""

import gzip
import io
import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import PurePosixPath
from typing import Any

from sdglm._errors import raise_if_out_of_memory
from sdglm._extracts.cells.names import natural_order
from sdglm._extracts.files import limits
from sdglm._extracts.files.delimited import read_delimited
from sdglm._extracts.files.parquet import read_parquet
from sdglm._extracts.files.sheet import ReadRequest, Sheet, unreadable
from sdglm._extracts.files.stat_packages import read_statistical
from sdglm._extracts.files.workbook_size import grid_size
from sdglm._extracts.files.workbooks import read_workbook

_STATISTICAL = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_TABLES = {".csv", ".tsv", ".tab", ".gz", ".parquet", ".xlsx", ".xls", ".ods"}
_TABLES |= {".sas7bdat", ".xpt", ".sav", ".zsav", ".dta"}
_ZIP, _GZIP = b"PK\x03\x04", b"\x1f\x8b"
# zipfile raises RuntimeError for a password or an unknown compression.
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, UnicodeError, RuntimeError)
_PART_BYTES = 2**20
_BINARY_WITHIN = 1000  # bytes; a text whose first heading is PAR1 has no zero among them


def add_unpacked_size(name: str, content: bytes, tally: limits.SizeTally) -> None:
    """Add a file's unpacked size to the tally.

    It keeps nothing, so that waves which are too large together are refused before any is read.
    """
    with _unpacking(name):
        if content.startswith(_ZIP):
            archive = zipfile.ZipFile(io.BytesIO(content))
            # zipfile never gives more than the size that a member declares.
            size = sum(member.file_size for member in archive.infolist())
            limits.check_size(name, size, unpacked=True)
            for member in () if _is_workbook(name, content) else _tables_in(name, archive):
                if archive.open(member).read(len(_GZIP)) == _GZIP:
                    size += _gunzipped_size(name, archive.open(member), size)
        elif content.startswith(_GZIP):
            size = _gunzipped_size(name, io.BytesIO(content), 0)
        else:
            size = len(content)
    tally.add_size(name, size)


def read_sheets(name: str, content: bytes, request: ReadRequest) -> list[Sheet]:
    """Read a file's table or, from a zip archive, each table in it.

    Measure the file first, with `add_unpacked_size`.
    """
    if not content.startswith(_ZIP) or _is_workbook(name, content):
        return [_read_sheet(name, content, request)]
    with _unpacking(name):
        archive = zipfile.ZipFile(io.BytesIO(content))
    members, sheets = _tables_in(name, archive), []
    for member in members:
        with _unpacking(name):
            inner = _read_all(archive.open(member))
        sheets.append(_read_sheet(f"{name}/{member}" if members[1:] else name, inner, request))
    return sheets


def _read_sheet(name: str, content: bytes, request: ReadRequest) -> Sheet:
    if content.startswith(_GZIP):
        with _unpacking(name):
            content = _read_all(gzip.open(io.BytesIO(content)))  # noqa: SIM115
    if content.startswith(_OLD_EXCEL):
        return read_workbook(name, content, len(content), request)
    if _is_workbook(name, content):
        add_unpacked_size(name, content, limits.SizeTally())  # it may have been in an archive
        with _unpacking(name):
            size = grid_size(name, zipfile.ZipFile(io.BytesIO(content)))
        return read_workbook(name, content, size, request)
    if content.startswith(b"PAR1") and b"\x00" in content[:_BINARY_WITHIN]:
        return read_parquet(name, content, request)
    for kind, signature in _STATISTICAL.items():
        if re.match(signature, content):
            return read_statistical(name, content, kind, request)
    return read_delimited(name, content, request)


@contextmanager
def _unpacking(name: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGED as error:
        raise_if_out_of_memory(error)
        problem = "is cut short, damaged or encrypted. Copy it again, or unpack it first"
        raise unreadable(name, problem) from None


def _gunzipped_size(name: str, packed: Any, besides: int) -> int:
    """The size that a gzip file states is that of its last part only, and wraps at 4 GiB."""
    size = 0
    with gzip.open(packed) as file:
        while part := file.read(_PART_BYTES):
            limits.check_size(name, besides + (size := size + len(part)), unpacked=True)
    return size


def _read_all(file: Any) -> bytes:
    """Without the second copy that `read` makes."""
    whole = io.BytesIO()
    shutil.copyfileobj(file, whole, _PART_BYTES)
    return whole.getvalue()


def _is_workbook(name: str, content: bytes) -> bool:
    if not content.startswith(_ZIP):
        return False
    with _unpacking(name):
        members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    return bool({"[Content_Types].xml", "mimetype"} & set(members))


def _tables_in(name: str, archive: zipfile.ZipFile) -> list[str]:
    files = [
        member
        for member in sorted(set(archive.namelist()), key=natural_order)
        if not member.endswith("/") and not re.search(r"(^|/)(__MACOSX/|\.[^/]|~\$)", member)
    ]
    tables = [member for member in files if PurePosixPath(member).suffix.lower() in _TABLES]
    if not tables and len(files) != 1:
        raise unreadable(name, "holds no file named as a table. Unpack it, and name the table")
    return tables or files
