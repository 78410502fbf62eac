"""Check a study's input before any server starts, and keep the work for the flow."""

from datetime import date
from pathlib import Path

from sdglm._cohort import TransientSourceError
from sdglm._study import Study
from sdglm._study.schema import Run as RunOptions
from sdglm.flows._engine.analysis import ingest
from sdglm.flows._engine.runners import check_runner
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot as take_snapshot


def preflight(study: Study, workspace: Workspace, as_of: date | None) -> dict[str, Artifact]:
    """Raise `InputError` having written nothing, or give the artifacts for `Launch.ready`."""
    options = run_options(study)
    check_runner(options.dask)
    steps = Steps(Store(options.store or str(workspace.store)))
    try:
        with steps.store.all_or_nothing():
            ingest(steps, steps.run(take_snapshot, study, as_of), study, as_of)
            workspace.create()
    except TransientSourceError:
        return {}  # the flow retries it
    return {artifact.stage: artifact for artifact in steps.artifacts}


def run_options(study: Study) -> RunOptions:
    """The `[run]` table, with a store's folder made absolute."""
    store = study.run.store
    if store is None or "://" in store:
        return study.run
    folder = (study.folder / Path(store).expanduser()).resolve()
    return study.run.model_copy(update={"store": str(folder)})
