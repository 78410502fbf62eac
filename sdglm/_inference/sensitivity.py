"""What follows if non-responders' outcomes are shifted by δ on the link scale.

A chase measures most of those outcomes, so then only the share that was not reached is shifted.
"""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from sdglm._algebra import solve
from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._errors import public_error
from sdglm._factored import Factored, Matrix, factor, weighted_gram
from sdglm._families import FAMILIES
from sdglm._families.multinomial import with_reference_class
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.corrector import Corrector
from sdglm._method.glm import CLOSE, fit_glm
from sdglm._method.grouping import Grouping, grouped_by
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

_GRID = np.linspace(-2, 2, 17)  # in the family's sensitivity units
_MODEST = math.log(2)  # in those units: twice the odds or the rate, or about a third of an SD


@dataclass(frozen=True)
class Sensitivity:
    """This holds each coefficient along the shifts, and the shift that changes its conclusion."""

    paths: pd.DataFrame  # delta, term, estimate, std_error, conf_low, conf_high
    tipping: pd.DataFrame  # term, conclusion, delta: NaN if it holds over the whole grid


class Assumed(NamedTuple):
    """What a shift starts from, with a row for each non-responder."""

    outcomes: Floats  # their expected outcomes
    share: Floats  # how much of each outcome is assumed, and so is shifted

    def among(self, chosen: Flags) -> "Assumed":
        """Return the same, with only the chosen non-responders to be shifted."""
        return self._replace(share=self.share * chosen)


def assumed_outcomes(stages: Stages) -> Assumed:
    """Return the non-responders' outcomes as the fit takes them to be."""
    problem, n1 = stages.problem, len(stages.problem.sample.y)
    if problem.used_chase:
        chase = next(correctors(stages)).chase
        assert chase is not None
        return Assumed(chase.expected[n1:], chase.not_reached[n1:])
    if stages.weights.imputed:
        imputed = np.mean(stages.weights.imputed, axis=0)[n1:]
    else:
        imputed = FAMILIES[problem.family].mean(factor(problem.sample.x) @ _beta(stages))[n1:]
    return Assumed(imputed, np.ones(len(imputed)))


def modest_shift(problem: Problem) -> float:
    """Return the δ that a report calls modest, wherever it uses that word."""
    return _MODEST * FAMILIES[problem.family].sensitivity_unit(problem.sample.y)


def shift_non_responders(
    stages: Stages, uncertainty: Uncertainty, deltas: Sequence[float] | None
) -> Sensitivity:
    """Refit the coefficients with the non-responders' outcomes shifted by each δ."""
    return shift_combinations(stages, uncertainty, deltas, each_coefficient(stages.problem))


def shift_each_level(
    stages: Stages, uncertainty: Uncertainty, deltas: Sequence[float] | None, column: pd.Series
) -> Sensitivity:
    """Return the same with one level of a column shifted at a time, in the sample's order."""
    (levels, groups), assumed = grouped_by(column), assumed_outcomes(stages)
    codes, rows = groups.codes[len(stages.problem.sample.y) :], each_coefficient(stages.problem)
    found = [
        shift_combinations(stages, uncertainty, deltas, rows, assumed.among(codes == code))
        for code in range(groups.size)
    ]

    def stacked(tables: list[pd.DataFrame]) -> pd.DataFrame:
        table = pd.concat(tables, keys=levels, names=["level"])
        return table.reset_index("level").reset_index(drop=True)

    return Sensitivity(
        stacked([each.paths for each in found]), stacked([each.tipping for each in found])
    )


def each_coefficient(problem: Problem) -> pd.DataFrame:
    """Return the named rows of multipliers that pick out the coefficients one by one."""
    return pd.DataFrame(np.eye(len(problem.terms)), list(problem.terms), list(problem.terms))


