"""The outcome's mean or rate as if everyone had answered: overall, and for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._answers.means.chased import chased_precision
from sdglm._answers.means.groups import Contributions, MeanCorrector, at_level_of
from sdglm._answers.means.intervals import Precision, interval, into_range, plain_precision
from sdglm._answers.own_shifts import OwnShifts, groups_using_own, own_shifts, reached_by_group
from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY
from sdglm._design.problem import Problem
from sdglm._errors import Concern, Note
from sdglm._families import FAMILIES
from sdglm._families.multinomial import with_reference_class
from sdglm._inference.sensitivity import shift_grid, shifted_means
from sdglm._inference.spread import spread_of
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.grouping import ALL, Grouping, grouped_by
from sdglm._method.methods import METHODS
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors, full_sample, replicated
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

GROUPS_DISAGREE = Concern("groups-disagree", "The overall figure may be biased")

FEWEST_RESPONDERS = 5  # with fewer, a group's residuals cannot show their own spread
_IN_THE_MODEL = 1e-6  # the covariates leave no more of a group's indicator than rounding
_CLEAR_GAP = 3.0  # in standard errors of the gap between the groups' figures and the overall one


@dataclass(frozen=True)
class Means:
    """The corrected means of the cohort and of its groups."""

    table: pd.DataFrame  # a row for "all", then for each column's levels; times any classes
    shifts: tuple[float, float]  # the lowest and the highest δ behind the sensitivity range
    # The columns whose groups add up to another figure than the overall one.
    disagreeing: tuple[str, ...] = ()

    def frame(self) -> pd.DataFrame:
        """By level, for one grouping column or none."""
        index = ["level", "class"] if "class" in self.table else "level"
        return self.table.drop(columns=["by", "events"]).set_index(index)

    @property
    def notes(self) -> tuple[Note, ...]:
        return tuple(
            GROUPS_DISAGREE.plain(
                f"Response and results both differ by {name!r} in a way that the model does not "
                "explain. Its groups' figures allow for that, and the overall one does not. Add "
                "it as a covariate or a surrogate, or name it as the provider."
            )
            for name in self.disagreeing
        )


class _Breakdown(NamedTuple):
    """One grouping column. The first has no name, and holds everyone in one group."""

    by: str
    levels: list[str]
    groups: Grouping
    estimable: Flags
    pooled: bool = False  # whether its groups' residuals are those of Y*
    uses_own: Flags | None = None  # with a chase: the groups that their own reached patients move


def means_of(
    stages: Stages, groups: pd.DataFrame, *, alpha: float = USUAL_ALPHA, n_jobs: int = 1
) -> Means:
    """Return the corrected means, with a bootstrap of their own.

    `groups` are categoricals in the sample's order.
    """
    critical_value(alpha, np.inf)  # refuses a wrong level before the long part
    statistics = {"means": means_statistic(stages.problem, groups)}
    value, draws = full_sample(stages, statistics), replicated(stages, statistics, n_jobs)
    return summarise_means(stages, groups, value["means"], draws["means"], alpha)


def means_statistic(problem: Problem, groups: pd.DataFrame) -> Statistic:
    """Return the statistic that gives each estimable group's mean, by group and then by class."""
    return partial(_means, _breakdowns(problem, groups), _providers(problem))


def summarise_means(
    stages: Stages,
    groups: pd.DataFrame,
    value: Floats,
    batches: Sequence[Draws],
    alpha: float = USUAL_ALPHA,
) -> Means:
    """Return the table of means, from the statistic's value and its bootstrap draws."""
    problem, corrector = stages.problem, next(correctors(stages))
    breakdowns = _breakdowns(problem, groups)
    found = list(_contributions(corrector, breakdowns, _providers(problem)))
    estimable = np.concatenate([each.estimable for each in breakdowns])
    estimates, errors = np.full((2, len(estimable), len(found[0])), np.nan)
    estimates[estimable] = value.reshape(estimable.sum(), -1)
    errors[estimable] = spread_of(problem, value, batches).errors.reshape(estimable.sum(), -1)
    if _has_analytic_errors(stages) or np.isfinite(errors[0]).all():  # the plain ones may serve
        errors[estimable] = np.nan_to_num(errors[estimable])
    grid = shift_grid(problem, stages.settings.sensitivity)
    shifts = float(grid[0]), float(grid[-1])

    tables, edges = [], np.cumsum([each.groups.size for each in breakdowns])[:-1]
    parts = zip(breakdowns, found, np.split(estimates, edges), np.split(errors, edges), strict=True)
    for breakdown, contributions, means, bootstrap_errors in parts:
        precision = _precision(corrector, breakdown, contributions, bootstrap_errors)
        tables.append(_table(corrector, breakdown, means, precision, shifts, alpha))
    disagreeing = (
        breakdown.by
        for breakdown, contributions in zip(breakdowns[1:], found[1:], strict=True)
        # A chase measures the overall figure, whatever the model lacks.
        if corrector.chase is None
        and breakdown.by != problem.provider
        and _disagree(found[0], contributions)
    )
    return Means(pd.concat(tables, ignore_index=True), shifts, tuple(disagreeing))


