"""Write the results of `simulate` or `validate` to the run's folder and to MLflow."""

from collections.abc import Sequence

import pandas as pd

from sdglm._validation.results import Results
from sdglm.tasks._record.run import Run
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.files import json_bytes

VERSION = 1
MARKDOWN_FILE = "results.md"
JSON_FILE = "results.json"

_TRACKED = ("failed", "rmse", "coverage", "width", "excess_deviance", "auc")
_TRACKED_OF_SPLITS = ("imputed_deviance", "observed_deviance", "calibration_slope")


def tables_of(run: Run, batches: Sequence[Artifact]) -> list[pd.DataFrame]:
    return [run.store.load(batch.sha256) for batch in batches]


def write_results(run: Run, results: Results) -> None:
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
