"""False alarms and power of what holds a monthly run: `python -m benchmarks.gates [HOSPITALS]`.

The hospitals are synthetic. Each is read as a study is, so every check on the cohort takes part.
Nothing is fitted: the headline is the responders' mean, as for a run with no standard errors.
"""

import sys
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from sdglm._cohort.build import build_cohort
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.feeds.score_shift import SCORES_SHIFTED
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import Study
from sdglm.tasks._record.acceptance import HEADLINE_MOVED
from sdglm.tasks._record.earlier_scores import score_change
from sdglm.tasks._record.headline import headline_of

SIZES = (5, 30, 200)  # operations a month
SCORES = ["before", "after"]
Rescoring = Callable[[pd.DataFrame], pd.DataFrame]


def rescaled(scores: pd.DataFrame) -> pd.DataFrame:
    return (scores * 100 / 48).round(1)


def reversed_scores(scores: pd.DataFrame) -> pd.DataFrame:
    return 48 - scores


# What happens to the scores, and in how many of the last months.
FAULTS: dict[str, tuple[Rescoring, int]] = {
    "The whole extract goes from 0–48 to 0–100": (rescaled, 1000),
    "The last month is rescaled": (rescaled, 1),
    "The last 3 months are rescaled": (rescaled, 3),
    "The last month is reversed": (reversed_scores, 1),
    "The last 3 months are reversed": (reversed_scores, 3),
}


def hospital(random: np.random.Generator, monthly: int) -> pd.DataFrame:
    """Two to five years of scores with a ceiling, a slow drift and months that differ."""
    months = int(random.integers(24, 61))
    month = np.arange(months).repeat(random.poisson(monthly, months))
    count = len(month)
    drift = random.uniform(-0.5, 0.5) * month / 12 + random.normal(0, 0.7, months)[month]
    age = random.normal(69, 9, count).clip(30, 98).round()
    before = (random.normal(19, 8, count) + drift).clip(0, 48).round()
    after = (44 + 0.35 * (before - 19) + drift - random.gamma(1.6, 5.5, count)).clip(0, 48).round()
    answers = random.random(count) < random.uniform(0.35, 0.7) + 0.005 * (before - 19)
    first = (np.datetime64("2018-01") + month).astype("datetime64[D]")
    return pd.DataFrame(
        {
            "day": first + random.integers(0, 28, count),
            "months_ago": months - 1 - month,
            "age": age,
            "sex": random.choice(["female", "male"], count),
            "before": before,
            "after": np.where(answers, after, np.nan),
        }
    )


def cohort_of(table: pd.DataFrame, folder: Path, *, dated: bool, mcid: int | None = None) -> Cohort:
    table.drop(columns="months_ago").to_csv(folder / "table.csv", index=False)
    study = Study.model_validate(
        {
            "name": "gates",
            "folder": folder,
            "table": {"path": "table.csv"} | ({"date": "day"} if dated else {}),
            "outcome": {"pre": "before", "post": "after", "mcid": mcid},
            "model": {"covariates": ["age", "sex", "before"]},
        }
    )
    return build_cohort(study, take_snapshot(study, None))


def holds(then: Cohort, now: Cohort) -> set[str]:
    """The codes that would hold a run, whose champion was fitted to the cohort `then`."""
    changed = None if SCORES_SHIFTED.among(now.notes) else score_change(then, now)
    found = {note.code for note in (*now.notes, changed) if note and note.probably_wrong}
    before, after = headline_of(then), headline_of(now)
    if before and after and abs(after.move_from(before)) > 3:
        found.add(HEADLINE_MOVED)
    return found


def with_fault(table: pd.DataFrame, rescore: Rescoring, months: int) -> pd.DataFrame:
    faulty, new = table.copy(), table["months_ago"] < months
    faulty.loc[new, SCORES] = rescore(table.loc[new, SCORES])
    return faulty


def healthy_row(monthly: int, hospitals: int, folder: Path) -> str:
    """Six monthly runs of each hospital. Half have dates, and half a threshold."""
    random, codes, held = np.random.default_rng([monthly, hospitals]), Counter[str](), 0
    for number in range(hospitals):
        table, mcid = hospital(random, monthly), 7 if number % 4 < 2 else None
        cohorts = [
            cohort_of(table[table["months_ago"] >= ago], folder, dated=number % 2 == 0, mcid=mcid)
            for ago in range(6, -1, -1)
        ]
        for month, now in enumerate(cohorts[1:], 1):
            earlier = (cohorts[month - back] for back in (1, 3, 6) if back <= month)
            found = set[str]().union(*(holds(then, now) for then in earlier))
            codes.update(found)
            held += bool(found)
    causes = ", ".join(f"`{code}` {count}" for code, count in codes.items()) or "None"
    return f"| {monthly} | {held} of {6 * hospitals} | {causes} |"


def caught(monthly: int, hospitals: int, folder: Path, fault: tuple[Rescoring, int]) -> str:
    random, found = np.random.default_rng([monthly, hospitals, 1]), Counter[bool]()
    for _ in range(hospitals):
        table = hospital(random, monthly)
        then = cohort_of(table[table["months_ago"] >= min(fault[1], 3)], folder, dated=False)
        for dated in (True, False):
            now = cohort_of(with_fault(table, *fault), folder, dated=dated)
            found[dated] += bool(holds(then, now))
    return f"{found[True] / hospitals:.0%}, {found[False] / hospitals:.0%}"


def main(healthy: int = 200, faulty: int = 50) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        print("| Operations a month | Healthy runs held | By |\n|--:|--:|---|")
        for size in SIZES:
            print(healthy_row(size, healthy, folder), flush=True)
        print(f"\n| Held with dates, and without | {' | '.join(f'{n} a month' for n in SIZES)} |")
        print("|---" + "|--:" * len(SIZES) + "|")
        for name, fault in FAULTS.items() if faulty else ():
            cells = (caught(size, faulty, folder, fault) for size in SIZES)
            print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
