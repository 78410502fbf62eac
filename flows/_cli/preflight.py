"""Check a study's input before any server starts, and keep the work for the flow."""

from datetime import date

from sdglm._extracts.transient import TransientSourceError
from sdglm._study import Study
from sdglm.flows._cli.output import say
from sdglm.flows._engine.runners import check_runner, run_options
from sdglm.flows._engine.steps import Steps
from sdglm.flows._prepare import prepare, require_secret
from sdglm.tasks._record.new_store import new_store_warnings
from sdglm.tasks._retention.finishing import settled
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot


def preflight(study: Study, workspace: Workspace, as_of: date | None) -> dict[str, Artifact]:
    """Raise `InputError` having written nothing, or give the artifacts for `Launch.ready`."""
    require_secret(study)
    options = run_options(study)
    check_runner(options.dask)
    for warning in new_store_warnings(workspace, study):
        say(f"Warning: {warning}", style="yellow", stderr=True)
    archive = Archive.of(workspace, study)
    steps = Steps(archive.store)
    try:
        with settled(archive), steps.store.all_or_nothing():
            files = steps.run(snapshot, study=study, as_of=as_of)
            prepare(steps, files, study, as_of)
            archive.create()
    except TransientSourceError:
        return {}  # the flow retries it
    return {artifact.stage: artifact for artifact in steps.artifacts}
