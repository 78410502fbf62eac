"""Run the repeats that have not been run, and print the tables of docs/evidence/chase.md."""

import argparse
import sys
from pathlib import Path

import pandas as pd

from benchmarks.chase.page import tables
from benchmarks.chase.repeat import DRAWS
from benchmarks.chase.runs import records_of
from benchmarks.chase.scenarios import SCENARIOS
from benchmarks.chase.summary import slope_ratios, term_table
from benchmarks.chase.survey import agreement_with_survey

_KEPT = Path(__file__).resolve().parents[2] / "build" / "chase"


def main() -> None:
    given = _arguments()
    folder = given.folder or (None if given.scenario else _KEPT)
    if folder:
        folder.mkdir(parents=True, exist_ok=True)
    found = []
    for name in given.scenario or SCENARIOS:
        print(name, file=sys.stderr, flush=True)
        found.append(records_of(SCENARIOS[name], given.repeats, given.draws, folder))
        if given.scenario:
            ratios = slope_ratios(found[-1]).round(2).to_string(index=False)
            print(term_table(found[-1]), "Slopes over two-phase weights:", ratios, sep="\n\n")
    if not given.scenario:
        print(tables(pd.concat(found, ignore_index=True)), end="\n\n", flush=True)
        print(agreement_with_survey(SCENARIOS.values()))


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser("python -m benchmarks.chase", description=__doc__)
    parser.add_argument(
        "--scenario",
        nargs="+",
        choices=SCENARIOS,
        help="print each term of these alone, and keep nothing unless --folder is given",
    )
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--draws", type=int, default=DRAWS, help="of the bootstrap")
    parser.add_argument(
        "--folder",
        type=Path,
        help="where batches are kept, by default build/chase; empty it after a change to the code",
    )
    given = parser.parse_args()
    if min(given.repeats, given.draws) < 2:
        parser.error("--repeats and --draws must be 2 or more")
    return given


if __name__ == "__main__":
    main()
