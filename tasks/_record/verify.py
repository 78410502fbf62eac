"""Whether every byte that a run recorded is still there."""

from dataclasses import dataclass, field
from pathlib import Path

from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import FILE, MODEL_FILE, Manifest, read_manifest
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import Blob, object_name, source_name
from sdglm.tasks._store.workspace import Workspace


@dataclass
class Verification:
    run_id: str
    checked: int = 0
    problems: list[str] = field(default_factory=list)
    not_checked: list[str] = field(default_factory=list)

    def compare(self, what: str, data: bytes | None, expected: str) -> None:
        self.checked += 1
        if data is None or sha256(data) != expected:
            self.problems.append(f"{what} {'is missing' if data is None else 'has changed'}.")


def verify_run(workspace: Workspace, folder: Path) -> Verification:
    found = Verification(folder.name, checked=1)
    try:
        manifest = read_manifest(folder)
    except RunError as error:
        found.problems.append(str(error))
        return found
    if manifest.run_id != folder.name:
        found.problems.append(f"The manifest is that of run {manifest.run_id}.")

    store = manifest.open_store(workspace)
    for digest, stage in {a.sha256: a.stage for a in manifest.artifacts}.items():
        name = object_name(digest)
        found.compare(f"The {stage} artifact {name}", store.read(name), digest)
    if manifest.format > 1:  # before that, the snapshot held the files itself
        for digest, role in {each.sha256: each.role for each in manifest.inputs}.items():
            name = source_name(digest)
            found.compare(f"The {role} file {name}", store.read(name), digest)
    for name, blob in manifest.files.items():
        path = folder / name
        found.compare(name, path.read_bytes() if path.is_file() else None, blob.sha256)
    if manifest.status == "completed":
        strays = sorted({path.name for path in folder.iterdir()} - {FILE, *manifest.files})
        # File managers leave hidden files in any folder that they show.
        found.problems += [f"{name} is not the run's." for name in strays if name[0] != "."]
        _compare_with_mlflow(workspace, manifest, (folder / FILE).read_bytes(), found)
    return found


def _compare_with_mlflow(
    workspace: Workspace, manifest: Manifest, sealed: bytes, found: Verification
) -> None:
    """MLflow holds the manifest's hash, so an edit with a fresh checksum shows there."""
    if not workspace.has_tracking or manifest.mlflow_run_id is None:
        found.not_checked.append("MLflow's record: the workspace has no mlflow.db.")
        return
    from sdglm.tasks._record.tracking import connect, read_logged_file, tracking_errors

    run_id = manifest.mlflow_run_id
    try:
        with tracking_errors(workspace):
            client = connect(workspace)
            tags = client.get_run(run_id).data.tags
            found.compare("The manifest", sealed, tags.get("sdglm.manifest_sha256", ""))
            for name, blob in _logged(manifest).items():
                data = read_logged_file(client, run_id, name)
                found.compare(f"MLflow's copy {name}", data, blob.sha256)
    except (RunError, OSError) as error:  # such as a workspace that is read-only
        found.not_checked.append(f"MLflow's record: {error}")


def _logged(manifest: Manifest) -> dict[str, Blob]:
    from sdglm.tasks._record.registry import REGISTERED_MODEL_FILE

    if manifest.promotion and manifest.promotion.registered:
        return {**manifest.files, REGISTERED_MODEL_FILE: manifest.files[MODEL_FILE]}
    return manifest.files
