"""False alarms and power of the checks on feeds: `python -m benchmarks.feeds [HEALTHY] [FAULTY]`.

The hospitals are synthetic. The arguments are the numbers of them in each cell of the two tables.
"""

import sys
from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np
import pandas as pd

from sdglm._cohort.feeds.checks import feed_notes, feed_problems
from sdglm._cohort.feeds.timeline import Timeline
from sdglm._study import Study

SIZES = (5, 30, 200)  # operations a month
SITES = 4
WINDOW = (300, 425)
EPOCH = date(1970, 1, 1)
COMMON = {
    "name": "feeds",
    "table": {"path": "operations.csv", "id": "id", "date": "day"},
    "windows": {"pre": (-90, 0), "post": WINDOW},
    "outcome": {"pre": "before", "post": "after"},
    "model": {"covariates": "age"},
}
ONE_TABLE = Study.model_validate(COMMON)
LINKED = Study.model_validate(COMMON | {"surveys": {"path": "s.csv", "id": "id", "date": "day"}})
BY_SITE = Study.model_validate(LINKED.model_dump() | {"gates": {"feeds_by": "site"}})


@dataclass(frozen=True)
class FeedFault:
    """It loses `share` of some records, for `lasting` days that start `ago` days before today."""

    records: tuple[str, ...] = ()
    ago: int = 0
    lasting: int = 10_000
    share: float = 1.0
    study: Study = LINKED


EVERYTHING, SURVEYS = ("operations", "pre", "post"), ("pre", "post")
FAULTS = {
    "Surveys stopped 2 months ago": FeedFault(SURVEYS, 61),
    "Surveys stopped 4 months ago": FeedFault(SURVEYS, 122),
    "Surveys stopped 8 months ago": FeedFault(SURVEYS, 243),
    "Operations stopped 4 months ago": FeedFault(("operations",), 122),
    "Only post-op surveys stopped, 4 months ago": FeedFault(("post",), 122),
    "Only post-op surveys stopped, 8 months ago": FeedFault(("post",), 243),
    "Only pre-op surveys stopped, 4 months ago": FeedFault(("pre",), 122),
    "Only pre-op surveys stopped, 8 months ago": FeedFault(("pre",), 243),
    "Half of the surveys lost for 8 months": FeedFault(SURVEYS, 243, share=0.5),
    "Half of everything lost for 8 months": FeedFault(EVERYTHING, 243, share=0.5),
    "One site of four lost for 8 months": FeedFault(EVERYTHING, 243, share=0.25),
    "The same, with `feeds_by`": FeedFault(EVERYTHING, 243, share=0.25, study=BY_SITE),
    "Only its surveys, with `feeds_by`": FeedFault(SURVEYS, 243, share=0.25, study=BY_SITE),
    "One month of surveys missing, a year ago": FeedFault(SURVEYS, 365, 31),
    "Three months of surveys missing, a year ago": FeedFault(SURVEYS, 365, 91),
    "No survey dates: answers stopped 4 months ago": FeedFault(("post",), 122, study=ONE_TABLE),
    "No survey dates: answers stopped 8 months ago": FeedFault(("post",), 243, study=ONE_TABLE),
    "No survey dates: answers stopped 12 months ago": FeedFault(("post",), 365, study=ONE_TABLE),
}


def operation_days(random: np.random.Generator, monthly: int, today: int) -> np.ndarray:
    """Two to six years of weekdays, with busy and slack weeks, a trend and holidays."""
    days = np.arange(today - random.integers(730, 2190), today + 90)
    dates = days.astype("datetime64[D]")
    of_year = (dates - dates.astype("datetime64[Y]")).astype(int)
    rate = np.is_busday(dates) * np.exp(random.uniform(-0.05, 0.1) * (days - today) / 365)
    rate *= np.where((of_year >= 212) & (of_year < 243), 0.5, 1)  # August
    rate *= np.where((of_year >= 354) | (of_year < 3), 0.1, 1)  # the turn of the year
    rate *= random.gamma(25, 1 / 25, len(days) // 7 + 1).repeat(7)[: len(days)]
    return days.repeat(random.poisson(rate / rate.mean() * monthly / 30.4))


def is_held(random: np.random.Generator, monthly: int, fault: FeedFault) -> bool:
    today = int(random.integers(20_000, 20_365))
    operated = operation_days(random, monthly, today)
    count = len(operated)
    days = {
        "operations": operated,
        "pre": operated - random.integers(0, 60, count),
        "post": operated + random.triangular(WINDOW[0], 365, WINDOW[1], count).astype(int),
    }
    season = 1 + 0.15 * np.sin(days["post"] * 2 * np.pi / 365)
    chance = {"operations": 1, "pre": 0.85, "post": random.uniform(0.25, 0.6) * season}
    place, there = random.random(count), {}
    for name, day in days.items():
        # The export is up to a month old, and a record takes up to two weeks to reach it.
        exported = day + random.integers(0, 15, count) <= today - random.integers(0, 31)
        since = day - (today - fault.ago)
        lost = (place < fault.share) & (since >= 0) & (since < fault.lasting)
        there[name] = exported & (random.random(count) < chance[name])
        there[name] &= ~(lost & (name in fault.records))
    known, due = there["operations"], operated + WINDOW[1] <= today
    surveys = np.concatenate([days[name][there[name]] for name in SURVEYS])
    answered_on, before = np.where(there["post"], days["post"], np.nan), there["pre"] * 1.0
    if fault.study is ONE_TABLE:
        surveys, answered_on[:], before[~due] = surveys[:0], np.nan, np.nan
    after = np.where(due & there["pre"], there["post"], np.nan)
    sites = pd.Series((place[known] * SITES).astype(int)) if fault.study is BY_SITE else None
    timeline = Timeline(
        surveys, operated[known], answered_on[known], before[known], after[known], sites
    )
    return bool(feed_problems(tuple(feed_notes(fault.study, timeline, EPOCH + timedelta(today)))))


def print_table(title: str, faults: dict[str, FeedFault], hospitals: int, digits: int) -> None:
    print(f"| {title} | {' | '.join(f'{size} a month' for size in SIZES)} |")
    print("|---" + "|--:" * len(SIZES) + "|")
    for name, fault in faults.items():
        random = np.random.default_rng([hospitals, *name.encode()])
        held = [np.mean([is_held(random, size, fault) for _ in range(hospitals)]) for size in SIZES]
        print(f"| {name} | {' | '.join(f'{share:.{digits}%}' for share in held)} |", flush=True)
    print()


def main(healthy: int = 1000, faulty: int = 100) -> None:
    layouts = {"Dated surveys": FeedFault(), "No survey dates": FeedFault(study=ONE_TABLE)}
    layouts["Four sites, with `feeds_by`"] = FeedFault(study=BY_SITE)
    print_table("Healthy feeds held", layouts, healthy, digits=2)
    print_table("Faulty feeds held", FAULTS, faulty, digits=0)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
