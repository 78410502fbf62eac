"""The refit flow: from a study's extracts to a report and a registered model."""

from datetime import date
from functools import partial
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import State, flow
from prefect.runtime import flow_run
from prefect.states import Completed

from sdglm._errors import InputError
from sdglm._study import load_study
from sdglm.flows._engine.analysis import fit, ingest
from sdglm.flows._engine.launch import current_launch
from sdglm.flows._engine.preflight import run_options
from sdglm.flows._engine.tracked import tracked_run
from sdglm.tasks import publish, report
from sdglm.tasks._record.provenance import record_inputs, record_study
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot as take_snapshot

__all__ = ["refit"]

_STATE_NAMES = {"held": "Held", "unchanged": "Unchanged"}


@flow(name="sdglm-refit", persist_result=False)
def refit(
    study: str, workspace: str, as_of: date | None = None, timezone: str = "UTC"
) -> State[str]:
    """Refit a study, and give the run's id.

    Args:
        study: The path of the study file.
        workspace: The folder for the store and the runs.
        as_of: Leave out what happened later. A deployment's default is the scheduled day.
        timezone: The zone in which the scheduled time is read.
    """
    return _refit(Path(study), Workspace.at(workspace), as_of or _scheduled_day(timezone))


def _scheduled_day(timezone: str) -> date | None:
    from prefect.runtime import deployment

    if deployment.id is None:
        return None
    day: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    return date(day.year, day.month, day.day)


def _refit(path: Path, workspace: Workspace, as_of: date | None) -> State[str]:
    try:
        study = current_launch().study or load_study(path)
    except InputError:
        with tracked_run(workspace, "refit", path.stem):  # so that this failure is on record too
            raise

    with tracked_run(workspace, "refit", study.name, run_options(study)) as steps:
        run = steps.record
        record_study(run, study, as_of)
        snapshot = steps.run(take_snapshot, study, as_of)
        record_inputs(run, snapshot)
        ingested = ingest(steps, snapshot, study, as_of)
        run.tracker.log_params({"family": ingested.settings.family})
        run.checkpoint()
        fitted = fit(steps, ingested, study.run.batch_size)
        write = partial(report.write, run, study, ingested.cohort, fitted.result, fitted.extras)
        steps.call("report", report.VERSION, write)
        promotion = steps.call("publish", publish.VERSION, partial(publish.publish, run, study))

    return Completed(
        name=_STATE_NAMES.get(promotion.outcome, "Completed"),
        message=promotion.sentence(),
        data=run.manifest.run_id,
    )