def shift_combinations(
    stages: Stages,
    uncertainty: Uncertainty,
    deltas: Sequence[float] | None,
    rows: pd.DataFrame,
    assumed: Assumed | None = None,
) -> Sensitivity:
    """Return the paths of sums of coefficients, each given as a named row of multipliers."""
    terms, multipliers = list(rows.index), rows.to_numpy(np.float64)
    # Any named contrasts follow the coefficients, and play no part here.
    contrasts = len(uncertainty.estimates) - multipliers.shape[1]
    uncertainty = uncertainty.combine(np.pad(multipliers, ((0, 0), (0, contrasts))))
    grid = shift_grid(stages.problem, deltas)
    estimates, variances = _path(stages, grid, multipliers, assumed or assumed_outcomes(stages))
    errors = np.sqrt(uncertainty.errors**2 + variances)
    half_width = critical_value(USUAL_ALPHA, uncertainty.degrees) * errors
    low, high = estimates - half_width, estimates + half_width
    paths = {
        "delta": np.repeat(grid, len(terms)),
        "term": np.tile(terms, len(grid)),
        "estimate": estimates.ravel(),
        "std_error": errors.ravel(),
        "conf_low": low.ravel(),
        "conf_high": high.ravel(),
    }
    # Without standard errors the conclusion is the estimate's sign.
    low, high = np.where(np.isnan(low), estimates, low), np.where(np.isnan(high), estimates, high)
    tipping = [(term, *_tipping_point(grid, low[:, j], high[:, j])) for j, term in enumerate(terms)]
    return Sensitivity(
        pd.DataFrame(paths), pd.DataFrame(tipping, columns=["term", "conclusion", "delta"])
    )


def shift_grid(problem: Problem, deltas: Sequence[float] | None) -> Floats:
    """Return the shifts in order, with 0 among them.

    The default is ±2 on a log or logit scale, and ±1 SD of a gaussian Y.
    """
    if deltas is None:
        deltas = list(_GRID * FAMILIES[problem.family].sensitivity_unit(problem.sample.y))
    grid = np.unique(np.append(np.asarray(deltas, dtype=np.float64), 0.0))
    if not np.isfinite(grid).all():
        raise public_error("Every shift of a sensitivity analysis must be a finite number.")
    return grid


def shifted_means(
    corrector: Corrector, groups: Grouping, means: Floats, deltas: Sequence[float]
) -> list[Floats]:
    """Return, for each δ, what becomes of `means`: those of each group's non-responders.

    They have a column for each outcome column, after one for any reference class.
    """
    absent = groups.take(slice(len(corrector.sample.y), None))
    start = at_corrected_level(corrector, groups, means)
    return [
        means + _group_means(absent, shifted_outcomes(corrector.problem, start, delta)[1])
        for delta in deltas
    ]


def at_corrected_level(corrector: Corrector, groups: Grouping, means: Floats) -> Assumed:
    """Return the non-responders' outcomes, moved so that each group's are near its `means`.

    A shift does less near a bound, so the level matters.
    """
    family, (n1, m) = FAMILIES[corrector.problem.family], corrector.sample.y.shape
    absent = groups.take(slice(n1, None))

    def link(mean: Floats) -> Floats:
        return family.link(family.inside(np.nan_to_num(mean), n1))

    imputed = completed = corrector.imputed[n1:]
    share = np.ones(len(absent.codes))
    if (chase := corrector.chase) is not None:
        imputed, completed = chase.expected[n1:], chase.completed[n1:]
        share = chase.not_reached[n1:]
    gaps = link(means[:, -m:]) - link(_group_means(absent, completed))
    return Assumed(family.mean(link(imputed) + gaps[absent.codes]), share)


def shifted_outcomes(problem: Problem, start: Assumed, delta: float) -> tuple[Floats, Floats]:
    """Return each non-responder's outcome before a shift, and what the shift adds to it.

    Both have a column for every class, if the outcome has classes.
    """
    family, before = FAMILIES[problem.family], start.outcomes
    eta = family.link(before)
    change = start.share[:, None] * (family.mean(eta + delta) - family.mean(eta))
    if family.has_classes:
        return with_reference_class(before), np.column_stack([-change.sum(axis=1), change])
    return before, change


