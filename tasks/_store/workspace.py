"""The folder that holds the store, the runs and the embedded databases."""

import json
import os
import re
import uuid
from dataclasses import dataclass
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from sdglm._errors import InputError
from sdglm._remote import local_path
from sdglm.tasks._store.files import json_bytes, make_private_folder, sha256, write_atomically

FORMAT = 2


@dataclass(frozen=True)
class Workspace:
    """The folder that holds a user's runs, store, logs and local servers' databases."""

    root: Path

    @classmethod
    def at(cls, folder: Path | str) -> "Workspace":
        """The workspace in `folder`, which need not exist yet. Nothing is written."""
        workspace = cls(local_path(folder, "--workspace").expanduser().resolve())
        nearest = next(p for p in (workspace.root, *workspace.root.parents) if p.exists())
        if not nearest.is_dir():
            raise _fault(f"{nearest} is a file, so it cannot hold a workspace.")
        if odd := re.search(r"\?|%[0-9a-fA-F]{2}", str(workspace.root)):
            raise _fault(f'The path of a workspace cannot hold "{odd[0]}", since it goes in URLs.')
        if workspace._marker.exists():
            check_format(workspace._read_marker()["format"], FORMAT, f"The workspace {folder}")
        return workspace

    def create(self) -> "Workspace":
        """Make the workspace ready for runs of the present format."""
        try:
            make_private_folder(self.root)
            with self.lock("workspace"):
                found = self._read_marker() if self._marker.exists() else None
                # An earlier sdglm would pass over the runs that it cannot read, and compare with
                # the wrong one. The new number makes it refuse the workspace instead.
                if found is None or found["format"] < FORMAT:
                    marker = {"format": FORMAT, "id": found["id"] if found else uuid.uuid4().hex}
                    write_atomically(self._marker, json_bytes(marker))
        except PermissionError:
            raise _fault(f"You may not write to {self.root}.") from None
        return self

    @property
    def exists(self) -> bool:
        return self._marker.exists()

    @property
    def id(self) -> str:
        """Tells this workspace's runs from others' on a shared tracking server."""
        return str(self._read_marker()["id"])

    @property
    def store(self) -> Path:
        return self.root / "store"

    @property
    def runs(self) -> Path:
        return self.root / "runs"

    @property
    def logs(self) -> Path:
        return self.root / "logs"

    @property
    def prefect_home(self) -> Path:
        return self.root / "prefect-home"

    @property
    def mlflow_database(self) -> Path:
        return self.root / "mlflow.db"

    @property
    def mlflow_artifacts(self) -> Path:
        return self.root / "mlartifacts"

    @property
    def embedded_tracking_uri(self) -> str:
        return f"sqlite:///{self.mlflow_database.as_posix()}"

    @property
    def tracking_uri(self) -> str:
        return os.environ.get("MLFLOW_TRACKING_URI") or self.embedded_tracking_uri

    @property
    def has_tracking(self) -> bool:
        """Whether there is an MLflow store to read. Connecting would create the embedded one."""
        return self.tracking_uri != self.embedded_tracking_uri or self.mlflow_database.exists()

    def lock(self, name: str) -> BaseFileLock:
        """A lock between processes, which the system frees when its holder dies."""
        make_private_folder(self._lock_file(name).parent)
        return FileLock(self._lock_file(name), mode=0o600)

    def _lock_file(self, name: str) -> Path:
        return self.root / "locks" / f"{sha256(name.encode())[:16]}.lock"

    def is_locked(self, name: str) -> bool:
        if not self._lock_file(name).exists():  # asking must create nothing
            return False
        if os.name == "posix" and not os.access(self._lock_file(name), os.W_OK):
            return _is_held(self._lock_file(name))
        try:
            with self.lock(name).acquire(blocking=False):
                return False
        except Timeout:
            return True

    @property
    def _marker(self) -> Path:
        return self.root / "workspace.json"

    def _read_marker(self) -> dict[str, int]:
        try:
            marker = json.loads(self._marker.read_bytes())
            return {"format": int(marker["format"]), "id": marker["id"]}
        except PermissionError:
            raise _fault(f"You may not read {self.root}.") from None
        except (ValueError, KeyError, TypeError):
            message = f"{self._marker} is damaged. Delete it: the next run writes a new one."
            raise InputError(message, public=message) from None


def _is_held(lock_file: Path) -> bool:
    """Asks without opening the file for writing, which a read-only workspace refuses."""
    import fcntl

    with lock_file.open("rb") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            return True
    return False


def check_format(found: int, known: int, what: str) -> None:
    """Refuse something that was stored in a later format than this release knows."""
    if found > known:
        message = f"{what} was written by a later sdglm (format {found}). Upgrade sdglm."
        raise InputError(message, public=message)


def _fault(cause: str) -> InputError:
    message = f"{cause} Choose another folder with --workspace."
    return InputError(message, public=message)
