"""Run what has not been run, and write docs/evidence/tables/pooling.md."""

import argparse
from pathlib import Path

import pandas as pd

from benchmarks.pooling import runs
from benchmarks.pooling.page import page
from benchmarks.pooling.timing import fit_times

_ROOT = Path(__file__).resolve().parents[2]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.pooling", description=__doc__)
    parser.add_argument("--jobs", type=int, default=1, help="processes")
    parser.add_argument("--tables", action="store_true", help="use the batches that have finished")
    parser.add_argument(
        "--folder",
        type=Path,
        default=_ROOT / "build" / "pooling",
        help="where batches are kept; empty it after a change to the estimator or a design",
    )
    given = parser.parse_args()
    if given.jobs < 1:
        parser.error("--jobs must be 1 or more")
    given.folder.mkdir(parents=True, exist_ok=True)
    if not given.tables:
        runs.run(given.folder, given.jobs)
    records, times = runs.finished(given.folder), given.folder / "times.parquet"
    if not times.exists():
        fit_times().to_parquet(times)
    (_ROOT / "docs/evidence/tables/pooling.md").write_text(page(records, pd.read_parquet(times)))


if __name__ == "__main__":
    main()
