"""Read every source once, so that all later work sees the same bytes."""

import glob
import hashlib
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import Protocol, Self

from sdglm._errors import InputError
from sdglm._extracts.cells.names import natural_order
from sdglm._extracts.files.limits import SizeTally, check_size
from sdglm._extracts.remote import NoMatchError, expand_url, read_url, url_size, url_stamp
from sdglm._extracts.transient import SourceChangedError, TransientSourceError
from sdglm._remote import locate
from sdglm._study import Study
from sdglm._study.loading import suggestion
from sdglm._study.sources import Source

DRAW_NAME = "sdglm-draw-"  # is in the name of each file that `sdglm chase` writes


@dataclass(frozen=True)
class SourceFile:
    """The bytes of one file of a source, with its name and their hash."""

    role: str  # "table", "surveys", "chase", "table-dictionary" or "surveys-dictionary"
    name: str
    sha256: str
    content: bytes

    @classmethod
    def of(cls, role: str, name: str, content: bytes) -> Self:
        """Make a source file from its bytes, and hash them."""
        return cls(role, name, hashlib.sha256(content).hexdigest(), content)

    @property
    def size(self) -> int:
        return len(self.content)

    def __repr__(self) -> str:
        # The content is patient data, and reprs end up in logs.
        return f"SourceFile({self.role!r}, {self.name!r}, {self.sha256!r}, {self.size} bytes)"


@dataclass(frozen=True)
class Snapshot:
    """The bytes of all of a study's sources, as they were at one time."""

    files: tuple[SourceFile, ...]  # in order: a later wave corrects an earlier one

    def with_role(self, role: str) -> list[SourceFile]:
        """Return the files that have this role, in order."""
        return [file for file in self.files if file.role == role]


class FileAsRead(Protocol):
    """What a run records of each file that it read."""

    role: str
    sha256: str
    size: int


def take_snapshot(study: Study, as_of: date | None = None) -> Snapshot:
    """Read the study's sources. `as_of` fills a query's `:as_of` parameter."""
    sources = _sources(study)
    listing = _list_files(study.folder, sources)
    tallies = {role: SizeTally(unpacked=False) for role, _, _ in listing}
    for role, name, _ in listing:
        tallies[role].add_size(name, _size(locate(study.folder, name)))
    read: dict[str, SourceFile] = {}  # one export may be both sources
    for role, name, _ in listing:
        read[name] = read.get(name) or read_source(role, name, study.folder)
    files = [replace(read[name], role=role) for role, name, _ in listing]
    try:
        unchanged = _list_files(study.folder, sources) == listing
    except InputError:
        unchanged = False
    if not unchanged:
        raise _changed()
    for role, source in sources.items():
        if source.query:
            from sdglm._extracts.sql.query import run_query  # SQLAlchemy is slow to import

            files.append(SourceFile.of(role, f"{role}-query.parquet", run_query(source, as_of)))
    return Snapshot(tuple(files))


def require_unchanged(study: Study, read: Sequence[FileAsRead]) -> None:
    """Raise `SourceChangedError` unless the study's files are still those of its snapshot.

    A query is not asked again: it saw one state of its database, whose rows may always grow.
    """
    sources = _sources(study)
    queried = {role for role, source in sources.items() if source.query}
    files = [file for file in read if file.role not in queried]
    try:
        listing = _list_files(study.folder, sources)
        unchanged = len(listing) == len(files) and all(
            role == file.role and _is_as_read(locate(study.folder, name), file)
            for (role, name, _), file in zip(listing, files, strict=True)
        )
    except (InputError, FileNotFoundError, PermissionError):  # it has gone, or a writer has it
        unchanged = False
    if not unchanged:
        raise SourceChangedError(
            "The extracts changed during the run, so its model was not registered. An export may "
            "still have been under way. Run again once it has finished."
        )


def _is_as_read(place: Path | str, file: FileAsRead) -> bool:
    if _size(place) != file.size:
        return False
    if isinstance(place, str):  # an object is never seen half written, so spare the download
        return True
    with place.open("rb") as stream:  # a copy may take its full size first, and fill it later
        return hashlib.file_digest(stream, "sha256").hexdigest() == file.sha256


def _sources(study: Study) -> dict[str, Source]:
    sources: dict[str, Source] = {"table": study.table}
    if study.surveys:
        sources["surveys"] = study.surveys
    if study.chase:
        sources["chase"] = Source(path=study.chase.path)
    return sources


