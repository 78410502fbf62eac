"""The means with the chase and without, and the shift between them, from the same replicates."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._answers.means.table import Means, means_statistic, summarise_means
from sdglm._answers.non_responders.bounds import Estimates
from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES
from sdglm._inference.spread import spread_of
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.grouping import ALL, Grouping, grouped_by
from sdglm._method.stages import Stages
from sdglm._method.statistics import full_sample, without_chase
from sdglm._model.quantiles import critical_value


class Breakdown(NamedTuple):
    """One grouping column. The first has no name, and holds everyone in one group."""

    by: str
    levels: list[str]
    groups: Grouping


class Measured(NamedTuple):
    """What a chase measured. The shifts have a row for each group of each breakdown."""

    with_chase: Means
    at_random: Means
    shift: Estimates  # the non-responders' mean, less what it would be if they were like responders
    link_shift: Estimates  # the same on the link scale, where a reference class has none


def breakdowns_of(problem: Problem, groups: pd.DataFrame) -> list[Breakdown]:
    """Return everyone as one group, and then each column's groups."""
    everyone = Breakdown("", [ALL], Grouping(np.zeros(len(problem.rows), np.int64), 1))
    return [everyone, *(Breakdown(str(by), *grouped_by(each)) for by, each in groups.items())]


def chase_statistic(problem: Problem, groups: pd.DataFrame) -> Statistic | None:
    """Return what each replicate works out, or None if the fit used no chase."""
    if problem.used_chase is None:
        return None
    return partial(_joined, list(_parts(problem, groups).values()))


def measure(
    stages: Stages, groups: pd.DataFrame, batches: Sequence[Draws], alpha: float
) -> Measured:
    """Return the two results and the shift, given the draws of `chase_statistic`."""
    problem = stages.problem
    values = full_sample(stages, _parts(problem, groups))
    chased, usual, absent = values.values()
    columns = np.split(np.arange(sum(map(len, values.values()))), [len(chased), -len(absent)])
    with_chase = summarise_means(stages, groups, chased, _some(batches, columns[0]), alpha)
    at_random = summarise_means(
        without_chase(stages), groups, usual, _some(batches, columns[1]), alpha
    )

    shifts = partial(_shifts, problem, with_chase, at_random)
    found = shifts(np.concatenate([chased, usual, absent]))
    draws = [
        Draws(batch.start, np.array([shifts(row).ravel() for row in batch.values]))
        for batch in batches
        if batch.values.size
    ]
    spread = spread_of(problem, found.ravel(), draws)
    resampled, link_resampled = spread.errors.reshape(found.shape)
    errors = np.fmax(
        resampled, _plain_errors(problem, with_chase, at_random).reshape(found[0].shape)
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        link_errors = link_resampled * errors / resampled
    if FAMILIES[problem.family].linear:
        link_errors = errors
    factor = critical_value(alpha, spread.degrees)
    shift, link_shift = (
        Estimates(value, error, value - factor * error, value + factor * error)
        for value, error in zip(found, (errors, link_errors), strict=True)
    )
    return Measured(with_chase, at_random, shift, link_shift)


def _parts(problem: Problem, groups: pd.DataFrame) -> dict[str, Statistic]:
    usual = means_statistic(problem.without_chase(), groups)
    return {
        "with_chase": means_statistic(problem, groups),
        "at_random": lambda corrector: usual(corrector.without_chase),
        "non_responders": partial(_of_non_responders, breakdowns_of(problem, groups)),
    }


def _joined(parts: list[Statistic], corrector: Corrector) -> Floats:
    return np.concatenate([part(corrector) for part in parts])


def _some(batches: Sequence[Draws], columns: Ints) -> list[Draws]:
    return [
        Draws(e.start, e.values[:, columns], None if e.noise is None else e.noise[:, columns])
        for e in batches
        if e.values.size
    ]


def _of_non_responders(breakdowns: list[Breakdown], corrector: Corrector) -> Floats:
    """For each group: its share of non-responders, and then their mean Q₁, Q₀ and δ₀ + Xδ."""
    chase, sample = corrector.chase, corrector.sample
    assert chase
    absent = np.where(np.arange(sample.size) < len(sample.y), 0, sample.counts)
    columns = np.hstack([chase.at_random, chase.expected, sample.x_matrix.dot(chase.shift)])
    found = []
    for breakdown in breakdowns:
        groups = breakdown.groups.take(corrector.rows)
        size = groups.sums(absent)
        size[size == 0] = np.nan
        means = [groups.sums(absent * column) / size for column in columns.T]
        found.append(np.column_stack([size / groups.sums(sample.counts), *means]))
    return np.vstack(found).ravel()


def _shifts(problem: Problem, with_chase: Means, at_random: Means, statistic: Floats) -> Floats:
    """(scale, group, class), from one value of the statistic."""
    m, family = problem.sample.y.shape[1], FAMILIES[problem.family]
    gap, used = np.zeros(len(with_chase.table)), 0
    for sign, means in ((1, with_chase), (-1, at_random)):
        estimable = means.table["estimate"].notna().to_numpy()
        gap[estimable] += sign * statistic[used : used + estimable.sum()]
        gap[~estimable] = np.nan
        used += estimable.sum()
    share, usual, expected, common = np.split(
        statistic[used:].reshape(-1, 1 + 3 * m), [1, 1 + m, 1 + 2 * m], axis=1
    )
    shift = gap.reshape(len(share), -1) / share
    # A group's own reached patients move it away from what the shift's model expects of it.
    with np.errstate(divide="ignore", invalid="ignore"):
        own = family.link(usual + shift[:, -m:]) - family.link(expected)
    link_shift = np.full(shift.shape, np.nan)
    link_shift[:, -m:] = common + np.where(np.isfinite(own), own, 0)
    return np.array([shift, np.where(np.isnan(shift), np.nan, link_shift)])


def _plain_errors(problem: Problem, with_chase: Means, at_random: Means) -> Floats:
    """The shift's, from those of the two means. They share the variance of a complete cohort."""
    table, usual = with_chase.table, at_random.table["std_error"]
    variance = problem.every_class(problem.sample.y).var(axis=0)
    shared = np.tile(variance, len(table) // len(variance)) / table["patients"]
    of_gap = np.maximum(
        table["std_error"] ** 2 + usual**2 - 2 * shared, (table["std_error"] - usual) ** 2
    )
    share = 1 - table["responders"] / table["patients"]
    return np.asarray(np.sqrt(of_gap) / share.where(share > 0))
