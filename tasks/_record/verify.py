"""Whether every byte that a run recorded is still there."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import PurePosixPath

from sdglm.tasks._failure import RunError
from sdglm.tasks._record.copies import original_of
from sdglm.tasks._record.history import store_of
from sdglm.tasks._record.holdings import holding_of
from sdglm.tasks._record.manifest import (
    FILE,
    MODEL_FILE,
    DamagedManifestError,
    Manifest,
    parse_manifest,
)
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import Store, object_name, source_name
from sdglm.tasks._store.removals import DamagedRemovalError, Removal, read_removals
from sdglm.tasks._store.workspace import Workspace


@dataclass
class Verification:
    run_id: str
    checked: int = 0
    problems: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)  # each recorded erasure or pruning

    def compare(self, what: str, data: bytes | None, expected: str) -> None:
        self.checked += 1
        if data is None or sha256(data) != expected:
            self.problems.append(f"{what} {'is missing' if data is None else 'has changed'}.")


def verify_run(archive: Archive, run_id: str) -> Verification:
    """Check a run's files and stored objects against the hashes in its manifest.

    An outage of the store raises an error: it says nothing of the run.
    """
    found, sealed = Verification(run_id, checked=1), archive.read(run_id, FILE)
    try:
        manifest = parse_manifest(run_id, sealed)
    except DamagedManifestError as error:
        found.problems.append(str(error))
        return found
    assert sealed
    if manifest.run_id != run_id:
        found.problems.append(f"The manifest is that of run {manifest.run_id}.")

    original = original_of(archive, run_id) if archive.in_workspace else None
    removals = _compare_objects(store_of(original or archive, manifest), manifest, found)
    _compare_files(archive, run_id, manifest, found, whose="")
    if manifest.status == "completed":
        if original:
            found.compare("The store's manifest", original.read(run_id, FILE), sha256(sealed))
            _compare_files(original, run_id, manifest, found, whose="The store's ")
        _compare_with_mlflow(archive.workspace, manifest, sealed, removals, found)
    else:
        found.not_checked.append(f"MLflow's record: the run's status is {manifest.status}.")
    return found


def _compare_objects(store: Store, manifest: Manifest, found: Verification) -> Sequence[Removal]:
    """Only what a recorded erasure or pruning took from the run may be missing."""
    try:
        holding = holding_of(manifest, read_removals(store))
    except DamagedRemovalError as error:
        found.problems.append(str(error))
        holding = holding_of(manifest, [])
    found.removed = holding.history
    words = {object_name(a.sha256): f"The {a.stage} artifact" for a in manifest.artifacts}
    for each in manifest.inputs:
        words[each.name_in_store] = f"The {each.role} file"
    for name in sorted(holding.names):
        what = words.get(name, "The rewritten file")
        found.compare(f"{what} {name}", store.read(name), PurePosixPath(name).stem)
    for removal in holding.removals:
        whole = (
            {source_name(digest) for digest in removal.files} if removal.state == "done" else set()
        )
        for name in sorted(whole & {*removal.runs[manifest.run_id].released}):
            if store.modified(name) is not None:
                found.problems.append(f"{name} is back after {removal.words}. Erase them again.")
    return holding.removals


def _compare_files(
    archive: Archive, run_id: str, manifest: Manifest, found: Verification, whose: str
) -> None:
    for name, blob in manifest.files.items():
        found.compare(f"{whose}{name}", archive.read(run_id, name), blob.sha256)
    if manifest.status == "completed":
        strays = sorted(set(archive.run_files().get(run_id, ())) - {FILE, *manifest.files})
        found.problems += [f"{whose}{name} is not the run's." for name in strays]


def _compare_with_mlflow(
    workspace: Workspace,
    manifest: Manifest,
    sealed: bytes,
    removals: Sequence[Removal],
    found: Verification,
) -> None:
    """MLflow holds the manifest's hash, so an edit with a fresh checksum shows there."""
    if not workspace.has_tracking or manifest.mlflow_run_id is None:
        found.not_checked.append(
            "MLflow's record: the workspace has no mlflow.db, and MLFLOW_TRACKING_URI is not set."
        )
        return
    from sdglm.tasks._record.tracking.reading import reading_client
    from sdglm.tasks._record.tracking.run import read_logged_file, tracking_errors

    run_id = manifest.mlflow_run_id
    try:
        with tracking_errors(workspace), reading_client(workspace) as client:
            tags = client.get_run(run_id).data.tags
            found.compare("The manifest", sealed, tags.get("sdglm.manifest_sha256", ""))
            _compare_removals(removals, tags, found)
            for name, digest in _logged(manifest).items():
                data = read_logged_file(client, run_id, name)
                found.compare(f"MLflow's copy {name}", data, digest)
    except (RunError, OSError) as error:
        found.not_checked.append(f"MLflow's record: {error}")


def _compare_removals(
    removals: Sequence[Removal], tags: Mapping[str, str], found: Verification
) -> None:
    for removal in removals:
        if removal.tag not in tags:
            found.not_checked.append(f"The record of {removal.words}: MLflow was not told of it.")
        elif tags[removal.tag] != removal.fingerprint:
            found.problems.append(f"The record of {removal.words} has changed.")


def _logged(manifest: Manifest) -> dict[str, str]:
    """The SHA-256 of each file that MLflow was given."""
    from sdglm.tasks._record.registry.promotion import REGISTERED_MODEL_FILE

    logged = {name: blob.sha256 for name, blob in manifest.files.items()}
    if manifest.promotion and manifest.promotion.registered:
        # Format 1 has no `model_files`.
        logged[REGISTERED_MODEL_FILE] = logged[MODEL_FILE]
    return logged | manifest.model_files
