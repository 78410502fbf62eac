"""The runs of a study that has a store, as its workspace holds them.

A workspace keeps a copy of each run that it makes, so that the report is a file to open. It may
also hold the only record of earlier runs: those of an earlier release, or from before the study
had this store. These are carried over.
"""

import json
from contextlib import suppress

from sdglm.tasks._failure import RunError
from sdglm.tasks._record.history import History, read_history, store_of
from sdglm.tasks._record.manifest import FILE, Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import json_bytes
from sdglm.tasks._store.objects import Store, object_name

# In a workspace's run folder, it names the store that has the run. With it there, a run that is
# deleted from the store is not brought back.
_NOTE = ".stored.json"


def note_as_stored(archive: Archive, run_id: str) -> None:
    note = {"store": archive.location, "id": archive.id}
    Archive.at(archive.workspace).write(run_id, _NOTE, json_bytes(note))


def original_of(local: Archive, run_id: str) -> Archive | None:
    """The store of which a workspace's run is a copy."""
    location = _note(local, run_id).get("store")
    return Archive.at(local.workspace, location) if location else None


def carry_over(archive: Archive, kind: str, name: str) -> History:
    """Copy a study's runs from the workspace to the store. Call it while holding their lock.

    Gives what was found to copy. It is safe to call again after a kill.
    """
    local, identity = Archive.at(archive.workspace), archive.id
    waiting = [run for run in local.run_files() if _note(local, run).get("id") != identity]
    found = read_history(local, waiting)
    for manifest in found.of(kind, name):
        # The manifest goes first: without it, nobody could tell whose the folder is.
        for file in (FILE, *manifest.files):
            _copy(f"runs/{manifest.run_id}/{file}", local.records, archive.records)
        _copy_objects(manifest, local, archive.store)
        note_as_stored(archive, manifest.run_id)
    return found


def _copy_objects(manifest: Manifest, local: Archive, target: Store) -> None:
    names = [each.name_in_store for each in manifest.inputs]
    names += [object_name(artifact.sha256) for artifact in manifest.artifacts]
    source = store_of(local, manifest)
    if source != target:
        for name in dict.fromkeys(names):
            _copy(name, source, target)


def _copy(name: str, source: Store, target: Store) -> None:
    if target.modified(name) is not None:
        return
    try:
        data = source.read(name)
    except RunError as error:
        if error.transient:
            raise
        return  # a store that is gone for good must not stop the study; `verify` tells the loss
    if data is not None:
        target.write(name, data)


def _note(local: Archive, run_id: str) -> dict[str, str]:
    with suppress(ValueError, TypeError):
        return dict(json.loads(local.read(run_id, _NOTE) or b"{}"))
    return {}
