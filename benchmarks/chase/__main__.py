"""Measure a random chase against the truth. With --scenario, print a short run and keep nothing."""

import argparse

from benchmarks.chase.repeat import DRAWS
from benchmarks.chase.runs import records_of
from benchmarks.chase.scenarios import SCENARIOS
from benchmarks.chase.summary import slope_ratios, term_table


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.chase", description=__doc__)
    parser.add_argument("--scenario", nargs="+", choices=SCENARIOS, default=SCENARIOS)
    parser.add_argument("--repeats", type=int, default=200)
    parser.add_argument("--draws", type=int, default=DRAWS, help="of the bootstrap")
    given = parser.parse_args()
    for name in given.scenario:
        records = records_of(SCENARIOS[name], given.repeats, given.draws, None)
        print(name, term_table(records), "Slopes' RMSE over two-phase weights':", sep="\n\n")
        print(slope_ratios(records).round(2).to_string(index=False), flush=True)


if __name__ == "__main__":
    main()