def read_source(role: str, name: str, folder: Path | str) -> SourceFile:
    """Read a file that `expand_path` found, on a disk or in an object store."""
    place = locate(folder, name)
    if isinstance(place, Path):
        return read_file(role, name, place)
    return SourceFile.of(role, name, read_url(name, place))


def read_file(role: str, name: str, path: Path) -> SourceFile:
    """Read a file from a disk, and refuse it if it changes while it is read."""
    if not path.is_file():
        raise _no_such_file(name, path)
    try:
        before = _stamp(path)
        check_size(name, path.stat().st_size)
        content = path.read_bytes()
        if _stamp(path) != before:
            raise _changed()
    except FileNotFoundError:
        raise _changed() from None
    except PermissionError:
        message = f"Cannot read {name}. Check its permissions, and close any program that has it."
        raise InputError(message, public="An extract may not be read.") from None
    except OSError as error:
        raise TransientSourceError(f"Cannot read an extract: {error.strerror}.") from None
    return SourceFile.of(role, name, content)


def _changed() -> SourceChangedError:
    return SourceChangedError(
        "An extract changed while it was being read. Try again once the export has finished."
    )


def _size(path: Path | str) -> int:
    try:
        return url_size(path) if isinstance(path, str) else path.stat().st_size
    except FileNotFoundError:
        raise _changed() from None


def _stamp(path: Path | str) -> object:
    if isinstance(path, str):
        return url_stamp(path)
    try:
        status = path.stat()
    except FileNotFoundError:
        raise _changed() from None
    return status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns


def _list_files(folder: Path | str, sources: dict[str, Source]) -> list[tuple[str, str, object]]:
    found = []
    for role, source in sources.items():
        # A file that is named keeps its own place, even if a pattern also catches it.
        names = [
            name
            for pattern in source.path
            for name in _expand_for(role, folder, pattern)
            if name == pattern or name not in source.path
        ]
        found += [(role, name) for name in dict.fromkeys(names)]
        if source.dictionary:
            found.append((f"{role}-dictionary", expand_path(folder, source.dictionary)[-1]))
    # A pattern such as *.csv also catches the dictionary.
    dictionaries = {name for role, name in found if role not in sources}
    return [
        (role, name, _stamp(locate(folder, name)))
        for role, name in found
        if role not in sources or name not in dictionaries
    ]


def _expand_for(role: str, folder: Path | str, pattern: str) -> list[str]:
    if role != "chase":  # a pattern such as **/*.csv also catches the draws
        return [name for name in expand_path(folder, pattern) if DRAW_NAME not in Path(name).name]
    try:
        return expand_path(folder, pattern)
    except NoMatchError:
        if "*" not in pattern:
            raise
        return []  # nobody has been drawn yet


def expand_path(folder: Path | str, pattern: str) -> list[str]:
    """Return the names of the files that a pattern matches, on a disk or in an object store."""
    if isinstance(locate(folder, pattern), str):
        return expand_url(folder, pattern)
    # Under a URL, only an absolute path is on this machine.
    return _expand_on_disk(folder if isinstance(folder, Path) else Path(), pattern)


def _expand_on_disk(folder: Path, pattern: str) -> list[str]:
    pattern = pattern.removeprefix("file://")
    pattern = re.sub(r"^~(?=[/\\])", lambda _: str(Path.home()), pattern)
    try:
        if (folder / pattern).is_file():
            return [pattern]
        matches = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207 (may be absolute)
    except (OSError, ValueError):
        message = f"Cannot look for {pattern}. Check the path and the folder's permissions."
        raise InputError(message, public="An extract's path cannot be read.") from None
    # Excel leaves a ~$ lock file beside an open workbook.
    names = [m for m in matches if (folder / m).is_file() and not Path(m).name.startswith("~$")]
    if not names:
        raise _no_such_file(pattern, folder / pattern)
    return sorted(names, key=natural_order)


def _no_such_file(name: str, path: Path) -> InputError:
    if path.is_dir():
        advice = f' It is a folder: name its files, as in "{name.rstrip("/")}/*.csv".'
    else:
        advice = suggestion(path.name, (other.name for other in path.parent.glob("*")))
    return NoMatchError(
        f"No file matches {name} (looked in {path.parent}).{advice} Correct the path; in a study "
        "file it starts at that file's folder.",
        public="An extract was not found. Check the paths in the study file.",
    )