def _means(
    breakdowns: list[_Breakdown], providers: Grouping | None, corrector: Corrector
) -> Floats:
    counts, n1, means = corrector.sample.counts, len(corrector.sample.y), []
    found = _contributions(corrector, breakdowns, providers)
    for breakdown, contributions in zip(breakdowns, found, strict=True):
        groups = breakdown.groups.take(corrector.rows)
        shifts = _own_shifts(corrector, breakdown, contributions)
        totals = _totals(counts, groups, shifts or contributions)
        patients = np.where(groups.sums(counts[:n1]) > 0, groups.sums(counts), np.nan)
        means.append((totals / patients[:, None])[breakdown.estimable])
    return np.vstack(means).ravel()


def _totals(counts: Floats, groups: Grouping, found: Sequence[Contributions | OwnShifts]) -> Floats:
    return np.column_stack([groups.sums(counts * each.values) for each in found])


def _own_shifts(
    corrector: Corrector, breakdown: _Breakdown, found: list[Contributions]
) -> list[OwnShifts]:
    """What a chase makes of these contributions, if there is one."""
    if corrector.chase is None or breakdown.uses_own is None:
        return []
    groups = breakdown.groups.take(corrector.rows)
    totals = _totals(corrector.sample.counts, groups, found)
    return own_shifts(corrector, groups, breakdown.uses_own, totals)


def _contributions(
    corrector: Corrector, breakdowns: list[_Breakdown], providers: Grouping | None
) -> Iterator[list[Contributions]]:
    """For each breakdown in turn, by outcome column, with any reference class first.

    They are those of the first responders alone.
    """
    providers = providers and providers.take(corrector.rows)
    columns = [MeanCorrector(corrector, k, providers) for k in range(corrector.sample.y.shape[1])]
    pooled = None
    if any(breakdown.pooled for breakdown in breakdowns):
        pooled = MeanCorrector(corrector, 0, providers, pooled=True)
    for number, breakdown in enumerate(breakdowns):
        groups = breakdown.groups.take(corrector.rows)
        found = [each.within(groups) if number else each.overall() for each in columns]
        if pooled and breakdown.pooled:
            found = [at_level_of(pooled.within(groups), found[0], corrector)]
        if corrector.problem.classes:
            rest = 1 - np.sum([each.values for each in found], axis=0)
            found.insert(0, found[0]._replace(values=rest))
        yield found


