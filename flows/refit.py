"""The refit flow: from a study's extracts to a report and a registered model.

Each stage is a versioned task in the module of its name in `tasks/`:

    1 ingest      snapshot the extracts, build the cohort, check the design    chain.prepare
    2 surrogate   Z, for every patient                                         chain.estimate
    3 index       Γ, the directions along which the outcome varies
    4 link        one task for each fold
    5 weights     on the responders' residuals
    6 debias      the one-step correction
    7 bootstrap   one task for each batch of replicates
      results and extras, then report and publish

The calls of stages 1 to 7 are in `chain.py`, beside this file, since commands that must not load
Prefect run them too.
"""

from datetime import date
from pathlib import Path
from zoneinfo import ZoneInfo

from prefect import State, flow
from prefect.runtime import deployment, flow_run
from prefect.states import Completed

from sdglm.flows import chain
from sdglm.flows._engine.runners import run_options
from sdglm.flows._engine.tracked import study_on_record, tracked_run
from sdglm.tasks._record.provenance import record_inputs, record_study
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot
from sdglm.tasks.publish import publish
from sdglm.tasks.report import report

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
    place, as_of = Workspace.at(workspace), as_of or _scheduled_day(timezone)
    loaded = study_on_record(Path(study), place, "refit", as_of)
    with tracked_run(place, "refit", loaded.name, run_options(loaded), as_of=as_of) as steps:
        run = steps.record
        record_study(run, loaded, as_of)

        files = steps.run(snapshot, study=loaded, as_of=as_of)
        record_inputs(run, steps.artifact_of(files))
        prepared = chain.prepare(steps, files, loaded, as_of)  # ingest, design
        run.tracker.log_params({"family": prepared.settings.family})
        run.checkpoint()

        # surrogate, index, link per fold, weights, debias, bootstrap fan-out, results, extras
        estimates = chain.estimate(steps, prepared, loaded.run.batch_size)

        findings = steps.act(
            report,
            run=run,
            study=loaded,
            cohort=prepared.cohort,
            result=estimates.result,
            extras=estimates.extras,
        )
        promotion = steps.act(publish, run=run, study=loaded, findings=findings)

    return Completed(
        name=_STATE_NAMES.get(promotion.outcome, "Completed"),
        message=promotion.sentence(),
        data=run.manifest.run_id,
    )


def _scheduled_day(timezone: str) -> date | None:
    if deployment.id is None:
        return None
    day: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    return date(day.year, day.month, day.day)  # a plain date, whatever class Prefect uses
