"""The repeats, in batches that are each kept as a file, so that a stopped run can go on."""

from multiprocessing import get_context
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from benchmarks.pooling.designs import DESIGNS, MODELS
from sdglm._threads import one_blas_thread

_BATCH = 5


class RepeatBatch(NamedTuple):
    progress: float  # the share of its design's repeats that come before it
    n: int
    design: str
    start: int
    stop: int
    folder: Path

    @property
    def path(self) -> Path:
        return self.folder / f"{self.design}-{self.n}-{self.start}-{self.stop}.parquet"


def batches(folder: Path) -> list[RepeatBatch]:
    """In turns, so that every design has had the same share of its repeats at any time."""
    return sorted(
        RepeatBatch(start / repeats, n, name, start, min(start + _BATCH, repeats), folder)
        for name, design in DESIGNS.items()
        for n, repeats in design.repeats.items()
        for start in range(0, repeats, _BATCH)
    )


def run(folder: Path, jobs: int) -> None:
    waiting = [batch for batch in batches(folder) if not batch.path.exists()]
    with get_context("spawn").Pool(jobs) as workers:
        for done, _ in enumerate(workers.imap_unordered(_run_batch, waiting), start=1):
            print(f"{done} of {len(waiting)} batches", flush=True)


def finished(folder: Path) -> pd.DataFrame:
    paths = [batch.path for batch in batches(folder) if batch.path.exists()]
    if not paths:
        raise SystemExit(f"No batch has finished in {folder}. Run without --tables first.")
    return pd.concat(map(pd.read_parquet, paths), ignore_index=True)


def _run_batch(batch: RepeatBatch) -> None:
    design, numbers = DESIGNS[batch.design], range(batch.start, batch.stop)
    with one_blas_thread():
        records = [design.repeat(batch.n, model, i) for model in MODELS for i in numbers]
    unfinished = batch.path.with_suffix(".part")
    pd.concat(records, ignore_index=True).to_parquet(unfinished)
    unfinished.replace(batch.path)