def _table(
    corrector: Corrector,
    breakdown: _Breakdown,
    means: Floats,
    precision: Precision,
    shifts: tuple[float, float],
    alpha: float,
) -> pd.DataFrame:
    classes, groups, y = corrector.problem.classes, breakdown.groups, corrector.sample.y
    family = FAMILIES[corrector.problem.family]
    has_events = family.counts_patients
    if classes:
        y = with_reference_class(y)
    elif np.isin(y, (0, 1)).all():  # its mean is a share, in a linear or Poisson model too
        family = FAMILIES["binomial"]
    patients = np.bincount(groups.codes, minlength=groups.size)[:, None]
    responders = np.bincount(groups.codes[: len(y)], minlength=groups.size)[:, None]
    seen = np.column_stack([groups.sums(column) for column in y.T])
    reached, found_later = _reached(corrector, breakdown)
    answers, total = responders + reached, seen + found_later

    def of_rest(means: Floats, number: Floats | Ints, total: Floats) -> Floats:
        """The mean of all but a number of patients. Only that part can be out of range."""
        return into_range(family, (means * patients - total) / np.maximum(patients - number, 1))

    estimates = (total + (patients - answers) * of_rest(means, answers, total)) / patients
    low, high = interval(family, estimates, precision, y, alpha)
    if not family.linear:  # Q alone is no proof that a group has the event, or lacks it
        low = np.where(total == 0, 0, low)
        high = np.where(family.counts_patients & (total == answers), 1, high)
    known = np.isfinite(precision.variance)
    unseen = of_rest(np.where(reached > 0, estimates, means), responders, seen)
    shifted = [
        (seen + (patients - responders) * into_range(family, each)) / patients
        for each in shifted_means(corrector, groups, unseen, shifts)
    ]
    columns = {
        "estimate": estimates,
        "std_error": np.sqrt(precision.variance),
        "conf_low": np.where(known, low, np.nan),
        "conf_high": np.where(known, high, np.nan),
        "responders_only": seen / np.where(responders > 0, responders, np.nan),
        "patients": patients,
        "responders": responders,
        "response_rate": responders / patients,
        "events": seen if has_events else np.nan,
        "sensitivity_low": np.min([estimates, *shifted], axis=0),
        "sensitivity_high": np.max([estimates, *shifted], axis=0),
    }
    if corrector.chase is not None:
        columns["reached"] = reached_by_group(corrector.problem, groups).astype(np.int64)[:, None]
    labels = {"by": [breakdown.by] * means.size, "level": np.repeat(breakdown.levels, y.shape[1])}
    if classes:
        labels["class"] = np.tile(classes, groups.size)
    numbers = {name: np.broadcast_to(each, means.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(labels, dtype="str").assign(**numbers)


def _reached(corrector: Corrector, breakdown: _Breakdown) -> tuple[Floats, Floats]:
    """The number and the total outcome of the reached patients whom each group's figure uses."""
    chase = corrector.chase
    if chase is None or breakdown.uses_own is None:
        return np.zeros((1, 1)), np.zeros((1, 1))
    own = breakdown.groups.take(chase.reached)
    y = corrector.problem.every_class(chase.completed[chase.reached])
    used = breakdown.uses_own[:, None].astype(np.float64)
    return used * own.patients[:, None], used * np.column_stack([own.sums(each) for each in y.T])


def _precision(
    corrector: Corrector, breakdown: _Breakdown, found: list[Contributions], bootstrap: Floats
) -> Precision:
    groups, beyond = breakdown.groups, np.zeros(1)
    if shifts := _own_shifts(corrector, breakdown, found):
        by_column = [chased_precision(corrector, found[k], shifts[k], k) for k in range(len(found))]
        beyond = np.column_stack([each.own_shift_variance / groups.patients**2 for each in shifts])
    else:
        by_column = [plain_precision(each, groups, corrector.problem.cluster) for each in found]
    plain = Precision(*(np.column_stack(field) for field in zip(*by_column, strict=True)))
    # Resampling understates the variance of a few responders, or of a few clusters. It cannot
    # show a shift that nobody measured.
    return plain._replace(variance=np.maximum(bootstrap**2, plain.variance) + beyond)


def _has_analytic_errors(stages: Stages) -> bool:
    ordinary = stages.index.projection is None
    analytic = ordinary or METHODS[stages.settings.method].analytic_errors
    return analytic and stages.problem.gaps is None and stages.problem.pooling is None


def _disagree(overall: list[Contributions], by_group: list[Contributions]) -> bool:
    """Whether the gap is beyond chance, and as large as the overall figure's standard error."""
    for whole, parts in zip(overall, by_group, strict=True):
        gaps = parts.values - whole.values
        least = max(_CLEAR_GAP * gaps.std(), whole.values.std()) / np.sqrt(len(gaps))
        if abs(gaps.mean()) > least:
            return True
    return False


def _breakdowns(problem: Problem, groups: pd.DataFrame) -> list[_Breakdown]:
    sample, n = problem.sample, len(problem.rows)
    found = [_Breakdown("", [ALL], Grouping(np.zeros(n, np.int64), 1), np.array([True]))]
    responded = np.arange(n) < len(sample.y)
    surveyed = (
        responded
        if sample.pattern is None
        else responded & (sample.pattern != DECIDED_WITHOUT_SURVEY)
    )
    for name, column in groups.items():
        levels, grouping = grouped_by(column)
        enough = grouping.sums(surveyed.astype(np.float64)) >= FEWEST_RESPONDERS
        complete = grouping.sums((~responded).astype(np.float64)) == 0
        pooled = _checked_by_pooling(problem, grouping)
        found.append(_Breakdown(str(name), levels, grouping, enough | complete, pooled))
    if problem.used_chase is None:
        return found
    return [each._replace(uses_own=groups_using_own(problem, each.groups)) for each in found]


def _checked_by_pooling(problem: Problem, groups: Grouping) -> bool:
    """Whether the model has a term for each group, and so checked that it acts alike."""
    if problem.pooling is None:
        return False
    rows = problem.pooling.window.pooled.rows
    x, codes = problem.sample.x[rows], groups.codes[rows]
    present = np.unique(codes)
    if not 1 < len(present) <= x.shape[1]:
        return False
    indicators = (codes[:, None] == present).astype(np.float64)
    left = indicators - x @ np.linalg.lstsq(x, indicators, rcond=None)[0]
    return bool(np.abs(left).max() < _IN_THE_MODEL)


def _providers(problem: Problem) -> Grouping | None:
    if problem.groups is None or problem.provider is None:
        return None
    return grouped_by(problem.groups[problem.provider])[1]
