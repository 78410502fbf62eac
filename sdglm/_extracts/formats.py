"""Tell a file's format from its first bytes, since names often lie, and unpack archives."""

import gzip
import io
import re
import zipfile
import zlib
from pathlib import PurePosixPath

from sdglm._extracts import limits
from sdglm._extracts.delimited import read_delimited
from sdglm._extracts.names import natural_order
from sdglm._extracts.sheet import Request, Sheet, unreadable
from sdglm._extracts.typed import read_parquet, read_statistical
from sdglm._extracts.workbooks import check_extent, read_workbook

_STATISTICAL = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
}
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_TABLES = {".csv", ".tsv", ".tab", ".gz", ".parquet", ".xlsx", ".xls", ".ods"}
_TABLES |= {".sas7bdat", ".xpt", ".sav", ".zsav", ".dta"}
_DAMAGED = (OSError, EOFError, zlib.error, zipfile.BadZipFile, UnicodeError)
_BINARY_WITHIN = 1000  # bytes; a text whose first heading is PAR1 has no zero among them


def read_sheets(name: str, content: bytes, request: Request) -> list[Sheet]:
    """A file's table or, for a zip archive, one for each table in it."""
    if not content.startswith(b"PK\x03\x04") or _is_workbook(name, content):
        return [_read_sheet(name, content, request)]
    members = _unzip(name, content)
    if len(members) == 1:
        return [_read_sheet(name, members.popitem()[1], request)]
    sheets, unpacked = [], 0
    for member, packed in members.items():
        inner = _gunzip(name, packed)
        limits.check_size(name, unpacked := unpacked + len(inner), unpacked=True)
        sheets.append(_read_sheet(f"{name}/{member}", inner, request))
    return sheets


def _read_sheet(name: str, content: bytes, request: Request) -> Sheet:
    content = _gunzip(name, content)
    if content.startswith(_OLD_EXCEL) or _is_workbook(name, content):
        if content.startswith(b"PK"):
            _check_workbook(name, content)
        return read_workbook(name, content, request)
    if content.startswith(b"PAR1") and b"\x00" in content[:_BINARY_WITHIN]:
        return read_parquet(name, content)
    for kind, signature in _STATISTICAL.items():
        if re.match(signature, content):
            return read_statistical(name, content, kind, request)
    return read_delimited(name, content, request)


def _damaged(name: str) -> Exception:
    return unreadable(name, "is cut short, damaged or encrypted. Copy it again, or unpack it first")


def _gunzip(name: str, content: bytes) -> bytes:
    if not content.startswith(b"\x1f\x8b"):
        return content
    parts, size = [], 0
    try:
        with gzip.open(io.BytesIO(content)) as file:
            while part := file.read(2**24):
                limits.check_size(name, size := size + len(part), unpacked=True)
                parts.append(part)
    except _DAMAGED:
        raise _damaged(name) from None
    return b"".join(parts)


def _open_zip(name: str, content: bytes) -> zipfile.ZipFile:
    try:
        archive = zipfile.ZipFile(io.BytesIO(content))
    except (*_DAMAGED, NotImplementedError):
        raise _damaged(name) from None
    # zipfile never gives more than the size that a member declares.
    limits.check_size(name, sum(member.file_size for member in archive.infolist()), unpacked=True)
    return archive


def _is_workbook(name: str, content: bytes) -> bool:
    if not content.startswith(b"PK\x03\x04"):
        return False
    return bool({"[Content_Types].xml", "mimetype"} & set(_open_zip(name, content).namelist()))


def _check_workbook(name: str, content: bytes) -> None:
    try:
        check_extent(name, _open_zip(name, content))
    except (*_DAMAGED, RuntimeError):
        raise _damaged(name) from None


def _unzip(name: str, content: bytes) -> dict[str, bytes]:
    archive = _open_zip(name, content)
    files = [
        member
        for member in sorted(archive.namelist(), key=natural_order)
        if not member.endswith("/") and not re.search(r"(^|/)(__MACOSX/|\.[^/]|~\$)", member)
    ]
    tables = [member for member in files if PurePosixPath(member).suffix.lower() in _TABLES]
    if not tables and len(files) != 1:
        raise unreadable(name, "holds no file named as a table. Unpack it, and name the table")
    try:
        return {member: archive.read(member) for member in tables or files}
    except (*_DAMAGED, RuntimeError):
        raise _damaged(name) from None
