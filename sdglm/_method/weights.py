"""Stage 4: the initial fit, and each coefficient's weights on the responders' residuals.

Every method writes its estimate as β̂ + Σ A (Q − b') + Σ R α (Y − Q), and they differ in α.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import Note
from sdglm._families import FAMILIES
from sdglm._method.fitted_index import Index, predictors
from sdglm._method.glm import EXACT, GlmFit, fit_glm, score
from sdglm._method.link import FoldLink, join_folds
from sdglm._method.methods import METHODS
from sdglm._method.methods.method import Alpha, Given
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.sandwich import Influence, balanced_scores, covariance_of, influence_columns
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

# The one-step correction is itself a further Newton step, which squares what this leaves.
_REFIT_TOLERANCE = 0.1


@dataclass(frozen=True)
class Weights:
    initial: Floats  # β̂: (term, outcome column)
    inverse: Floats  # H⁻¹ targetsᵀ, so that A = X inverse
    imputation_term: Floats  # Σ A (Q − b'), for each target
    imputed: tuple[Floats, ...] = ()  # Q, for each repeat
    alpha: tuple[Floats, ...] = ()  # (responder × outcome column, target), for each repeat
    trimmed_share: Floats | None = None  # for each target
    for_mean: Floats | None = None  # the weights that the method would give a plain mean
    covariance: Floats | None = None  # of the influence values at β̂, where they are valid
    notes: tuple[Note, ...] = ()


class Correction(NamedTuple):
    """The weights, with the parts that only the full sample's errors and diagnostics need."""

    weights: Weights
    initial_fit: GlmFit
    alphas: list[Alpha]  # for each repeat


def estimate_weights(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    settings: Settings,
) -> Weights:
    """The full sample's weights, with their diagnostics and any analytic covariance."""
    if index.projection is None:
        return _ordinary_with_sandwich(problem)
    sample, method = problem.sample, METHODS[settings.method]
    t = predictors(sample, surrogate.values)
    imputed = join_folds(sample, index, links)
    correction = fit_correction(problem, sample, t, index, imputed, settings)
    # With A = 1, α is the weight that the method would give each responder in a plain mean.
    ones = Influence(np.ones((len(t), 1)), np.ones((sample.y.shape[1], 1)))
    first = correction.alphas[0]
    if first.balances:  # they do not depend on A, so they need not be built again
        for_mean = first.balances[0].alpha(ones.columns())
    else:
        for_mean = method.alpha(Given(sample, t, index, ones, settings, 0)).values
    return replace(
        correction.weights,
        trimmed_share=_trimmed_share(problem, correction.alphas) if method.trims else None,
        for_mean=for_mean[:, 0],
        covariance=_balanced_covariance(problem, correction) if method.analytic_errors else None,
    )


def fit_correction(
    problem: Problem,
    sample: Sample,
    t: Floats,
    index: Index,
    imputed: Sequence[Floats],
    settings: Settings,
    start: Floats | None = None,
) -> Correction:
    """β̂, A and α, for the sample or, starting from the sample's β̂, for a resample."""
    family, method = FAMILIES[problem.family], METHODS[settings.method]
    q = imputed[0] if len(imputed) == 1 else np.mean(imputed, axis=0)
    tolerance = EXACT if start is None else _REFIT_TOLERANCE
    target = family.safeguard(q, sample.pseudo)
    fit = fit_glm(family, sample.x, target, sample.counts, start, tolerance)
    if not fit.converged:
        raise FloatingPointError("the initial fit did not converge")
    inverse = solve(fit.information, problem.targets.T)
    given = partial(Given, sample, t, index, Influence(sample.x, inverse), settings)
    if method.weights_depend_on_folds:
        alphas = [method.alpha(given(repeat)) for repeat in range(len(imputed))]
    else:
        alphas = [method.alpha(given(0))] * len(imputed)
    # A thin level needs the whole safeguard in the correction too, or it is biased away from 0 as
    # in maximum likelihood. Elsewhere the smoother's own bias towards 0 does half of that work.
    corrected = target if problem.thin else (q + target) / 2
    term = score(sample.x, corrected - fit.mean, sample.counts).dot(inverse)
    by_residual = tuple(each.values.reshape(sample.y.size, -1) for each in alphas)
    weights = Weights(fit.coefficients, inverse, term, tuple(imputed), by_residual)
    return Correction(weights, fit, alphas)


def ordinary_weights(problem: Problem, fit: GlmFit) -> Weights:
    """An ordinary GLM needs no correction."""
    inverse = solve(fit.information, problem.targets.T)
    return Weights(fit.coefficients, inverse, np.zeros(len(problem.targets)))


def _ordinary_with_sandwich(problem: Problem) -> Weights:
    sample, (n1, m) = problem.sample, problem.sample.y.shape
    fit, notes = fit_ordinary(problem, sample)
    weights = ordinary_weights(problem, fit)
    a = influence_columns(sample.x[:n1], weights.inverse).reshape(n1, m, -1)
    scores = np.einsum("ikj,ik->ij", a, sample.y - fit.mean)
    return replace(weights, covariance=covariance_of(scores, problem.cluster), notes=notes)


def _trimmed_share(problem: Problem, alphas: Sequence[Alpha]) -> Floats:
    trimmed = np.array([each.trimmed for each in alphas], dtype=np.float64)
    share: Floats = trimmed.reshape(-1, len(problem.targets)).mean(axis=0)
    return share


def _balanced_covariance(problem: Problem, correction: Correction) -> Floats:
    weights, fit, alphas = correction
    a = influence_columns(problem.sample.x, weights.inverse)
    imputed = np.mean(weights.imputed, axis=0)
    scores = balanced_scores(
        problem.sample, a, fit.mean, imputed, weights.alpha[0], alphas[0].balances
    )
    return covariance_of(scores - scores.mean(axis=0), problem.cluster)
