"""The content-addressed store: the only place that holds patient-level data.

objects/SHA256.parquet   an artifact, named by the hash of its bytes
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

# Decoded artifacts by hash, so that a process reads a parent once and not once a batch.
_LOADED: OrderedDict[str, Any] = OrderedDict()
_LOADED_LIMIT = 64
_LOADING = threading.Lock()


@dataclass(frozen=True)
class Blob:
    sha256: str
    size: int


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

    def save(self, value: object) -> tuple[Blob, bool]:
        """Store a value, and say whether the store already held it."""
        data = codec.encode(value)
        blob = Blob(sha256(data), len(data))
        held = self.read(object_name(blob.sha256)) == data
        if not held:
            self.write(object_name(blob.sha256), data)
        return blob, held

    def load(self, digest: str) -> Any:
        with _LOADING:
            if digest not in _LOADED:
                if (data := self.intact_bytes(digest)) is None:
                    raise RunError(
                        f"The artifact {digest[:12]} is missing or damaged in {self.location}. "
                        "Run again to rebuild it. Dask workers must see the same store."
                    )
                _LOADED[digest] = codec.decode(data)
                if len(_LOADED) > _LOADED_LIMIT:
                    _LOADED.popitem(last=False)
            _LOADED.move_to_end(digest)
            return _LOADED[digest]

    def intact_bytes(self, digest: str) -> bytes | None:
        data = self.read(object_name(digest))
        return data if data is not None and sha256(data) == digest else None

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
