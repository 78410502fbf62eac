"""What retention asks of MLflow, which is imported only when it is needed."""

from collections.abc import Sequence
from contextlib import suppress

from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.removals import Removal


def champion_runs(archive: Archive, named: set[str], runs: Sequence[Manifest]) -> set[str]:
    """Find which of one study's runs gave a champion. `named` are the user's word for that.

    The manifests cannot say, since the alias can be moved by hand.
    """
    ids, workspace = {run.run_id for run in runs}, archive.workspace
    if named & ids:
        return named & ids
    registered = [run for run in runs if run.findings]
    if not registered:
        return set()
    remedy = (
        "Nothing was pruned. Set MLFLOW_TRACKING_URI or --workspace as for the study's runs, or "
        "name the champion's run with --champion."
    )
    unknown = f"The champion of {runs[-1].name} cannot be found"
    if not workspace.has_tracking:
        raise RunError(f"{unknown}, since there is no MLflow to ask. {remedy}")
    from sdglm.tasks._record.registry.promotion import champion_version
    from sdglm.tasks._record.tracking.reading import reading_client
    from sdglm.tasks._record.tracking.run import tracking_errors

    try:
        with tracking_errors(workspace), reading_client(workspace) as client:
            versions = [champion_version(client, name) for name in {*map(_model_name, registered)}]
    except RunError as error:
        raise RunError(f"{unknown}. {error} {remedy}") from None
    found = ids & {version.tags.get("sdglm.run_id", "") for version in versions if version}
    if not found and any(run.promotion and run.promotion.champion for run in runs):
        raise RunError(f"{unknown}: in MLflow none of its runs has that alias. {remedy}")
    return found


def _model_name(run: Manifest) -> str:
    return str((run.study or {}).get("run", {}).get("registered_model") or run.name)


def note_in_mlflow(archive: Archive, removal: Removal, runs: Sequence[Manifest]) -> None:
    """Held apart from the record, so that a forged one shows. An outage stops no erasure."""
    changed = [run.mlflow_run_id for run in runs if run.run_id in removal.runs]
    if not (any(changed) and archive.workspace.has_tracking):
        return
    from sdglm.tasks._record.tracking.run import connect, tracking_errors

    with suppress(RunError, OSError), tracking_errors(archive.workspace):
        client = connect(archive.workspace)
        for run_id in filter(None, changed):
            try:
                with tracking_errors(archive.workspace):
                    client.set_tag(run_id, removal.tag, removal.fingerprint)
            except RunError as error:  # this MLflow may not know every run
                if error.transient:
                    return
