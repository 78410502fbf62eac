"""Carry a recorded erasure or pruning to its end, whoever began it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdglm.tasks._retention.erasing import Eraser
from sdglm.tasks._retention.inventory import LOCK, Inventory, held_by
from sdglm.tasks._retention.registry import note_in_mlflow
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.removals import read_removals


def finish_removals(archive: Archive, confirm: Callable[[], None] = lambda: None) -> None:
    """Call it holding the archive's `LOCK`. Every step can be done again after a kill."""
    store = archive.store
    for removal in read_removals(store):
        if removal.state == "done":
            continue
        if removal.state == "requested":
            removal = Eraser(Inventory(archive), removal).rewrite(removal)
            confirm()
            removal.write(store)
        runs = Inventory(archive).runs
        held = held_by(runs)
        confirm()
        for name in removal.deleted:
            if name not in held:
                store.delete(name)
        note_in_mlflow(archive, removal, [run.manifest for run in runs])
        removal.state = "done"
        removal.write(store)


@contextmanager
def settled(archive: Archive) -> Iterator[None]:
    """For a run that is about to store something: no removal is unfinished, and none can start."""
    moved = not archive.in_workspace and archive.workspace.exists
    if moved and read_removals((own := Archive.at(archive.workspace)).store):
        with own.lock(LOCK):
            finish_removals(own)
        with archive.create().lock(LOCK):
            _carry_over(own, archive)
    if archive.id is None:
        yield
        return
    with archive.lock(LOCK) as confirm:
        finish_removals(archive, confirm)
        yield


def _carry_over(own: Archive, archive: Archive) -> None:
    """A study that moves from its workspace to a store takes its erasures with it."""
    known = {removal.id for removal in read_removals(archive.store)}
    for removal in read_removals(own.store):
        if removal.id not in known:
            removal.write(archive.store)
    for run in Inventory(archive).runs:
        for name in run.names if run.removals else ():
            if archive.store.modified(name) is None and (data := own.store.read(name)):
                archive.store.write(name, data)
