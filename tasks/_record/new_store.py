"""Tell a store that may be mistyped from a study's first: its earlier runs are somewhere else."""

from contextlib import suppress

from sdglm._study import Study
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.history import read_history
from sdglm.tasks._record.manifest import new_store_warning
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace


def earlier_store(workspace: Workspace, study: Study, *, ask_mlflow: bool = True) -> str | None:
    """Return the store of the study's last run, if its present store has none of its runs."""
    archive = Archive.of(workspace, study)
    if archive.in_workspace:
        return None
    with suppress(RunError):  # an outage is for the run itself to report
        if read_history(archive).of("refit", study.name):
            return None
        copies = read_history(Archive.at(workspace)).of("refit", study.name)
        found = copies[-1].store if copies else None
        if not copies and ask_mlflow and workspace.has_tracking:
            found = _known_to_mlflow(workspace, study, archive.location)
        if found and found.rstrip("/") != archive.location.rstrip("/"):
            return without_credentials(found)
    return None


def new_store_warnings(workspace: Workspace, study: Study, *, ask_mlflow: bool = True) -> list[str]:
    """Return a warning if the study's store is new to it, though it had another."""
    other = earlier_store(workspace, study, ask_mlflow=ask_mlflow)
    store = Archive.of(workspace, study).location
    return [new_store_warning(study.name, store, other)] if other else []


def unused_store_warnings(archive: Archive) -> list[str]:
    """Return a warning if the archive is a store that no run has made ready."""
    if archive.in_workspace or archive.id:
        return []
    return [f"No run has kept its records in {archive.location}. Check the store's spelling."]


def _known_to_mlflow(workspace: Workspace, study: Study, store: str) -> str | None:
    # MLflow is slow to import.
    from sdglm.tasks._record.identity import store_mark
    from sdglm.tasks._record.ownership import experiment_name
    from sdglm.tasks._record.tracking.run import connect, tracking_errors

    finished = "attributes.status = 'FINISHED' AND tags.`sdglm.kind` = 'refit'"
    with tracking_errors(workspace):
        client = connect(workspace)
        found = client.get_experiment_by_name(experiment_name(study))
        runs = client.search_runs([found.experiment_id], finished, max_results=1) if found else ()
    for run in runs:
        if run.data.tags.get("sdglm.store") not in (None, store_mark(store)):
            return str(run.data.params.get("run.store", "another store"))
    return None
