"""A covariance from the replicates or the influence values, and all that is read from it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, special

from sdglm._arrays import Floats, Ints
from sdglm._design.chase.chased import Chase
from sdglm._design.problem import Problem
from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._method.averaging import IMPUTATIONS
from sdglm._method.bootstrap import Draws
from sdglm._model.quantiles import USUAL_ALPHA, critical_value
from sdglm._settings import Settings

FAILED_REPLICATES = Concern("failed-replicates", "The intervals may be too narrow")
FEW_REPLICATES = Concern("few-replicates", "The intervals are approximate")
NO_PERCENTILES = Concern("no-percentiles", FOR_THE_RECORD)
NO_STANDARD_ERRORS = Concern("no-standard-errors", "There are no confidence intervals")

# Draws beyond this many robust SDs are pulled in, so that one replicate cannot set an interval.
# It takes 0.01% off the variance of normal draws.
_FARTHEST = 4.0
_MIDDLE_80 = 2.563  # the width of the middle 80% of a normal distribution, in SDs
FEW_DRAWS = 50  # with fewer, a standard error is itself uncertain by over 10%
_MANY_FAILED = 0.05  # as many as a 95% interval leaves out
_NORMAL_DRAWS = 20_000  # for the largest |t| under analytic errors
MOST_NOISE = 0.5  # of the draws' variance: a larger share put down to imputation is chance
_NO_VARIANCE = 1e-10  # an eigenvalue this far below the largest is rounding
_LEAST_ERROR = 1e-150  # stands in for an error of 0; its square is still a number


@dataclass(frozen=True)
class Uncertainty:
    """This holds estimates with their covariance and draws, and gives intervals and p-values."""

    estimates: Floats
    covariance: Floats  # NaN where the method has no valid errors without a bootstrap
    draws: Floats  # (replicate that succeeded, target)
    degrees: float  # of the t distribution: clusters − 1, or infinite
    percentile: bool
    seed: int

    @property
    def errors(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0))

    def combine(self, rows: Floats) -> "Uncertainty":
        """Return the uncertainty of the linear combinations in these rows."""
        return replace(
            self,
            estimates=rows @ self.estimates,
            covariance=rows @ self.covariance @ rows.T,
            draws=self.draws @ rows.T,
        )

    def interval(self, alpha: float) -> Floats:
        """Return the lower and the upper end for each estimate."""
        half_width = critical_value(alpha, self.degrees) * self.errors
        if self.percentile:
            return np.quantile(self._widened(), [alpha / 2, 1 - alpha / 2], axis=0).T
        return np.column_stack([self.estimates - half_width, self.estimates + half_width])

    def p_values(self) -> Floats:
        """Return two-sided p-values, by the same rule as the intervals."""
        if not self.percentile:
            return np.asarray(2 * special.stdtr(self.degrees, -self._sizes()))
        draws = self._widened()
        rarer = np.minimum((draws <= 0).sum(axis=0), (draws >= 0).sum(axis=0))
        return np.asarray(np.minimum(2 * (rarer + 1) / (len(draws) + 1), 1))

    def simultaneous_interval(self, alpha: float) -> Floats:
        """Max-t intervals, which cover every target at once."""
        pointwise = self.interval(alpha)
        if np.isnan(pointwise).any():
            return pointwise
        largest = np.quantile(self._null_sizes().max(axis=1), 1 - alpha, method="higher")
        half_width = critical_value(2 * special.ndtr(-largest), self.degrees) * self.errors
        low = np.minimum(self.estimates - half_width, pointwise[:, 0])
        return np.column_stack([low, np.maximum(self.estimates + half_width, pointwise[:, 1])])

    def romano_wolf(self) -> Floats:
        """Step-down p-values that control the family-wise error rate."""
        plain = self.p_values()
        if np.isnan(plain).any():
            return plain
        sizes = -special.ndtri(special.stdtr(self.degrees, -self._sizes()))
        order = np.argsort(sizes)
        largest_left = np.maximum.accumulate(self._null_sizes()[:, order], axis=1)
        steps = ((largest_left >= sizes[order]).sum(axis=0) + 1) / (len(largest_left) + 1)
        adjusted = np.empty(len(order))
        adjusted[order[::-1]] = np.maximum.accumulate(np.maximum(steps, plain[order])[::-1])
        return adjusted

    def _sizes(self) -> Floats:
        return np.abs(self.estimates) / np.maximum(self.errors, _LEAST_ERROR)

    def _null_sizes(self) -> Floats:
        """Draws of |t| when every true value is its estimate."""
        if len(self.draws) > 1:
            centred = winsorize(self.draws)
            centred -= centred.mean(axis=0)
        else:
            scale = np.maximum(self.errors, _LEAST_ERROR)
            values, vectors = np.linalg.eigh(self.covariance / np.outer(scale, scale))
            root = vectors * np.sqrt(np.maximum(values, 0)) @ vectors.T
            centred = (
                np.random.default_rng(self.seed).normal(size=(_NORMAL_DRAWS, len(root))) @ root
            )
        return np.asarray(np.abs(centred) / np.maximum(centred.std(axis=0, ddof=1), _LEAST_ERROR))

    def _widened(self) -> Floats:
        """The draws, spread as far as a thin level or few clusters spread the normal interval."""
        spread = np.maximum(winsorize(self.draws).std(axis=0, ddof=1), _LEAST_ERROR)
        heavier = critical_value(USUAL_ALPHA, self.degrees) / critical_value(USUAL_ALPHA, np.inf)
        factor = np.maximum(self.errors / spread, 1) * heavier
        return np.asarray(self.estimates + (self.draws - self.estimates) * factor)


def measure_uncertainty(
    problem: Problem,
    values: Floats,
    analytic: Floats | None,
    batches: Sequence[Draws],
    settings: Settings,
) -> tuple[Uncertainty, list[Note]]:
    """Return the uncertainty of every target in the user's units, and any warnings about it.

    `values`, `analytic` and the draws are on the standardised design.
    """
    ordered = sorted(batches, key=lambda batch: batch.start)
    every = np.vstack([np.empty((0, len(values))), *(batch.values for batch in ordered)])
    succeeded = np.isfinite(every).all(axis=1)
    draws = every[succeeded]
    if problem.gaps is not None and len(draws) > 1:
        noise = np.vstack([batch.noise for batch in ordered if batch.noise is not None])
        draws = _without_noise(draws, noise[succeeded])
    draws = draws @ problem.unscale.T
    covariance = np.full((len(values), len(values)), np.nan)
    if len(draws) > 1:
        covariance = np.atleast_2d(np.cov(winsorize(draws), rowvar=False))
    elif analytic is not None:
        covariance = problem.unscale @ analytic @ problem.unscale.T
    degrees = degrees_of_freedom(problem)
    if len(draws) > 1:  # the analytic covariance has this factor, G / (G − 1), already
        covariance = covariance * (1 + 1 / degrees)
    covariance = _with_thin_floor(problem, covariance)
    percentile = settings.interval == "percentile" and len(draws) > 1
    uncertainty = Uncertainty(
        problem.unscale @ values, covariance, draws, degrees, percentile, settings.seed
    )
    if problem.used_chase and len(draws) < 2:
        message = (
            "Analytic standard errors would ignore the noise of the chase, so none are given. Set "
            "`bootstrap`."
        )
        return uncertainty, [NO_STANDARD_ERRORS.plain(message)]
    if problem.gaps is not None and len(draws) < 2:
        message = (
            "Analytic standard errors would ignore that covariates were imputed, so none are "
            "given. Set `bootstrap`."
        )
        return uncertainty, [NO_STANDARD_ERRORS.plain(message)]
    if problem.pooling is not None and len(draws) < 2:
        message = (
            "Analytic standard errors would ignore the noise of pooling, so none are given. Set "
            '`bootstrap`, or `pooling = "none"`.'
        )
        return uncertainty, [NO_STANDARD_ERRORS.plain(message)]
    return uncertainty, _notes(len(every), len(draws), analytic is not None, settings)


def degrees_of_freedom(problem: Problem) -> float:
    """The clusters that have a responder, less one; infinite without clusters.

    With a chase, most of the noise comes from those reached, so they or their clusters count.
    """
    if chase := problem.used_chase:
        return _degrees_of_chase(chase, problem.cluster)
    if problem.cluster is None:
        return np.inf
    return len(np.unique(problem.cluster[: len(problem.sample.y)])) - 1.0


def _degrees_of_chase(chase: Chase, cluster: Ints | None) -> float:
    weights = 1 / chase.chance[chase.reached]
    units = round(weights.sum() ** 2 / (weights @ weights))  # Kish's effective number
    if cluster is not None:
        units = min(units, len(np.unique(cluster[chase.reached])))
    return max(units - 1.0, 1.0)


def _without_noise(draws: Floats, noise: Floats) -> Floats:
    """Shrink the draws, which average two imputations, to the spread of the estimate's average.

    A patient's copies in a resample share an imputation, which doubles its noise. So the mean of
    two has the noise of one imputation of the sample, and the estimate keeps 1 / IMPUTATIONS of it.
    """
    centre = draws.mean(axis=0)
    values, vectors = np.linalg.eigh(np.atleast_2d(np.cov(winsorize(draws), rowvar=False)))
    varies = values > _NO_VARIANCE * values[-1]  # a contrast may be a sum of coefficients
    root, vectors = np.sqrt(values[varies]), vectors[:, varies]
    whitened = winsorize(noise) @ vectors / root
    shares, axes = np.linalg.eigh(whitened.T @ whitened / len(noise))
    cut = 1 - np.sqrt(1 - np.minimum(shares, MOST_NOISE) * (1 - 1 / IMPUTATIONS))
    removed = (draws - centre) @ (vectors / root) @ (axes * cut) @ axes.T @ (vectors * root).T
    return np.asarray(draws - removed)


def winsorize(draws: Floats) -> Floats:
    """Pull in the draws that lie very far from their column's median."""
    low, centre, high = np.quantile(draws, [0.1, 0.5, 0.9], axis=0)
    half_width = _FARTHEST * (high - low) / _MIDDLE_80
    half_width = np.where(half_width > 0, half_width, np.inf)
    return np.clip(draws, centre - half_width, centre + half_width)


