"""Where lasting state lives: in a study's `[run] store`, or else in the workspace.

runs/ID/      a run's manifest, report and model
leases/       whose turn it is
store.json    a store's format and identity; a workspace has workspace.json
"""

import socket
import uuid
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from filelock import Timeout
from pydantic import BaseModel, ValidationError

from sdglm._errors import public_error
from sdglm._remote import holds_credential, is_url, local_path, locate
from sdglm._study import Study
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.lease import Lease
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import FORMAT, Workspace, check_format

_MARKER = "store.json"


class _Marker(BaseModel):
    format: int
    id: str
    in_use_before: datetime | None = None


@dataclass(frozen=True)
class Archive:
    """The place where a study's lasting state is kept: its workspace, or its `[run] store`."""

    workspace: Workspace  # with a `[run] store` it is scratch, and need not exist
    records: Store  # holds runs/, and any other lasting record
    store: Store  # holds objects/, sources/, keys/ and errors/

    @classmethod
    def at(cls, workspace: Workspace, store: str | None = None) -> "Archive":
        """The one in `store`, or else the workspace's own. Nothing is read or written."""
        if store is None:
            return cls(workspace, Store(str(workspace.root)), Store(str(workspace.store)))
        if not is_url(store):
            store = str(local_path(store, "A store without `://`").expanduser().resolve())
        elif holds_credential(store):
            raise public_error("A store's URL must hold no password or token.")
        return cls(workspace, Store(store), Store(store))

    @classmethod
    def of(cls, workspace: Workspace, study: Study) -> "Archive":
        return cls.at(workspace, store_location(study))

    @classmethod
    def to_read(cls, workspace: Path | str, store: str | None) -> "Archive":
        """As --workspace and --store name it. A later format is refused."""
        archive = cls.at(Workspace.at(workspace), store)
        if not archive._marker() and store and archive.records.read("workspace.json"):
            raise public_error(f"{archive.location} is a workspace. Name it with --workspace.")
        return archive

    @property
    def in_workspace(self) -> bool:
        return self.records != self.store

    @property
    def location(self) -> str:
        return self.records.location

    def create(self) -> "Archive":
        """Make it and the workspace ready for a run."""
        self.workspace.create()
        if not self.in_workspace and not self._marker():
            with Lease(self.records, _MARKER).held():
                if not self._marker():
                    in_use = datetime.now().astimezone() if self.store.names("keys") else None
                    marker = _Marker(format=FORMAT, id=uuid.uuid4().hex, in_use_before=in_use)
                    self.records.write(_MARKER, json_bytes(marker.model_dump(mode="json")))
        return self

    @property
    def id(self) -> str | None:
        """Tells this archive's runs from others' on a shared server. None until it is created."""
        if self.in_workspace:
            return self.workspace.id if self.workspace.exists else None
        return marker.id if (marker := self._marker()) else None

    @property
    def in_use_before(self) -> datetime | None:
        """If the store had objects before it kept runs, the time when it began to keep them."""
        return marker.in_use_before if (marker := self._marker()) else None

    def _marker(self) -> _Marker | None:
        if self.in_workspace or (data := self.records.read(_MARKER)) is None:
            return None
        try:
            marker = _Marker.model_validate_json(data)
        except ValidationError:
            raise public_error(
                f"{self.location}/{_MARKER} is damaged. Delete it: the next run writes a new one."
            ) from None
        check_format(marker.format, FORMAT, f"The store {self.location}")
        return marker

    def run_files(self) -> dict[str, list[str]]:
        """The names of each run's files, by the run's id."""
        found: dict[str, list[str]] = {}
        for name in self.records.names("runs"):
            run_id, _, file = name.removeprefix("runs/").partition("/")
            # Unfinished writes are hidden, and so is what file managers leave in a folder.
            if file and not file.startswith("."):
                found.setdefault(run_id, []).append(file)
        return found

    def run_location(self, run_id: str) -> str:
        """The run's folder or URL, for people."""
        if self.records.is_folder:
            return str(Path(self.location, "runs", run_id))
        return f"{self.location.rstrip('/')}/runs/{run_id}"

    def read(self, run_id: str, name: str) -> bytes | None:
        return self.records.read(f"runs/{run_id}/{name}")

    def write(self, run_id: str, name: str, data: bytes) -> None:
        self.records.write(f"runs/{run_id}/{name}", data)

    def delete(self, run_id: str, name: str) -> None:
        self.records.delete(f"runs/{run_id}/{name}")

    @contextmanager
    def lock(
        self, name: str, on_wait: Callable[[], None] = lambda: None
    ) -> Iterator[Callable[[], None]]:
        """Wait for a turn among all who use the archive, on any machine.

        Gives a function to call before a step that cannot be undone. It raises `RunError` if the
        turn has been lost, as after a long outage.
        """
        with ExitStack() as stack:
            holder = None
            if self.in_workspace or self.workspace.exists:
                local = self.workspace.lock(name)
                try:
                    stack.enter_context(local.acquire(blocking=False))
                except Timeout:
                    on_wait()
                    stack.enter_context(local.acquire())
                holder = None if self.in_workspace else self._holder()
            if self.in_workspace:
                yield lambda: None
            else:
                yield stack.enter_context(Lease(self.records, name, holder).held(on_wait)).confirm

    def is_locked(self, name: str) -> bool:
        if self.in_workspace:
            return self.workspace.is_locked(name)
        # With its own lock free, this workspace's claim is known to be dead before it expires.
        idle = self.workspace.exists and not self.workspace.is_locked(name)
        return Lease(self.records, name, self._holder() if idle else None).is_taken()

    def _holder(self) -> str:
        """The same for just those processes that share the workspace's own locks."""
        place = f"{socket.gethostname()} {self.workspace.root} {self.workspace.id}"
        return sha256(place.encode())[:16]


def store_location(study: Study) -> str | None:
    """Return `[run] store` as a URL or an absolute path."""
    store = study.run.store
    if store is None or is_url(store):
        return store
    place = locate(study.folder, store)
    return place if isinstance(place, str) else str(place.expanduser().resolve())
