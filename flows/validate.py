"""The validation flow: half splits, and mask and recover, on a study's own patients."""

from dataclasses import asdict
from datetime import date
from pathlib import Path

from prefect import flow

from sdglm._errors import InputError
from sdglm._study import load_study
from sdglm._validation.plans import StudyPlan, batches
from sdglm._validation.study_results import study_results
from sdglm.flows._engine.analysis import ingest
from sdglm.flows._engine.launch import current_launch
from sdglm.flows._engine.preflight import run_options
from sdglm.flows._engine.tracked import tracked_run
from sdglm.tasks._record.provenance import record_inputs, record_study
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot as take_snapshot
from sdglm.tasks.validation import FULL_FIT, MASK, SPLIT
from sdglm.tasks.validation_summary import VERSION, tables_of, write_results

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
    try:
        loaded = current_launch().study or load_study(Path(study))
    except InputError:
        with tracked_run(place, "validate", Path(study).stem):  # puts the failure on record
            raise
    loaded = loaded if seed is None else loaded.model_copy(update={"seed": seed})

    with tracked_run(place, "validate", loaded.name, run_options(loaded), processes=True) as steps:
        run = steps.record
        plan = StudyPlan(scenarios or (), quick, repeats, draws, loaded.seed, response)
        record_study(run, loaded, as_of)
        run.tracker.log_params({f"validate.{name}": value for name, value in asdict(plan).items()})
        snapshot = steps.run(take_snapshot, loaded, as_of)
        record_inputs(run, snapshot)
        ingested = ingest(steps, snapshot, loaded, as_of)
        cohort, settings = ingested.cohort, ingested.settings
        splits, maskings = plan.scenarios(run.store.load(cohort.sha256))

        scores = steps.map(
            SPLIT,
            [
                (cohort, n, settings, plan.split_methods(settings.family), *batch)
                for n, count in splits.items()
                for batch in batches(count)
            ],
        )
        families = list(dict.fromkeys(masking.family for masking in maskings))
        fits = steps.map(FULL_FIT, [(cohort, family) for family in families])
        full = dict(zip(families, fits, strict=True))
        masked = steps.map(
            MASK,
            [
                (full[each.family], each, settings, plan.masking_methods(each.family), *batch)
                for each in maskings
                for batch in batches(plan.masking.repeats)
            ],
        )

        def summarise() -> None:
            results = study_results(tables_of(run, scores), tables_of(run, masked), maskings, plan)
            write_results(run, results)

        steps.call("summarise", VERSION, summarise)
    return run.manifest.run_id
