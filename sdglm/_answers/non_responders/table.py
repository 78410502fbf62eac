"""The table of a chase: who was drawn and reached, what it measured, and the bounds."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._answers.means.table import Means
from sdglm._answers.non_responders.bounds import (
    Estimates,
    ScoreRange,
    bounds_of,
    extremes_of,
)
from sdglm._answers.non_responders.shift import Breakdown, breakdowns_of, measure
from sdglm._design.problem import Problem
from sdglm._errors import Concern, Note, public_error
from sdglm._method.bootstrap import Draws
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

BOUNDS_RANGE = Concern("bounds-range", "The bounds for those not reached may be too narrow")

MEASURES = ("with_chase", "at_random", "shift", "link_shift", "lower_bound", "upper_bound")
_NO_CHASE = (
    "This fit has no chase, so nothing is known of how its non-responders fared. Draw some of "
    "them at random and ask them again. Then name the column of those drawn, as in "
    "chase='drawn', or give a study a [chase] table and use `sdglm chase`. `plan()` says what a "
    "number of calls would buy."
)


@dataclass(frozen=True)
class Chased:
    """What a chase found. With too few reached, it has only the counts and the bounds."""

    table: pd.DataFrame  # a row for each group, each of `MEASURES` and any class
    with_chase: Means | None
    at_random: Means | None
    range_guessed: bool  # whether the bounds take the range of the outcomes that were seen

    def frame(self) -> pd.DataFrame:
        """By measure, and first by level if there is a grouping column."""
        index = [name for name in ("level", "measure", "class") if name in self.table]
        table = self.table.set_index(index)
        return (table if table["by"].any() else table.droplevel("level")).drop(columns="by")

    @property
    def notes(self) -> tuple[Note, ...]:
        message = (
            "The outcome's range is not stated, so the bounds put those who were not reached at "
            "the lowest and the highest value that was seen. State `score_range`, or `range` in a "
            "study's [outcome]."
        )
        return (BOUNDS_RANGE.plain(message),) if self.range_guessed else ()


def require_chase(problem: Problem) -> None:
    """Raise an error that says how to get a chase, if the problem has none."""
    if problem.chase is None:
        raise public_error(_NO_CHASE)


def summarise_chase(
    stages: Stages,
    groups: pd.DataFrame,
    batches: Sequence[Draws],
    score_range: ScoreRange,
    alpha: float = USUAL_ALPHA,
) -> Chased:
    """Return what a chase found, given the draws of `chase_statistic`."""
    critical_value(alpha, np.inf)  # refuses a wrong level
    problem = stages.problem
    breakdowns, extremes = breakdowns_of(problem, groups), extremes_of(problem, score_range)
    expected = problem.every_class(next(correctors(stages)).imputed)
    bounds = [bounds_of(problem, extremes, expected, each.groups, alpha) for each in breakdowns]
    found = {
        name: Estimates(*np.concatenate(each, axis=1))
        for name, each in zip(MEASURES[-2:], zip(*bounds, strict=True), strict=True)
    }
    counts = pd.concat([_counts(problem, each) for each in breakdowns], ignore_index=True)
    guessed = extremes.guessed and bool((found["lower_bound"][0] < found["upper_bound"][0]).any())
    if problem.used_chase is None:
        return Chased(_in_long_form(counts, found, problem.classes), None, None, guessed)
    with_chase, at_random, found["shift"], found["link_shift"] = measure(
        stages, groups, batches, alpha
    )
    for name, means in (("with_chase", with_chase), ("at_random", at_random)):
        found[name] = Estimates(*(means.table[each].to_numpy() for each in Estimates._fields))
    return Chased(_in_long_form(counts, found, problem.classes), with_chase, at_random, guessed)


def _counts(problem: Problem, breakdown: Breakdown) -> pd.DataFrame:
    chase, groups = problem.chase, breakdown.groups
    assert chase
    absent = np.arange(len(problem.rows)) >= len(problem.sample.y)
    counts = {
        "patients": groups.patients,
        "responders": groups.sums(~absent),
        "drawn": groups.sums(chase.chance > 0),
        "reached": groups.take(chase.reached).patients,
        "in_no_frame": groups.sums(absent & np.isnan(chase.chance)),
    }
    labels = pd.DataFrame({"by": breakdown.by, "level": breakdown.levels}, dtype="str")
    table = labels.assign(**{name: each.astype(np.int64) for name, each in counts.items()})
    return table.assign(set_aside=np.nan if breakdown.by else float(chase.set_aside))


def _in_long_form(
    counts: pd.DataFrame, found: dict[str, Estimates], classes: tuple[str, ...]
) -> pd.DataFrame:
    """A measure that was not found has its rows all the same, so that every table has one shape."""
    shape = (len(counts), len(MEASURES), len(classes) or 1)
    numbers = np.full((len(Estimates._fields), *shape), np.nan)
    for name, estimates in found.items():
        numbers[:, :, MEASURES.index(name)] = np.reshape(estimates, (len(numbers), len(counts), -1))
    group, which, kind = np.indices(shape).reshape(3, -1)
    counts = counts.take(group).reset_index(drop=True)
    labels = counts[["by", "level"]].assign(measure=np.take(MEASURES, which))
    if classes:
        labels["class"] = np.take(classes, kind)
    figures = pd.DataFrame(numbers.reshape(len(numbers), -1).T, columns=list(Estimates._fields))
    return pd.concat([labels.astype("str"), figures, counts.drop(columns=["by", "level"])], axis=1)
