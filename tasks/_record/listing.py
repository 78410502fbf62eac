"""A line for each run of a workspace."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path

from sdglm._errors import InputError
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import read_manifest, run_folders
from sdglm.tasks._store.workspace import Workspace


@dataclass
class Listed:
    run_id: str
    run_dir: Path
    status: str
    error: str | None
    kind: str | None = None
    study: str | None = None
    started: str | None = None
    as_of: date | None = None
    rows: int | None = None
    responders: int | None = None
    version: str | None = None
    promotion: str | None = None


def list_runs(workspace: Workspace) -> list[Listed]:
    """Oldest first, and then those whose manifest cannot be read."""
    manifests, unreadable = [], []
    for folder in run_folders(workspace):
        try:
            manifests.append((read_manifest(folder), folder))
        except (RunError, InputError) as error:
            unreadable.append(Listed(folder.name, folder, "unreadable", str(error)))
    rows = []
    for manifest, folder in sorted(manifests, key=lambda pair: pair[0].started):
        row = Listed(folder.name, folder, manifest.status, manifest.error, manifest.kind)
        row.study, row.as_of = manifest.name, manifest.as_of
        row.started = manifest.started.isoformat(timespec="seconds")
        if row.status == "running" and not workspace.is_locked(manifest.lock_name):
            row.status = "killed"
        if findings := manifest.findings:
            row.rows, row.responders = findings.cohort.rows, findings.cohort.responders
        if promotion := manifest.promotion:
            row.version, row.promotion = promotion.version, promotion.outcome
        rows.append(row)
    return rows + unreadable
