"""Whether those who answered late fared differently from like patients who answered earlier.

Late responders were nearly non-responders, so this hints at how those fared. It corrects nothing.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._algebra import solve
from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.encoders import as_levels
from sdglm._families import FAMILIES, Family
from sdglm._inference.sensitivity import covariance_of_scores
from sdglm._method.glm import CLOSE, fit_glm
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

_EARLY_SHARE = 2 / 3
_FEWEST_RESPONDERS = 30  # among the early, and among the late
_FEWEST_EVENTS = 5  # likewise, and as many without the event
_FEWEST_DAYS_APART = 14  # between the two groups' medians
_RESPONDERS_PER_COLUMN = 10
_MOST_LEVELS = 50  # of one column; the rarer ones count as one
_SHRINKAGE = 1e-3  # towards the mean, which keeps a level without events finite
_ROUNDING = 1e-9


@dataclass(frozen=True)
class LateResponders:
    """This compares the latest third of the responders with the rest, on the link scale."""

    estimate: float
    conf_low: float
    conf_high: float
    days_apart: float  # between the two groups' medians


def compare_late_responders(
    cohort: Cohort, reference_class: str | None = None, min_cell: int = 1
) -> LateResponders | None:
    """Return the adjusted difference, or None without dates, enough answers or enough spread.

    An outcome with classes is taken as any other class against the reference, as a shift takes it.
    """
    if cohort.answered_after is None:
        return None
    days, outcome = (
        cohort.answered_after["days"].to_numpy(float),
        cohort.table[cohort.roles.outcome],
    )
    dated = (cohort.responded & outcome.notna()).to_numpy() & np.isfinite(days)
    if not dated.any():
        return None
    days, outcome, family = days[dated], outcome[dated], FAMILIES[cohort.family]
    if reference_class is not None:
        outcome, family = as_levels(outcome) != reference_class, FAMILIES["binomial"]
    y, late = np.asarray(outcome, np.float64), _latest(days)
    if not all(_enough(y[part], min_cell) for part in (late, ~late)):
        return None
    days_apart = float(np.median(days[late]) - np.median(days[~late]))
    if days_apart < _FEWEST_DAYS_APART:
        return None
    cluster = None
    if cohort.roles.cluster:
        cluster = pd.factorize(cohort.table[cohort.roles.cluster][dated], use_na_sentinel=False)[0]
    ends = _adjusted(family, y, late, _characteristics(cohort, dated), cluster)
    return ends and LateResponders(*ends, days_apart)


def _latest(days: Floats) -> Flags:
    """About the latest third. Those who answered on the same day stay together."""
    cut = np.quantile(days, _EARLY_SHARE)
    return min(days > cut, days >= cut, key=lambda late: abs(late.mean() - (1 - _EARLY_SHARE)))


def _enough(y: Floats, min_cell: int) -> bool:
    if len(y) < max(_FEWEST_RESPONDERS, min_cell):
        return False
    unlike_most = len(y) - np.unique(y, return_counts=True)[1].max()
    return bool(unlike_most >= max(_FEWEST_EVENTS, min_cell))


def _characteristics(cohort: Cohort, rows: Flags) -> Floats:
    """An orthonormal basis of all that is held equal.

    Providers send surveys at different times, and a recent operation can have no late answer.
    """
    roles, table = cohort.roles, cohort.table
    columns = [table[name] for name in (*roles.covariates, *roles.surrogates)]
    if roles.provider and cohort.groups is not None:
        columns.append(cohort.groups[roles.provider])
    if cohort.days is not None:
        columns.append(cohort.days["day"].rank())
    blocks = [np.ones((rows.sum(), 1)), *(_encoded(column[rows]) for column in columns)]
    with_items = [*blocks, *(_encoded(table[name][rows]) for name in roles.items)]
    room = sum(block.shape[1] for block in with_items) * _RESPONDERS_PER_COLUMN <= rows.sum()
    x = np.hstack(with_items if room else blocks)
    values, vectors = np.linalg.eigh(x.T @ x)
    kept = values > _ROUNDING * values[-1]
    return np.asarray(x @ (vectors[:, kept] / np.sqrt(values[kept])))


def _encoded(column: pd.Series) -> Floats:
    if not pd.api.types.is_numeric_dtype(column):
        levels = as_levels(column)
        commonest = levels.value_counts().index[:_MOST_LEVELS]
        return np.column_stack([levels == level for level in commonest]).astype(np.float64)
    values = column.astype(float)
    standard = ((values - values.mean()) / (values.std() or 1)).fillna(0)
    return np.column_stack([standard, values.isna()] if values.hasnans else [standard])


def _adjusted(
    family: Family, y: Floats, late: Flags, basis: Floats, cluster: Ints | None
) -> tuple[float, float, float] | None:
    """The coefficient of lateness with its robust interval, or None if it cannot be told."""
    n, columns = len(y), basis.shape[1] + 1
    unexplained = late - basis @ (late @ basis)
    degrees = n - columns if cluster is None else min(n - columns, int(cluster.max()))
    # A column that all but decides who is late leaves too few to compare.
    too_few = unexplained @ unexplained < _FEWEST_RESPONDERS / 4
    if too_few or degrees < 1 or n < _RESPONDERS_PER_COLUMN * columns:
        return None
    x, target = np.column_stack([unexplained, basis * np.sqrt(n)]), y[:, None]
    if not family.linear:
        target = target + _SHRINKAGE * (y.mean() - target)
    try:
        fit = fit_glm(family, x, target, np.ones(n), tolerance=CLOSE)
        bread = solve(fit.information, np.eye(columns, 1))[:, 0]
    except (FloatingPointError, np.linalg.LinAlgError):
        return None
    if not fit.converged:
        return None
    variance = bread @ covariance_of_scores(x, target - fit.mean, cluster) @ bread
    reach = float(critical_value(USUAL_ALPHA, degrees) * np.sqrt(variance * n / (n - columns)))
    estimate = float(fit.coefficients[0, 0])
    return estimate, estimate - reach, estimate + reach
