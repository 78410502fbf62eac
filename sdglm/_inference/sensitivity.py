"""What follows if non-responders' outcomes are shifted by δ on the link scale."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sdglm._algebra import solve
from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._errors import public_error
from sdglm._factored import Factored, Matrix, factor, weighted_gram
from sdglm._families import FAMILIES
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.corrector import Corrector
from sdglm._method.glm import CLOSE, fit_glm
from sdglm._method.grouping import Grouping
from sdglm._method.stages import Stages
from sdglm._model.quantiles import USUAL_ALPHA, critical_value

_GRID = np.linspace(-2, 2, 17)  # in the family's sensitivity units


@dataclass(frozen=True)
class Sensitivity:
    """This holds each coefficient along the shifts, and the shift that changes its conclusion."""

    paths: pd.DataFrame  # delta, term, estimate, std_error, conf_low, conf_high
    tipping: pd.DataFrame  # term, conclusion, delta: NaN if it holds over the whole grid


def shift_non_responders(
    stages: Stages, uncertainty: Uncertainty, deltas: Sequence[float] | None
) -> Sensitivity:
    """Refit the coefficients with the non-responders' outcomes shifted by each δ."""
    terms = stages.problem.terms
    return _along_shifts(stages, uncertainty, deltas, terms, np.eye(len(terms)))


def shift_combinations(
    stages: Stages, uncertainty: Uncertainty, deltas: Sequence[float] | None, rows: pd.DataFrame
) -> Sensitivity:
    """Return the same for sums of coefficients, each given as a named row of multipliers.

    `uncertainty` is that of the coefficients alone.
    """
    multipliers = rows.to_numpy(np.float64)
    combined = uncertainty.combine(multipliers)
    return _along_shifts(stages, combined, deltas, list(rows.index), multipliers)


def _along_shifts(
    stages: Stages,
    uncertainty: Uncertainty,
    deltas: Sequence[float] | None,
    terms: Sequence[str],
    multipliers: Floats,
) -> Sensitivity:
    grid = shift_grid(stages.problem, deltas)
    estimates, variances = _path(stages, grid, multipliers)
    errors = np.sqrt(uncertainty.errors[: len(terms)] ** 2 + variances)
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
    family, (n1, m) = FAMILIES[corrector.problem.family], corrector.sample.y.shape
    absent = groups.take(np.arange(n1, len(groups.codes)))
    sizes = np.maximum(absent.sums(np.ones(len(absent.codes))), 1)[:, None]

    def by_group(values: Floats) -> Floats:
        return np.column_stack([absent.sums(column) for column in values.T]) / sizes

    def link(mean: Floats) -> Floats:
        return family.link(family.inside(np.nan_to_num(mean), n1))

    # Q is first moved to its group's corrected level, since a shift does less near a bound.
    imputed = corrector.imputed[n1:]
    eta = link(imputed) + (link(means[:, -m:]) - link(by_group(imputed)))[absent.codes]
    changes = [by_group(family.mean(eta + delta) - family.mean(eta)) for delta in deltas]
    if family.has_classes:
        changes = [np.column_stack([-each.sum(axis=1), each]) for each in changes]
    return [means + each for each in changes]


def _path(stages: Stages, grid: Floats, multipliers: Floats) -> tuple[Floats, Floats]:
    """(δ, row): the estimates, and the sampling variance of their distance from δ = 0."""
    problem, sample = stages.problem, stages.problem.sample
    family, (n1, m), k = FAMILIES[problem.family], sample.y.shape, len(problem.terms)
    beta = stages.estimate.values[:k].reshape(m, -1).T
    unscale = multipliers @ problem.unscale[:k, :k]
    x = factor(sample.x)
    fitted = family.mean(x @ beta)
    imputed = np.mean(stages.weights.imputed, axis=0) if stages.weights.imputed else fitted
    imputed = family.inside(imputed[n1:], n1)
    estimates, variances = np.empty((2, len(grid), len(multipliers)))
    starts: dict[bool, Floats] = {}
    for row in np.argsort(np.abs(grid)):
        # At δ = 0 this target gives back the debiased estimate exactly.
        target = fitted.copy()
        target[n1:] += family.mean(family.link(imputed) + grid[row]) - imputed
        start = starts.get(grid[row] > 0, beta)
        fit = None
        with suppress(FloatingPointError):
            fit = fit_glm(family, x, target, sample.counts, start, CLOSE)
        if fit is None or not fit.converged:  # a thin level was pushed out of the family's range
            fit = fit_glm(family, x, family.inside(target, n1), sample.counts, beta, CLOSE)
        starts[grid[row] > 0] = fit.coefficients
        bread = solve(fit.information, unscale.T)
        meat = _covariance_of_scores(x, target - fit.mean, problem.cluster)
        estimates[row] = unscale @ fit.coefficients.T.ravel()
        variances[row] = (meat @ bread * bread).sum(axis=0)
    return estimates, variances


def _covariance_of_scores(x: Matrix, residuals: Floats, cluster: Ints | None) -> Floats:
    """Of Σ residual × x, in the order of the information matrix."""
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
    crossings = [
        grid[i] + (grid[i + 1] - grid[i]) * end[i] / (end[i] - end[i + 1])
        for end in (low, high)
        for i in np.flatnonzero((end[:-1] > 0) != (end[1:] > 0))
    ]
    return conclusion, float(min(crossings, key=abs, default=np.nan))
