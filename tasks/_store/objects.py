"""The content-addressed store: the only place that holds patient-level data.

objects/SHA256.parquet   an artifact, named by the hash of its bytes
sources/SHA256           a source file byte for byte, which any number of snapshots share
keys/KEY.json            the artifact that a stage gave for one cache key; written last
errors/NAME.json         a failure's full text, which may quote a cell
"""

import json
import threading
from collections import OrderedDict
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from sdglm._errors import InputError
from sdglm.tasks._failure import RunError
from sdglm.tasks._store import codec
from sdglm.tasks._store.files import json_bytes, remove_abandoned_writes, sha256, write_atomically
from sdglm.tasks._store.tables import Table

# Decoded artifacts by hash, so that a process reads a parent once and not once a batch.
_LOADED: OrderedDict[str, Any] = OrderedDict()
_LOADED_LIMIT = 64
_LOADING = threading.Lock()


@dataclass(frozen=True)
class Blob:
    sha256: str
    size: int


class DamagedError(RunError):
    """An object is not in the store as it was written."""


@dataclass
class Store:
    location: str  # a folder, or any URL that fsspec opens
    _pending: dict[str, bytes] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        self.location = self.location.removeprefix("file://")
        if self.is_folder:
            return
        try:
            self._remote("")
        except (ImportError, ValueError) as error:
            message = f"The store {self.location} cannot be opened: {error}. Check `[run] store`."
            raise InputError(message, public=message) from None

    @classmethod
    def in_memory(cls) -> "Store":
        """An empty store that writes nothing to disk."""
        return cls("memory://", _pending={})

    @property
    def is_folder(self) -> bool:
        return "://" not in self.location

    def save(self, value: object, table: Table) -> tuple[Blob, bool]:
        """Store a value as that table, and say whether the store already held all of it."""
        encoded = codec.encode(value, table)
        blob = Blob(sha256(encoded.data), len(encoded.data))
        files = {source_name(digest): data for digest, data in encoded.sources.items()}
        files[object_name(blob.sha256)] = encoded.data  # after the sources that it names
        lacking = {name: data for name, data in files.items() if self.read(name) != data}
        for name, data in lacking.items():
            self.write(name, data)
        return blob, not lacking

    def load(self, digest: str) -> Any:
        with _LOADING:
            if digest not in _LOADED:
                _LOADED[digest] = self.load_afresh(digest)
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
        if self._pending and name in self._pending:
            return self._pending[name]
        with self._remote_errors(), suppress(FileNotFoundError):
            if self.is_folder:
                return Path(self.location, name).read_bytes()
            filesystem, path = self._remote(name)
            return bytes(filesystem.cat_file(path))
        return None

    def write(self, name: str, data: bytes) -> None:
        if self._pending is not None:
            self._pending[name] = data
        elif self.is_folder:
            write_atomically(Path(self.location, name), data)
        else:
            # An object store shows an upload only once it is whole.
            with self._remote_errors():
                filesystem, path = self._remote(name)
                filesystem.pipe_file(path, data)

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
    def _remote_errors(self) -> Iterator[None]:
        """Each object store's client has exceptions of its own."""
        try:
            yield
        except Exception as error:
            if self.is_folder:
                raise
            refused = isinstance(error, PermissionError | FileNotFoundError)
            raise RunError(
                f"The store {self.location} {'refused a request' if refused else 'failed'} "
                f"({type(error).__name__}). Check that it exists, and its credentials.",
                transient=not refused,
            ) from None

    def _remote(self, name: str) -> tuple[Any, str]:
        import fsspec

        filesystem, root = fsspec.core.url_to_fs(self.location)
        return filesystem, f"{root.rstrip('/')}/{name}"


def object_name(digest: str) -> str:
    return f"objects/{digest}.parquet"


def source_name(digest: str) -> str:
    return f"sources/{digest}"
