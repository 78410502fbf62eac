"""The refit flow: from a study's extracts to a report and a registered model.

Each stage is a versioned task in the module of its name in `tasks/`:

    1 ingest      snapshot the extracts, build the cohort, check the design
    2 surrogate   Z, for every patient
    3 index       Γ, the directions along which the outcome varies
    4 link        one task for each fold
    5 weights     on the responders' residuals
    6 debias      the one-step correction; `impute` averages it if covariates are imputed
    7 bootstrap   one task for each batch of replicates

From these come the coefficient table (`results`), the checks (`extras`) and the `answers`.

The early stages may have been computed ahead of the flow: `sdglm run` checks the input before
Prefect starts, and goes on while a temporary server comes up (`_cli/ahead.py`). Each is still a
task of the flow, but one that takes the finished result, so Prefect shows it as very quick.
"""

from datetime import date
from typing import NamedTuple
from zoneinfo import ZoneInfo

from prefect import State, flow
from prefect.runtime import deployment, flow_run
from prefect.states import Completed

from sdglm._answers.compute import Answers, options_of
from sdglm._answers.extras import Extras
from sdglm._design.problem import Problem
from sdglm._extracts.snapshot import require_unchanged
from sdglm._inference.result import Fitted
from sdglm._method.stages import Stages
from sdglm._settings import Settings
from sdglm._study import Study
from sdglm.flows._engine.limits import retried_after_an_outage
from sdglm.flows._engine.opening import opened_refit
from sdglm.flows._engine.steps import Steps, call
from sdglm.flows._prepare import require_secret
from sdglm.tasks._record.provenance import record_inputs, record_study
from sdglm.tasks.answers import AnswerOptions, answers
from sdglm.tasks.bootstrap import bootstrap
from sdglm.tasks.debias import debias
from sdglm.tasks.design import design
from sdglm.tasks.extras import extras
from sdglm.tasks.impute import impute
from sdglm.tasks.index import index
from sdglm.tasks.ingest import ingest, snapshot
from sdglm.tasks.link import link
from sdglm.tasks.monitor import monitor
from sdglm.tasks.publish import publish
from sdglm.tasks.report import report
from sdglm.tasks.results import results
from sdglm.tasks.surrogate import surrogate
from sdglm.tasks.weights import weights

__all__ = ["refit"]

# Not derived from the number of cores, so that cached batches serve on any machine.
DEFAULT_BATCH_SIZE = 25
_STATE_NAMES = {"held": "Held", "unchanged": "Unchanged"}


class Estimated(NamedTuple):
    stages: Stages
    result: Fitted
    extras: Extras
    answers: Answers


@flow(name="sdglm-refit", persist_result=False, retries=0)
@retried_after_an_outage
def refit(
    study: str, workspace: str | None = None, as_of: date | None = None, timezone: str = "UTC"
) -> State[str]:
    """Refit a study, and give the run's id.

    Args:
        study: The study file's path or URL.
        workspace: The folder for the store and the runs. With none, a temporary one serves, and
            the study needs a `[run] store`.
        as_of: Leave out what happened later. A deployment's default is the scheduled day.
        timezone: The zone in which the scheduled time is read.
    """
    as_of = as_of or _scheduled_day(timezone)
    with opened_refit(study, workspace, as_of) as (steps, loaded, identity):
        run = steps.record
        record_study(run, loaded, as_of)
        require_secret(loaded)

        files = steps.run(snapshot, study=loaded, as_of=as_of)
        record_inputs(run, steps.artifact_of(files))
        cohort = steps.run(ingest, files=files, study=loaded, as_of=as_of)
        settings = loaded.settings(cohort.family)
        problem = steps.run(design, cohort=cohort, settings=settings)
        run.tracker.log_params({"family": settings.family})
        run.checkpoint()

        found = estimate(steps, problem, settings, loaded)

        # Checked twice: part of an export should get no report, and must get no model.
        require_unchanged(loaded, run.manifest.inputs)
        champion = steps.act(monitor, run=run, study=loaded, cohort=cohort, stages=found.stages)
        findings = steps.act(
            report,
            run=run,
            study=loaded,
            cohort=cohort,
            result=found.result,
            extras=found.extras,
            answers=found.answers,
            champion=champion,
        )
        require_unchanged(loaded, run.manifest.inputs)
        promotion = steps.act(publish, run=run, study=loaded, findings=findings, identity=identity)

    return Completed(
        name=_STATE_NAMES.get(promotion.outcome, "Completed"),
        message=" ".join([promotion.sentence(), *run.manifest.cautions()]),
        data=run.manifest.run_id,
    )


def estimate(steps: Steps, problem: Problem, settings: Settings, study: Study) -> Estimated:
    """Run stages 2 to 7, and assemble the results.

    `sdglm reproduce` runs them too, with no server.
    """
    # fmt: off
    z = steps.run(surrogate, problem=problem, settings=settings)
    gamma = steps.run(index, problem=problem, surrogate=z, settings=settings)
    links = steps.fan_out(
        call(link, problem=problem, index=gamma, settings=settings, number=number).named(label)
        for number, label in enumerate(_fold_labels(settings))
    )
    alpha = steps.run(
        weights, problem=problem, surrogate=z, index=gamma, links=links, settings=settings
    )
    debiased = steps.run(debias, problem=problem, weights=alpha)
    if problem.gaps is not None:
        debiased = steps.run(
            impute, problem=problem, surrogate=z, index=gamma, estimate=debiased, settings=settings
        )
    draws = steps.fan_out(
        call(
            bootstrap, problem=problem, surrogate=z, index=gamma, estimate=debiased,
            settings=settings, start=start, stop=stop,
        ).named(f"replicates {start + 1} to {stop}")
        for start, stop in _batches(settings.bootstrap, study.run.batch_size or DEFAULT_BATCH_SIZE)
    )
    result = steps.run(
        results, problem=problem, surrogate=z, index=gamma, weights=alpha,
        estimate=debiased, draws=draws, settings=settings,
    )
    further = steps.run(
        extras, problem=problem, surrogate=z, index=gamma, links=links, weights=alpha,
        estimate=debiased, draws=draws, settings=settings,
    )
    answered = steps.run(
        answers, problem=problem, surrogate=z, index=gamma, weights=alpha,
        estimate=debiased, draws=draws, result=result, settings=settings,
        options=AnswerOptions(options_of(study)),
    )
    # fmt: on
    stages = Stages(problem, settings, z, gamma, tuple(links), alpha, debiased)
    return Estimated(stages, result, further, answered)


def _fold_labels(settings: Settings) -> list[str]:
    folds = [f"fold {number + 1}" for number in range(settings.folds)]
    if settings.repeats == 1:
        return folds
    return [f"repeat {number + 1}, {fold}" for number in range(settings.repeats) for fold in folds]


def _batches(total: int, size: int) -> list[tuple[int, int]]:
    return [(start, min(start + size, total)) for start in range(0, total, size)]


def _scheduled_day(timezone: str) -> date | None:
    if deployment.id is None:
        return None
    day: date = flow_run.scheduled_start_time.astimezone(ZoneInfo(timezone)).date()
    return date(day.year, day.month, day.day)  # a plain date, whatever class Prefect uses