def _group_means(groups: Grouping, values: Floats) -> Floats:
    return np.column_stack([groups.means(column) for column in values.T])


def _beta(stages: Stages) -> Floats:
    """The estimate as (term, outcome column), on the standardised design."""
    columns, k = stages.problem.sample.y.shape[1], len(stages.problem.terms)
    return stages.estimate.values[:k].reshape(columns, -1).T


def _path(
    stages: Stages, grid: Floats, multipliers: Floats, assumed: Assumed
) -> tuple[Floats, Floats]:
    """(δ, row): the estimates, and the sampling variance of their distance from δ = 0."""
    problem, sample = stages.problem, stages.problem.sample
    family, n1, k = FAMILIES[problem.family], len(sample.y), len(problem.terms)
    beta = _beta(stages)
    unscale = multipliers @ problem.unscale[:k, :k]
    x = factor(sample.x)
    fitted = family.mean(x @ beta)
    imputed, share = family.inside(assumed.outcomes, n1), assumed.share[:, None]
    estimates, variances = np.empty((2, len(grid), len(multipliers)))
    starts: dict[bool, Floats] = {}
    for row in np.argsort(np.abs(grid)):
        # At δ = 0 this target gives back the debiased estimate exactly.
        target = fitted.copy()
        target[n1:] += share * (family.mean(family.link(imputed) + grid[row]) - imputed)
        start = starts.get(grid[row] > 0, beta)
        fit = None
        with suppress(FloatingPointError):
            fit = fit_glm(family, x, target, sample.counts, start, CLOSE)
        if fit is None or not fit.converged:  # a thin level was pushed out of the family's range
            fit = fit_glm(family, x, family.inside(target, n1), sample.counts, beta, CLOSE)
        starts[grid[row] > 0] = fit.coefficients
        bread = solve(fit.information, unscale.T)
        meat = covariance_of_scores(x, target - fit.mean, problem.cluster)
        estimates[row] = unscale @ fit.coefficients.T.ravel()
        variances[row] = (meat @ bread * bread).sum(axis=0)
    return estimates, variances


def covariance_of_scores(x: Matrix, residuals: Floats, cluster: Ints | None) -> Floats:
    """Return the covariance of Σ residual × x, in the order of the information matrix."""
    if cluster is None:
        return np.block([[weighted_gram(x, a * b) for b in residuals.T] for a in residuals.T])
    places = (cluster, np.arange(len(x)))
    by_cluster = (sparse.csc_array((column, places)) for column in residuals.T)
    totals = np.hstack([x.totals(by) if isinstance(x, Factored) else by @ x for by in by_cluster])
    clusters = len(np.unique(cluster))
    return np.asarray(totals.T @ totals * (clusters / (clusters - 1)))


def _tipping_point(grid: Floats, low: Floats, high: Floats) -> tuple[str, float]:
    """The conclusion at δ = 0, and the δ nearest 0 at which an end of the interval crosses 0."""
    centre = int(np.flatnonzero(grid == 0)[0])
    conclusion = "higher" if low[centre] > 0 else "lower" if high[centre] < 0 else "unclear"
    return conclusion, nearest_crossing(grid, [low, high])


def nearest_crossing(grid: Floats, paths: Sequence[Floats]) -> float:
    """Return the δ nearest 0 at which one of the paths crosses 0, or NaN if none does."""
    crossings = [
        grid[i] + (grid[i + 1] - grid[i]) * end[i] / (end[i] - end[i + 1])
        for end in paths
        for i in np.flatnonzero((end[:-1] > 0) != (end[1:] > 0))
    ]
    return float(min(crossings, key=abs, default=np.nan))
