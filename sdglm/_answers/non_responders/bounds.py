"""The mean with those who were drawn and not reached at their lowest and their highest outcome.

The bounds rest on the draw and on no model: each drawn patient stands for 1 / chance others.
"""

from typing import NamedTuple

import numpy as np

from sdglm._answers.means.groups import Contributions
from sdglm._answers.means.intervals import Precision, interval, plain_precision
from sdglm._arrays import TINY, Flags, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES
from sdglm._method.grouping import Grouping

ScoreRange = tuple[float, float] | None

FEWEST_DRAWN = 5  # with fewer, a group's drawn cannot show their own spread, and stand for nobody


class Extremes(NamedTuple):
    """Each patient's lowest and highest outcome, as (patient, class). A known one is both."""

    low: Floats
    high: Floats
    is_share: bool
    guessed: bool  # no range was stated, so that of the known outcomes stands in


class Estimates(NamedTuple):
    """Each is (group, class)."""

    estimate: Floats
    std_error: Floats
    conf_low: Floats
    conf_high: Floats


def extremes_of(problem: Problem, score_range: ScoreRange) -> Extremes:
    """Return what each patient's outcome can be, in a problem that has a chase."""
    assert problem.chase
    n, chase = len(problem.rows), problem.chase
    rows = np.concatenate([np.arange(len(problem.sample.y)), chase.reached])
    known = problem.every_class(np.vstack([problem.sample.y, chase.y]))
    may_be_score = score_range is not None and problem.scores is None
    is_share = FAMILIES[problem.family].counts_patients or (
        bool(np.isin(known, (0, 1)).all()) and not may_be_score
    )
    if is_share:
        ends: tuple[Floats | float, Floats | float] = 0.0, 1.0
    elif problem.scores is not None:
        ends = _changes_within_reach(problem.scores["pre"].to_numpy(), rows, known, score_range)
    else:
        ends = score_range or (float(known.min()), float(known.max()))
    low, high = (np.reshape(end, (-1, 1)) + np.zeros((n, known.shape[1])) for end in ends)
    low[rows] = high[rows] = known
    return Extremes(low, high, is_share, guessed=not is_share and score_range is None)


def _changes_within_reach(
    before: Floats, rows: Ints, known: Floats, score_range: ScoreRange
) -> tuple[Floats, Floats]:
    seen = np.concatenate([before, before[rows] + known[:, 0]])
    lowest, highest = score_range or (seen.min(), seen.max())
    return lowest - before, highest - before


def bounds_of(
    problem: Problem, extremes: Extremes, expected: Floats, groups: Grouping, alpha: float
) -> tuple[Estimates, Estimates]:
    """Return the lower and the upper bound of each group's mean.

    `expected` is each patient's Q. It only says how those in no frame differ from those in one.
    """
    lower, upper = (
        _bound(problem, outcomes, expected, groups, alpha, is_share=extremes.is_share)
        for outcomes in (extremes.low, extremes.high)
    )
    return lower, upper


def _bound(
    problem: Problem,
    outcomes: Floats,
    expected: Floats,
    groups: Grouping,
    alpha: float,
    *,
    is_share: bool,
) -> Estimates:
    assert problem.chase
    chance = problem.chase.chance
    absent = np.arange(len(chance)) >= len(problem.sample.y)
    weights = _weights(chance, absent, groups)
    found = [
        Contributions(_values(y, q, chance, absent, weights, groups), weights)
        for y, q in zip(outcomes.T, expected.T, strict=True)
    ]
    means = np.column_stack([groups.means(each.values) for each in found])
    means = np.clip(means, 0, 1) if is_share else means
    by_column = [plain_precision(each, groups, problem.cluster) for each in found]
    precision = Precision(*(np.column_stack(field) for field in zip(*by_column, strict=True)))
    # Most of the variance comes from the drawn, however many answered unasked.
    own = weights * absent
    drawn = groups.sums(own) ** 2 / (groups.sums(own**2) + TINY)
    most = np.where(drawn > 0, np.maximum(drawn - 1, 1), np.inf)[:, None]
    precision = precision._replace(degrees=np.minimum(precision.degrees, most))
    family = FAMILIES["binomial" if is_share else "gaussian"]
    low, high = interval(family, means, precision, outcomes[weights > 0], alpha)
    return Estimates(means, np.sqrt(precision.variance), low, high)


def _weights(chance: Floats, absent: Flags, groups: Grouping) -> Floats:
    """How many of their group each stands for. With too few drawn, all stand for themselves."""
    drawn = chance > 0
    inverse = np.divide(1, chance, out=np.zeros(len(chance)), where=drawn)
    scale = groups.sums(absent) / (groups.sums(inverse) + TINY)
    enough = groups.sums(drawn) >= FEWEST_DRAWN
    return np.where(absent & enough[groups.codes], inverse * scale[groups.codes], 1.0)


def _values(
    y: Floats, q: Floats, chance: Floats, absent: Flags, weights: Floats, groups: Grouping
) -> Floats:
    """What each patient adds to the group's bound. Their spread gives its variance."""

    def mean_of(values: Floats, mass: Floats | Flags) -> Floats:
        return np.asarray((groups.sums(mass * values) / (groups.sums(mass) + TINY))[groups.codes])

    level, in_frame = mean_of(y, weights * absent), ~np.isnan(chance)
    case_mix = np.where(~in_frame & (weights == 0), q - mean_of(q, in_frame), 0)
    return np.where(absent, level + weights * (y - level) + case_mix, y)
