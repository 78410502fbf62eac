"""Carry a recorded erasure or pruning to its end, whoever began it."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from sdglm.tasks._failure import RunError
from sdglm.tasks._record.history import is_alive
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._retention.erasing import Eraser
from sdglm.tasks._retention.inventory import LOCK, Inventory, held_by, history_of
from sdglm.tasks._retention.registry import note_in_mlflow
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.removals import Removal, read_erasures, read_removals


def finish_removals(archive: Archive, confirm: Callable[[], None] = lambda: None) -> None:
    """Carry out every erasure and pruning that is not yet done.

    Call it holding the archive's `LOCK`. Every step can be done again after a kill.
    """
    for removal in read_removals(archive.store):
        if removal.state != "done":
            finish_removal(archive, removal, confirm)


def finish_removal(archive: Archive, removal: Removal, confirm: Callable[[], None]) -> None:
    """Carry out one recorded removal, holding the archive's `LOCK`."""
    store = archive.store
    if removal.state == "requested":
        Eraser(Inventory(archive), removal).rewrite(removal)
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
    """Finish any removal, and keep others from starting inside the block.

    For a run that is about to store something: no removal is unfinished, and none can start.
    """
    settle_workspace(archive)
    if (own := _workspace_beside(archive)) and read_removals(own.store):
        with archive.create().lock(LOCK):
            _carry_over(own, archive)
    if archive.id is None:
        yield
        return
    with archive.lock(LOCK) as confirm:
        finish_removals(archive, confirm)
        yield


def settle_workspace(archive: Archive) -> None:
    """Bring a workspace up to date with the removals that concern it.

    Call it before a workspace's runs are copied to a store, which may have erased a patient.
    """
    own = _workspace_beside(archive)
    if own is None or not (manifests := history_of(own).manifests):
        return
    with own.lock(LOCK):
        known = {each.patient.exact for each in read_erasures(own.store) if each.patient}
        for erasure in read_erasures(archive.store):
            if erasure.patient and erasure.patient.exact not in known:
                _require_no_other_run(own, manifests, erasure)
                Removal(
                    kind="erasure",
                    state="requested",
                    patient=erasure.patient,
                    studies=erasure.studies,
                ).write(own.store)
        finish_removals(own)


def _require_no_other_run(own: Archive, manifests: list[Manifest], erasure: Removal) -> None:
    """An erasure deletes what no manifest lists, such as the newest work of a live run."""
    if any(each.name not in erasure.studies and is_alive(own, each) for each in manifests):
        raise RunError(
            "An erased patient must be taken out of this workspace too, but another study is "
            "running in it. Run again when that has ended.",
            transient=True,
        )


def _workspace_beside(archive: Archive) -> Archive | None:
    has_both = not archive.in_workspace and archive.workspace.exists
    return Archive.at(archive.workspace) if has_both else None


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
