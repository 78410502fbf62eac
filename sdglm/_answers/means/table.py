"""The outcome's mean or rate as if everyone had answered: overall, and for each group."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._answers.means.groups import Contributions, MeanCorrector, at_level_of
from sdglm._answers.means.intervals import Precision, interval, into_range, plain_precision
from sdglm._arrays import Flags, Floats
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
        plain = _precision(problem, contributions, breakdown.groups)
        # Resampling understates the variance of a few responders, or of a few clusters.
        precision = plain._replace(variance=np.maximum(bootstrap_errors**2, plain.variance))
        tables.append(_table(corrector, breakdown, means, precision, shifts, alpha))
    disagreeing = (
        breakdown.by
        for breakdown, contributions in zip(breakdowns[1:], found[1:], strict=True)
        if breakdown.by != problem.provider and _disagree(found[0], contributions)
    )
    return Means(pd.concat(tables, ignore_index=True), shifts, tuple(disagreeing))


def _means(
    breakdowns: list[_Breakdown], providers: Grouping | None, corrector: Corrector
) -> Floats:
    counts, n1, means = corrector.sample.counts, len(corrector.sample.y), []
    found = _contributions(corrector, breakdowns, providers)
    for breakdown, contributions in zip(breakdowns, found, strict=True):
        groups = breakdown.groups.take(corrector.rows)
        totals = np.column_stack([groups.sums(counts * each.values) for each in contributions])
        patients = np.where(groups.sums(counts[:n1]) > 0, groups.sums(counts), np.nan)
        means.append((totals / patients[:, None])[breakdown.estimable])
    return np.vstack(means).ravel()


def _contributions(
    corrector: Corrector, breakdowns: list[_Breakdown], providers: Grouping | None
) -> Iterator[list[Contributions]]:
    """For each breakdown in turn, by outcome column, with any reference class first."""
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

    def with_unseen(unseen: Floats) -> Floats:
        """The mean of everyone. Only the non-responders' part can be out of range."""
        return np.asarray((seen + (patients - responders) * into_range(family, unseen)) / patients)

    unseen = (means * patients - seen) / np.maximum(patients - responders, 1)
    estimates = with_unseen(unseen)
    low, high = interval(family, estimates, precision, y, alpha)
    if not family.linear:  # Q alone is no proof that a group has the event, or lacks it
        low = np.where(seen == 0, 0, low)
        high = np.where(family.counts_patients & (seen == responders), 1, high)
    known = np.isfinite(precision.variance)
    shifted = [
        with_unseen(each)
        for each in shifted_means(corrector, groups, into_range(family, unseen), shifts)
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
    labels = {"by": [breakdown.by] * means.size, "level": np.repeat(breakdown.levels, y.shape[1])}
    if classes:
        labels["class"] = np.tile(classes, groups.size)
    numbers = {name: np.broadcast_to(each, means.shape).ravel() for name, each in columns.items()}
    return pd.DataFrame(labels, dtype="str").assign(**numbers)


def _precision(problem: Problem, found: list[Contributions], groups: Grouping) -> Precision:
    by_column = [plain_precision(each, groups, problem.cluster) for each in found]
    return Precision(*(np.column_stack(field) for field in zip(*by_column, strict=True)))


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
    return found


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
