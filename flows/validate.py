"""The validation flow: half splits, and mask and recover, on a study's own patients."""

from dataclasses import asdict
from datetime import date

import pandas as pd
from prefect import flow

from sdglm._cohort.cohort import Cohort
from sdglm._settings import Settings
from sdglm._validation.comparators.gap_methods import gap_methods
from sdglm._validation.plans import StudyPlan, batches
from sdglm.flows._engine.runners import run_options
from sdglm.flows._engine.steps import Steps, call
from sdglm.flows._engine.tracked import study_on_record, tracked_run
from sdglm.flows._prepare import prepare
from sdglm.tasks._record.provenance import record_inputs, record_study
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot
from sdglm.tasks.validation import full_fit, gapless_fit, mask_batch, mask_gaps_batch, split_batch
from sdglm.tasks.validation_summary import summarise_validation

__all__ = ["validate"]


@flow(name="sdglm-validate", persist_result=False)
def validate(
    study: str,
    workspace: str,
    *,
    as_of: date | None = None,
    scenarios: list[str] | None = None,
    quick: bool = False,
    repeats: int | None = None,
    draws: int | None = None,
    seed: int | None = None,
    response: dict[str, float] | None = None,
) -> str:
    """Validate on a study, and give the run's id. The arguments are those of `sdglm validate`."""
    place = Workspace.at(workspace)
    loaded = study_on_record(study, place, "validate", as_of)
    loaded = loaded if seed is None else loaded.model_copy(update={"seed": seed})

    options = run_options(loaded)
    with tracked_run(place, "validate", loaded.name, options, as_of=as_of, processes=True) as steps:
        run = steps.record
        plan = StudyPlan(scenarios or (), quick, repeats, draws, loaded.seed, response)
        record_study(run, loaded, as_of)
        run.tracker.log_params({f"validate.{name}": value for name, value in asdict(plan).items()})
        files = steps.run(snapshot, study=loaded, as_of=as_of)
        record_inputs(run, steps.artifact_of(files))
        prepared = prepare(steps, files, loaded, as_of)
        cohort, settings = prepared.cohort, prepared.settings
        splits, maskings = plan.scenarios(cohort)

        scores = steps.fan_out(
            call(
                split_batch,
                cohort=cohort,
                n=n,
                settings=settings,
                methods=plan.split_methods(settings.family, settings.pooling),
                start=start,
                stop=stop,
            ).named(f"size {number}, repeats {start + 1} to {stop}")  # `n` may count patients
            for number, (n, count) in enumerate(splits.items(), start=1)
            for start, stop in batches(count)
        )
        families = list(dict.fromkeys(masking.family for masking in maskings))
        fits = steps.fan_out(
            call(full_fit, cohort=cohort, family=family).named(family) for family in families
        )
        full = dict(zip(families, fits, strict=True))
        masked = steps.fan_out(
            call(
                mask_batch,
                data=full[masking.family],
                masking=masking,
                settings=settings,
                draws=plan.masking_methods(masking.family, settings.pooling),
                start=start,
                stop=stop,
            ).named(f"scenario {number}, repeats {start + 1} to {stop}")
            for number, masking in enumerate(maskings, start=1)
            for start, stop in batches(plan.masking.repeats)
        )
        steps.act(
            summarise_validation,
            run=run,
            plan=plan,
            maskings=maskings,
            scores=scores,
            masked=masked,
            gappy=_mask_gaps(steps, plan, cohort, settings),
        )
    return run.manifest.run_id


def _mask_gaps(
    steps: Steps, plan: StudyPlan, cohort: Cohort, settings: Settings
) -> list[pd.DataFrame]:
    """The scenarios that hide interim measurements or a covariate, if any was asked for."""
    maskings, effort = plan.gap_scenarios(cohort), plan.gap_masking
    families = list(dict.fromkeys(masking.family for masking in maskings))
    fits = steps.fan_out(
        call(gapless_fit, cohort=cohort, family=family).named(family) for family in families
    )
    full = dict(zip(families, fits, strict=True))
    return steps.fan_out(
        call(
            mask_gaps_batch,
            data=full[masking.family],
            masking=masking,
            settings=settings,
            draws=gap_methods(masking.family, effort.draws),
            start=start,
            stop=stop,
        ).named(f"scenario {number}, repeats {start + 1} to {stop}")
        for number, masking in enumerate(maskings, start=1)
        for start, stop in batches(effort.repeats)
    )
