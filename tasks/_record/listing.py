"""A line for each run of a workspace or a store."""

from dataclasses import dataclass, field
from datetime import date
from typing import Any

from sdglm.tasks._record.history import is_alive, read_history
from sdglm.tasks._store.archive import Archive


@dataclass
class Listed:
    run_id: str
    run_dir: str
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
    answers: dict[str, Any] | None = None  # as they may be shown
    cautions: list[str] = field(default_factory=list)


def list_runs(archive: Archive) -> list[Listed]:
    """List the runs, oldest first, and then those whose manifest cannot be read."""
    history, rows = read_history(archive), []
    unreadable = [
        Listed(run_id, archive.run_location(run_id), "unreadable", str(error))
        for run_id, error in history.unreadable.items()
    ]
    for manifest in history.manifests:
        folder = archive.run_location(manifest.run_id)
        row = Listed(manifest.run_id, folder, manifest.status, manifest.error, manifest.kind)
        row.study, row.as_of = manifest.name, manifest.as_of
        row.cautions = manifest.cautions()
        row.started = manifest.started.isoformat(timespec="seconds")
        if row.status == "running" and not is_alive(archive, manifest):
            row.status = "killed"
        if findings := manifest.findings:
            row.rows, row.responders = findings.cohort.rows, findings.cohort.responders
            row.answers = findings.answers
        if promotion := manifest.promotion:
            row.version, row.promotion = promotion.version, promotion.outcome
        rows.append(row)
    return rows + unreadable