def _with_thin_floor(problem: Problem, covariance: Floats) -> Floats:
    """Resampling cannot show an outcome that a level's few responders never had."""
    m, k = problem.sample.y.shape[1], len(problem.terms)
    if not problem.thin:
        return covariance
    to_user = problem.unscale @ problem.targets
    factors = linalg.lu_factor(to_user[:k].T)
    for level in problem.thin:
        for column, least in zip(np.eye(m), level.least_variance, strict=True):
            reading = linalg.lu_solve(factors, np.kron(column, level.centre))
            moved = to_user @ np.kron(column, level.direction)
            lacking = least - reading @ covariance[:k, :k] @ reading
            if lacking > 0:
                covariance = covariance + lacking * np.outer(moved, moved)
    return covariance


def _notes(tried: int, succeeded: int, analytic: bool, settings: Settings) -> list[Note]:
    notes = []
    if tried - succeeded > _MANY_FAILED * tried:
        message = (
            f"{tried - succeeded} of {tried} bootstrap replicates failed, so the intervals may be "
            "too narrow. Merge thin levels or use fewer covariates."
        )
        notes.append(FAILED_REPLICATES.plain(message))
    if 1 < succeeded < FEW_DRAWS:
        message = (
            f"The standard errors rest on only {succeeded} replicates. Use 500 to report them."
        )
        notes.append(FEW_REPLICATES.plain(message))
    if succeeded < 2 and not analytic:
        message = (
            f"The method {settings.method!r} has no valid standard errors without a bootstrap, "
            "so none are given. Set `bootstrap`, or use the method 'balanced'."
        )
        notes.append(NO_STANDARD_ERRORS.plain(message))
    elif succeeded < 2 and settings.interval == "percentile":
        message = "Percentile intervals need a bootstrap; these are normal ones."
        notes.append(NO_PERCENTILES.plain(message))
    return notes
