"""The fixed checks under `targets` in results.json, which programs may read.

They were set for the paper's scenarios and the knee data, so no page shows them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._validation import paper
from sdglm._validation.comparators.outcome_methods import (
    BASELINES,
    COMPLETE_CASE,
    PROPOSED,
    WITHOUT_Z,
)
from sdglm._validation.scenarios.designs import PAPER, SCENARIOS
from sdglm._validation.scenarios.masking import Masking
from sdglm._validation.tables import markdown, summary

LEAST_COVERAGE = 0.93


@dataclass(frozen=True)
class Target:
    target: str
    found: str
    met: bool


def simulation_targets(records: pd.DataFrame) -> list[Target]:
    """Only the targets on which the scenarios in `records` bear."""
    broken = [name for name, scenario in SCENARIOS.items() if scenario.design == "broken"]
    of_paper = records[records["scenario"].isin([scenario.name for scenario in PAPER])]
    of_broken = records[records["scenario"].isin(broken)]
    targets = []
    if len(of_paper):
        targets += [*_table_targets(of_paper), *_rival_targets(of_paper)]
        label = "`balanced`: mean coverage in the paper's scenarios"
        targets.append(_mean_coverage(label, of_paper[of_paper["method"] == "balanced"]))
    if len(of_broken):
        label = "`doubly-robust`: mean coverage on the broken design"
        targets.append(_mean_coverage(label, of_broken[of_broken["method"] == "doubly-robust"]))
    return targets


def masking_targets(records: pd.DataFrame, maskings: Sequence[Masking]) -> list[Target]:
    own = summary.by_method(records[records["method"] == PROPOSED]).set_index("scenario")
    rival = _against(summary.against(records, PROPOSED), COMPLETE_CASE)
    targets = []
    for model in dict.fromkeys(each.model for each in maskings):
        scenarios = [each.name for each in maskings if each.model == model]
        coverage, ratio = own.reindex(scenarios), rival.reindex(scenarios)
        label = f"Response `{model}`: mean coverage at least {LEAST_COVERAGE}"
        targets.append(_each(label, coverage, "coverage", coverage["coverage"] - LEAST_COVERAGE))
        label = f"Response `{model}`: RMSE at most 0.9 of `{COMPLETE_CASE}`"
        targets.append(_each(label, ratio, "rmse_ratio", 0.9 - ratio["rmse_ratio"]))
    return targets


def _table_targets(records: pd.DataFrame) -> Iterator[Target]:
    own = records[(records["method"] == PROPOSED) & records["term"].isin(paper.TABLE_TERMS)]
    cells = summary.by_term(own)
    cells.index = pd.Index(cells["scenario"] + " " + cells["term"])
    room = np.minimum(cells["coverage"] - 0.925, 0.985 - cells["coverage"])
    yield _each("Each cell of Table 1 covers 0.925 to 0.985", cells, "coverage", pd.Series(room))
    yield _mean_coverage("Mean coverage of those cells", own, 0.94, 0.965)
    label = "Each cell's median standard error is within 25% of the true spread"
    yield _each(label, cells, "se_ratio", 0.25 - (cells["se_ratio"] - 1).abs())


def _rival_targets(records: pd.DataFrame) -> Iterator[Target]:
    pairs, run = summary.against(records, PROPOSED), set(records["scenario"])
    for rival in (COMPLETE_CASE, WITHOUT_Z, *BASELINES):
        only_high = rival in BASELINES
        wanted = [s.name for s in PAPER if s.name in run and (s.missing == 90 or not only_high)]
        if not wanted:
            continue
        rows = _against(pairs, rival).reindex(wanted)
        than = f"than `{rival}`" + (" at 90% missing" if only_high else "")
        yield _each(f"Lower RMSE {than} (ratio)", rows, "rmse_ratio", 1 - rows["rmse_ratio"])
        yield _each(f"Lower deviance {than} (gap)", rows, "deviance_gap", -rows["deviance_gap"])


def _against(pairs: pd.DataFrame, rival: str) -> pd.DataFrame:
    return pairs[pairs["rival"] == rival].set_index("scenario")


def _each(label: str, rows: pd.DataFrame, column: str, room: pd.Series) -> Target:
    """Met if no row's `room` to the limit is negative. A row with no result is a miss."""
    room = room.astype(float).fillna(-np.inf).round(12)
    worst = int(room.argmin())
    value = markdown.numbers(rows, column, 4 if column == "deviance_gap" else 3)[worst]
    found = f"{(room >= 0).sum()} of {len(room)}; worst {value} ({rows.index[worst]})"
    return Target(label, found, bool((room >= 0).all()))


def _mean_coverage(
    label: str, records: pd.DataFrame, low: float = LEAST_COVERAGE, high: float = 1.0
) -> Target:
    rows = summary.by_method(records)
    mean = rows["coverage"].mean()
    error = np.sqrt((rows["coverage_mcse"] ** 2).sum()) / len(rows)
    wanted = f"at least {low}" if high == 1 else f"{low} to {high}"
    return Target(f"{label} {wanted}", f"{mean:.3f} ± {error:.3f}", bool(low <= mean <= high))
