"""Extracts in an object store."""

import posixpath
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.names import natural_order
from sdglm._extracts.files.limits import check_size
from sdglm._extracts.transient import SourceChangedError, TransientSourceError
from sdglm._remote import RemoteError, asking_for_code, is_url, locate, open_url, remote_errors

# What the stores call the things that change when a file is replaced.
_SIGNS_OF_CHANGE = ("size", "ETag", "etag", "generation", "LastModified", "mtime", "created")


class NoMatchError(InputError):
    """A path or a pattern matches no file."""


def expand_url(folder: Path | str, pattern: str) -> list[str]:
    """The files that a pattern matches, written as it is: as URLs, or from the study's folder."""
    from fsspec.utils import glob_translate

    url = str(locate(folder, pattern))
    with _source_errors(url, "a listing"):
        filesystem, path = open_url(url)
        if _details(filesystem, path):
            return [pattern]
        # fsspec's own `glob` passes over a folder that it fails to list, and so could lose a wave.
        start = re.split(r"[*?\[]", path)[0].rpartition("/")[0]
        listed = filesystem.find(start) if start and re.search(r"[*?\[]", path) else []
    wanted = re.compile(glob_translate(path))
    site = url.removesuffix(path.lstrip("/"))
    urls = [
        site + name.lstrip("/")
        for name in listed
        if wanted.match(name) and not _is_litter(name.removeprefix(start), pattern)
    ]
    if not urls:
        raise NoMatchError(
            f"No file matches {url}. Correct the path; in a study file it starts at that file's "
            "folder.",
            public="An extract was not found. Check the paths in the study file.",
        )
    if not is_url(pattern):
        urls = [posixpath.relpath(f"/{each}", f"/{folder}") for each in urls]
    return sorted(urls, key=natural_order)


def read_url(name: str, url: str) -> bytes:
    check_size(name, url_size(url))
    with _source_errors(url, "a download"):
        filesystem, path = open_url(url)
        with asking_for_code(filesystem, path):
            return bytes(filesystem.cat_file(path))


def url_size(url: str) -> int:
    with _source_errors(url, "a download"):
        filesystem, path = open_url(url)
        with asking_for_code(filesystem, path):
            return int(filesystem.size(path) or 0)


def url_stamp(url: str) -> tuple[str, ...]:
    with _source_errors(url, "a download"):
        details = _details(*open_url(url))
    return tuple(str(details.get(sign)) for sign in _SIGNS_OF_CHANGE)


def _details(filesystem: Any, path: str) -> dict[str, Any]:
    """Empty unless there is such a file."""
    try:
        with asking_for_code(filesystem, path):
            details: dict[str, Any] = filesystem.info(path)
    except FileNotFoundError:
        return {}
    return details if details["type"] == "file" else {}


def _is_litter(name: str, pattern: str) -> bool:
    """As on a disk, `*` passes over hidden files and Excel's locks; here, folders' markers too."""
    hidden = "/." in name and not re.search(r"(^|/)\.[^./]", pattern)
    return hidden or "/~$" in name or name.endswith("/")


@contextmanager
def _source_errors(url: str, request: str) -> Iterator[None]:
    site = "/".join(url.split("/")[:3])  # a file's name can hold an id
    try:
        with remote_errors(f"The server of the extracts in {site}", request):
            yield
    except FileNotFoundError:
        raise SourceChangedError(
            "An extract went while it was being read. Try again once the export has finished."
        ) from None
    except RemoteError as error:
        if error.transient:
            raise TransientSourceError(str(error)) from None
        raise public_error(str(error)) from None
