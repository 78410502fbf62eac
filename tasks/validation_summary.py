"""Write the results of `simulate` or `validate` to the run's folder and to MLflow."""

from collections.abc import Sequence

import pandas as pd

from sdglm._validation.plans import SimulationPlan, StudyPlan
from sdglm._validation.scenarios.masking import Masking
from sdglm._validation.tables.results import Results
from sdglm._validation.tables.simulation_results import simulation_results
from sdglm._validation.tables.study_results import study_results
from sdglm.tasks._record.run import Run
from sdglm.tasks._stage.action import action
from sdglm.tasks._store.files import json_bytes

MARKDOWN_FILE = "results.md"
JSON_FILE = "results.json"

_TRACKED = ("failed", "rmse", "coverage", "width", "excess_deviance", "auc")
_TRACKED_OF_SPLITS = ("imputed_deviance", "observed_deviance", "calibration_slope")


@action(version=1, name="summarise")
def summarise_simulation(run: Run, plan: SimulationPlan, records: Sequence[pd.DataFrame]) -> None:
    """Work out each scenario's error and coverage under each method, from the batches' records."""
    _write(run, simulation_results(pd.concat(records, ignore_index=True), plan))


@action(version=1, name="summarise")
def summarise_validation(
    run: Run,
    plan: StudyPlan,
    maskings: list[Masking],
    scores: list[pd.DataFrame],
    masked: list[pd.DataFrame],
    gappy: list[pd.DataFrame],
) -> None:
    """Summarise how each method did on the study's half splits, and where outcomes were hidden."""
    _write(run, study_results(scores, masked, maskings, plan, gappy))


def _write(run: Run, results: Results) -> None:
    run.write(MARKDOWN_FILE, results.markdown().encode())
    run.write(JSON_FILE, json_bytes(results.plain()))
    for name, table in (results.summaries | results.details).items():
        run.write(f"{name}.parquet", table.to_parquet(index=False))
    for name, png in results.figures.items():
        run.write(f"{name}.png", png)
    met = sum(target.met for target in results.targets)
    run.tracker.log_metrics({"targets.met": met, "targets.missed": len(results.targets) - met})
    for table in results.summaries.values():
        run.tracker.log_metrics(
            {
                f"{name}.{row['scenario']}.{row['method']}": row[name]
                for row in table.to_dict("records")
                for name in (*_TRACKED, *_TRACKED_OF_SPLITS)
                if name in row
            }
        )
    run.tracker.flush()
