"""Give each operation its pre-op and its post-op survey."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort.rows.identity import ANY

Window = tuple[int, int]
# Which of some surveys have the score, or how many answers each has. That decides
# before any date is compared.
Scored = Callable[[Ints], Flags | Ints]


def candidate_surveys(
    operations: pd.DataFrame, surveys: pd.DataFrame, ranks: Ints, window: Window | None
) -> pd.DataFrame:
    """Pairs of an `operation` and a `survey` of the same patient, `days` apart.

    `ranks` is the place of each survey's event in the study's list, or -1 if it is not listed.
    """
    left = operations[["id", "match", "day"]].assign(operation=np.arange(len(operations)))
    right = surveys[["id", "match", "day", "time"]].assign(
        survey=np.arange(len(surveys)), rank=ranks
    )
    pairs = left.merge(right[ranks >= 0], on="id", suffixes=("_operation", ""))
    pairs = pairs[agree(pairs["match_operation"], pairs["match"])]
    pairs["days"] = (pairs["day"] - pairs["day_operation"]).dt.days
    if window:
        pairs = pairs[pairs["days"].between(*window)]
    return pairs[["operation", "survey", "days", "time", "rank"]]


def agree(ours: pd.Series, theirs: pd.Series) -> Flags:
    """Flag the pairs whose `match` values are, in every column, equal or in `match_any`."""
    flags: Flags = (ours == theirs).to_numpy(bool, copy=True)
    wild = (ours.str.contains(ANY) | theirs.str.contains(ANY)).to_numpy(bool)
    flags[wild] = [
        all(a == b or ANY in (a, b) for a, b in zip(x.split("\n"), y.split("\n"), strict=True))
        for x, y in zip(ours[wild], theirs[wild], strict=True)
    ]
    return flags


def link_before(pairs: pd.DataFrame, operations: int, scored: Scored) -> Ints:
    """Each operation's latest survey, or -1. Two operations may share one."""
    ranked = _marked(pairs, scored).sort_values(
        ["scored", "time", "rank", "survey"], ascending=[True, True, False, True]
    )
    best = ranked.drop_duplicates("operation", keep="last")
    linked = np.full(operations, -1)
    linked[best["operation"]] = best["survey"]
    return linked


def link_after(pairs: pd.DataFrame, operations: int, scored: Scored, target: float) -> Ints:
    """Each operation's survey nearest the target day, or -1. No survey is used twice.

    The closest pair is made first. Ties go to the earlier survey, then the earlier operation.
    """
    pairs = _marked(pairs, scored).assign(distance=(pairs["days"] - target).abs())
    ranked = pairs.sort_values(
        ["scored", "distance", "time", "rank", "survey", "days", "operation"],
        ascending=[False, True, True, True, True, False, True],
    )
    linked, taken = [-1] * operations, set()
    for operation, survey in zip(
        ranked["operation"].tolist(), ranked["survey"].tolist(), strict=True
    ):
        if linked[operation] < 0 and survey not in taken:
            linked[operation] = survey
            taken.add(survey)
    return np.array(linked, np.int64)


def _marked(pairs: pd.DataFrame, scored: Scored) -> pd.DataFrame:
    index, surveys = pd.factorize(pairs["survey"].to_numpy())
    return pairs.assign(scored=scored(surveys)[index])
