"""Files that are whole or absent, and readable by their owner only."""

import hashlib
import json
import math
import os
import tempfile
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

_PARTIAL = ".partial"
_ABANDONED_AFTER_SECONDS = 3600


def sha256(data: bytes) -> str:
    """Return the SHA-256 of the bytes, in hexadecimal."""
    return hashlib.sha256(data).hexdigest()


def json_ready(value: Any) -> Any:
    """Return the value as plain lists and numbers, with None for NaN and infinity, for JSON."""
    if isinstance(value, Mapping):
        return {key: json_ready(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [json_ready(item) for item in value]
    if hasattr(value, "tolist"):
        return json_ready(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def json_bytes(value: Any) -> bytes:
    """Return the value as indented JSON. Stored hashes depend on this exact layout."""
    return (json.dumps(json_ready(value), indent=2, allow_nan=False, default=str) + "\n").encode()


def make_private_folder(folder: Path) -> Path:
    """Create the folder and its missing parents. One that exists keeps its permissions."""
    if not folder.is_dir():
        make_private_folder(folder.parent)
        folder.mkdir(mode=0o700, exist_ok=True)
    return folder


def write_atomically(path: Path, data: bytes) -> None:
    """Write a file so that a reader finds all of it or none, even after a crash."""
    handle, partial = tempfile.mkstemp(_PARTIAL, f".{path.name}.", make_private_folder(path.parent))
    try:
        with os.fdopen(handle, "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        Path(partial).replace(path)
    finally:
        Path(partial).unlink(missing_ok=True)


def file_sizes(folder: Path) -> dict[str, int]:
    """By path from `folder`. A folder that may not be read is an error, and not an empty one."""
    found: dict[str, int] = {}
    with suppress(FileNotFoundError):
        for path in folder.iterdir():
            if path.is_dir():
                found |= {f"{path.name}/{name}": size for name, size in file_sizes(path).items()}
            else:
                with suppress(FileNotFoundError):  # it was deleted meanwhile
                    found[path.name] = path.stat().st_size
    return found


def remove_abandoned_writes(folder: Path) -> None:
    """Delete what killed writers left. A recent file may belong to a live one."""
    for path in folder.glob(f".*{_PARTIAL}"):
        with suppress(OSError):
            if time.time() - path.stat().st_mtime > _ABANDONED_AFTER_SECONDS:
                path.unlink()
