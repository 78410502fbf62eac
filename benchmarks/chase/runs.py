"""The repeats, in batches that are each kept as a file, so that a stopped run can go on."""

from pathlib import Path

import pandas as pd

from benchmarks.chase.repeat import run_repeat
from benchmarks.chase.scenarios import Scenario
from sdglm._threads import one_blas_thread

_BATCH = 20


def records_of(scenario: Scenario, repeats: int, draws: int, folder: Path | None) -> pd.DataFrame:
    """Return a scenario's records, and run those that `folder` lacks. None keeps nothing."""
    batches = []
    for start in range(0, repeats, _BATCH):
        stop = min(start + _BATCH, repeats)
        path = folder and folder / f"{scenario.name}-{draws}-{start}-{stop}.parquet"
        if path and path.exists():
            batches.append(pd.read_parquet(path))
            continue
        with one_blas_thread():
            found = [run_repeat(scenario, repeat, draws) for repeat in range(start, stop)]
        batches.append(pd.concat(found, ignore_index=True))
        if path:
            batches[-1].to_parquet(path.with_suffix(".part"))
            path.with_suffix(".part").replace(path)
    return pd.concat(batches, ignore_index=True)
