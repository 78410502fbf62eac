"""The content-addressed store: the only place that holds patient-level data.

objects/SHA256.parquet   an artifact, named by the hash of its bytes
sources/SHA256           a source file byte for byte, which any number of snapshots share
keys/KEY.json            the artifact that a stage gave for one cache key; written last
errors/NAME.json         a failure's full text, which may quote a cell
"""

import hashlib
import json
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdglm._errors import InputError, public_error
from sdglm._remote import RemoteError, asking_for_code, is_url, open_url, remote_errors
from sdglm.tasks._failure import RunError
from sdglm.tasks._store import codec
from sdglm.tasks._store.files import (
    file_sizes,
    json_bytes,
    remove_abandoned_writes,
    sha256,
    write_atomically,
)
from sdglm.tasks._store.tables import ArtifactTable

# Decoded artifacts by hash, so that a process reads a parent once and not once a batch.
_LOADED: OrderedDict[str, Any] = OrderedDict()
_LOADED_LIMIT = 64
_LOADING = threading.Lock()
_LARGE_BYTES = 2**24


@dataclass(frozen=True)
class Blob:
    """Identifies a stored file by its hash and size."""

    sha256: str
    size: int


class DamagedError(RunError):
    """An object is not in the store as it was written."""


@dataclass
class Store:
    """Keeps files in a folder or at a URL, with each artifact under the hash of its content."""

    location: str  # a folder, or any URL that fsspec opens
    _pending: dict[str, bytes] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        self.location = self.location.removeprefix("file://")
        if self.is_folder:
            return
        try:
            self._remote("")
        except InputError as error:
            raise public_error(f"The store {self.location} cannot be opened. {error}") from None

    @classmethod
    def in_memory(cls) -> "Store":
        """An empty store that writes nothing to disk."""
        return cls("memory://", _pending={})

    @property
    def is_folder(self) -> bool:
        return not is_url(self.location)

    def save(self, value: object, table: ArtifactTable) -> tuple[Blob, bool]:
        """Store a value as that table, and say whether the store already held all of it."""
        encoded = codec.encode(value, table)
        blob = Blob(sha256(encoded.data), len(encoded.data))
        files = {source_name(digest): data for digest, data in encoded.sources.items()}
        files[object_name(blob.sha256)] = encoded.data  # after the sources that it names
        lacking = {name: data for name, data in files.items() if not self._holds(name, data)}
        for name, data in lacking.items():
            self.write(name, data)
        return blob, not lacking

    def _holds(self, name: str, data: bytes) -> bool:
        """A large file on a disk is compared without a second copy in memory."""
        if self.is_folder and len(data) > _LARGE_BYTES:
            with suppress(OSError), Path(self.location, name).open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest() == sha256(data)
        return self.read(name) == data

    def load(self, digest: str, *, with_sources: bool = True) -> Any:
        """The value that this process keeps, which lacks any bulky field: see `codec.decode`.

        Without its sources, a snapshot's files are empty.
        """
        with _LOADING:
            if digest not in _LOADED:
                sources: list[str] = []

                def source(name: str) -> bytes:
                    sources.append(name)
                    return self._source(name) if with_sources else b""

                data = self._required(object_name(digest), digest)
                value = codec.decode(data, source, whole=False)
                if sources:  # a snapshot can be most of the memory, and is seldom read twice
                    return value
                _LOADED[digest] = value
                if len(_LOADED) > _LOADED_LIMIT:
                    _LOADED.popitem(last=False)
            _LOADED.move_to_end(digest)
            return _LOADED[digest]

    def load_afresh(self, digest: str) -> Any:
        """From the store's own bytes, whatever this process has read before."""
        return codec.decode(self._required(object_name(digest), digest), self._source)

    def load_table(self, digest: str) -> Any:
        """An artifact's columns, as an Arrow table."""
        return codec.read_table(self._required(object_name(digest), digest))

    def load_array(self, digest: str, path: str) -> Any:
        """One array of an artifact's value, such as `sample.y`."""
        return codec.read_array(self._required(object_name(digest), digest), path)

    def intact_bytes(self, digest: str) -> bytes | None:
        return self._intact(object_name(digest), digest)

    def _intact(self, name: str, digest: str) -> bytes | None:
        data = self.read(name)
        return data if data is not None and sha256(data) == digest else None

    def _source(self, digest: str) -> bytes:
        return self._required(source_name(digest), digest)

    def _required(self, name: str, digest: str) -> bytes:
        if (data := self._intact(name, digest)) is None:
            raise DamagedError(
                f"{name} is missing or damaged in {self.location}. "
                "Run again to rebuild it. Dask workers must see the same store."
            )
        return data

    def remember(self, key: str, blob: Blob) -> None:
        self.write(f"keys/{key}.json", json_bytes({"key": key, "sha256": blob.sha256}))

    def recall(self, key: str) -> Blob | None:
        """The artifact stored under a cache key, if every byte of it is still there."""
        try:
            entry = json.loads(self.read(f"keys/{key}.json") or b"")
            data = self.intact_bytes(entry["sha256"]) if entry["key"] == key else None
        except (ValueError, KeyError, TypeError):
            return None
        return None if data is None else Blob(entry["sha256"], len(data))

    def read(self, name: str) -> bytes | None:
        """None only if the file is absent: a store that cannot say raises an error."""
        if self._pending and name in self._pending:
            return self._pending[name]
        with suppress(FileNotFoundError), self._request("a download"):
            if self.is_folder:
                return Path(self.location, name).read_bytes()
            filesystem, path = self._remote(name)
            with asking_for_code(filesystem, path):
                return bytes(filesystem.cat_file(path))
        return None

    def write(self, name: str, data: bytes) -> None:
        """The file appears whole or not at all."""
        if self._pending is not None:
            self._pending[name] = data
        elif self.is_folder:
            write_atomically(Path(self.location, name), data)
        else:
            with self._request("an upload"):
                filesystem, path = self._remote(name)
                filesystem.pipe_file(path, data)

    def delete(self, name: str) -> None:
        """Delete a file, if it is there."""
        with suppress(FileNotFoundError), self._request("a deletion"):
            if self.is_folder:
                Path(self.location, name).unlink()
            else:
                filesystem, path = self._remote(name)
                filesystem.rm_file(path)

    def sizes(self, folder: str) -> dict[str, int]:
        """The size of each file at any depth under `folder`, by a name that `read` takes."""
        if self.is_folder:
            found = file_sizes(Path(self.location, folder))
        else:
            found = {}
            with suppress(FileNotFoundError), self._request("a listing"):
                filesystem, path = self._remote(folder)
                for name, entry in filesystem.find(path, detail=True).items():
                    if name.startswith(f"{path}/") and not name.endswith("/"):
                        found[name.removeprefix(f"{path}/")] = int(entry["size"])
        return {f"{folder}/{name}": size for name, size in sorted(found.items())}

    def names(self, folder: str) -> list[str]:
        return list(self.sizes(folder))

    def modified(self, name: str) -> float | None:
        """When the file was written, in seconds by the store's clock. None if it is absent."""
        with suppress(FileNotFoundError), self._request("a download"):
            if self.is_folder:
                return Path(self.location, name).stat().st_mtime
            filesystem, path = self._remote(name)
            with asking_for_code(filesystem, path):
                return float(filesystem.modified(path).timestamp())
        return None

    @contextmanager
    def all_or_nothing(self) -> Iterator[None]:
        """Hold writes back until the block succeeds, so that rejected data is not kept."""
        pending = self._pending = {}
        try:
            yield
        finally:
            self._pending = None
        for name, data in pending.items():
            self.write(name, data)

    def tidy(self) -> None:
        if self.is_folder:
            for folder in Path(self.location).glob("*/"):
                remove_abandoned_writes(folder)

    @contextmanager
    def _request(self, request: str) -> Iterator[None]:
        if self.is_folder:
            yield
            return
        try:
            with remote_errors(f"The server of the store {self.location}", request):
                yield
        except RemoteError as error:
            raise RunError(str(error), transient=error.transient) from None

    def _remote(self, name: str) -> tuple[Any, str]:
        filesystem, root = open_url(self.location)
        return filesystem, f"{root.rstrip('/')}/{name}"


def object_name(digest: str) -> str:
    """Return the name in a store of the artifact with this hash."""
    return f"objects/{digest}.parquet"


def source_name(digest: str) -> str:
    """Return the name in a store of the extract with this hash."""
    return f"sources/{digest}"
