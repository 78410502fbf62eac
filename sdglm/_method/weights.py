"""Stage 5: the initial fit, and each coefficient's weights on the responders' residuals.

Every method writes its estimate as β̂ + Σ A (Q − b') + Σ R α (Y − Q), and they differ in α.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import Note
from sdglm._factored import Matrix
from sdglm._families import FAMILIES
from sdglm._method.dropout.checks import pattern_notes
from sdglm._method.dropout.model import PatternModel, impute_patterns
from sdglm._method.dropout.weights import PatternWeights, adjust_for_patterns, with_own_weights
from sdglm._method.fitted_index import Index, predictors
from sdglm._method.glm import EXACT, GlmFit, fit_glm, score
from sdglm._method.link import FoldLink, join_folds
from sdglm._method.methods import METHODS
from sdglm._method.methods.method import Alpha, WeightInputs
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.sandwich import Influence, balanced_scores, covariance_of, ordinary_scores
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

# The one-step correction is itself a further Newton step, which squares what this leaves.
_REFIT_TOLERANCE = 0.1


@dataclass(frozen=True)
class Weights:
    """The result of stage 5: the initial fit, Q, and the weights on the responders' residuals."""

    initial: Floats  # β̂: (term, outcome column)
    inverse: Floats  # H⁻¹ targetsᵀ, so that A = X inverse
    imputation_term: Floats  # Σ A (Q − b'), and Σ ω (Q − Q₀) if surrogates have gaps
    imputed: tuple[Floats, ...] = ()  # Q, for each repeat
    alpha: tuple[Floats, ...] = ()  # (responder × outcome column, target), for each repeat
    trimmed_share: Floats | None = None  # for each target
    for_mean: Floats | None = None  # the weights that the method would give a plain mean
    covariance: Floats | None = None  # of the influence values at β̂, where they are valid
    notes: tuple[Note, ...] = ()


class Imputation(NamedTuple):
    """Q for everyone, and the models that gave it to the patients who lack a surrogate."""

    by_repeat: tuple[Floats, ...]
    mean: Floats
    models: list[PatternModel]


class Weighting(NamedTuple):
    """What corrects Σ A Q, for any columns A: `term` + Σ R α (Y − Q)."""

    alphas: list[Alpha]  # for each repeat
    term: Floats | float = 0.0  # Σ ω (Q − Q₀)
    patterns: Sequence[PatternWeights] = ()


class Correction(NamedTuple):
    """The weights, with the parts that only the full sample's errors and diagnostics need."""

    weights: Weights
    initial_fit: GlmFit
    imputation: Imputation
    weighting: Weighting


def estimate_weights(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    settings: Settings,
) -> Weights:
    """Return the full sample's weights, with their diagnostics and any analytic covariance."""
    if index.projection is None:
        return _ordinary_with_sandwich(problem)
    sample, method = problem.sample, METHODS[settings.method]
    t = predictors(sample, surrogate.values)
    imputed = join_folds(sample, index, links)
    correction = fit_correction(problem, sample, t, index, imputed, settings)
    # With A = 1, α is the weight that the method would give each responder in a plain mean.
    ones = Influence(np.ones((len(t), 1)), np.ones((sample.y.shape[1], 1)))
    alphas = correction.weighting.alphas
    if alphas[0].balances and sample.pattern is None:  # they do not depend on A
        for_mean = alphas[0].balances[0].alpha(ones.columns())
    else:
        for_mean = weigh(sample, t, index, correction.imputation, ones, settings).alphas[0].values
    # The influence values take Y* as given, so they would miss the noise of pooling itself.
    analytic = method.analytic_errors and problem.pooling is None
    return replace(
        correction.weights,
        trimmed_share=_trimmed_share(problem, alphas) if method.trims else None,
        for_mean=for_mean[:, 0],
        covariance=_balanced_covariance(problem, correction) if analytic else None,
        notes=tuple(pattern_notes(problem, correction.imputation.models)),
    )


def fit_correction(
    problem: Problem,
    sample: Sample,
    t: Matrix,
    index: Index,
    imputed: Sequence[Floats],
    settings: Settings,
    start: Floats | None = None,
) -> Correction:
    """β̂, A and α, for the sample or, starting from the sample's β̂, for a resample."""
    family, x = FAMILIES[problem.family], sample.x_matrix
    imputation = complete_imputation(problem, sample, imputed)
    q = imputation.mean
    tolerance = EXACT if start is None else _REFIT_TOLERANCE
    target = family.safeguard(q, sample.pseudo)
    fit = fit_glm(family, x, target, sample.counts, start, tolerance)
    if not fit.converged:
        raise FloatingPointError("the initial fit did not converge")
    inverse = solve(fit.information, problem.targets.T)
    weighting = weigh(sample, t, index, imputation, Influence(x, inverse), settings)
    # A thin level needs the whole safeguard in the correction too, or it is biased away from 0 as
    # in maximum likelihood. Elsewhere the smoother's own bias towards 0 does half of that work.
    corrected = target if problem.thin else (q + target) / 2
    term = score(x, corrected - fit.mean, sample.counts).dot(inverse) + weighting.term
    by_residual = tuple(each.values.reshape(sample.y.size, -1) for each in weighting.alphas)
    weights = Weights(fit.coefficients, inverse, term, imputation.by_repeat, by_residual)
    return Correction(weights, fit, imputation, weighting)


def complete_imputation(problem: Problem, sample: Sample, imputed: Sequence[Floats]) -> Imputation:
    """From the links' Q, which serves only the patients who lack no surrogate."""
    q = imputed[0] if len(imputed) == 1 else np.mean(imputed, axis=0)
    if sample.pattern is None:
        return Imputation(tuple(imputed), q, [])
    q, models = impute_patterns(FAMILIES[problem.family], sample, q)
    complete = (sample.pattern == 0)[:, None]
    return Imputation(tuple(np.where(complete, each, q) for each in imputed), q, models)


def weigh(
    sample: Sample,
    t: Matrix,
    index: Index,
    imputation: Imputation,
    influence: Influence,
    settings: Settings,
) -> Weighting:
    """The correction for any influence columns, be they the coefficients' or a group mean's."""
    method, repeats = METHODS[settings.method], len(imputation.by_repeat)
    adjustment = None
    if sample.pattern is not None:
        a, robust = influence.columns(), method.survives_wrong_index
        adjustment = adjust_for_patterns(
            sample, imputation.models, imputation.mean, a, model_odds=robust
        )
        influence = Influence(adjustment.load, np.eye(a.shape[1]))
    complete = sample.counting_complete()
    alphas = [
        method.alpha(WeightInputs(complete, t, index, influence, settings, repeat))
        for repeat in range(repeats if method.weights_depend_on_folds else 1)
    ]
    alphas *= repeats // len(alphas)
    if adjustment is None:
        return Weighting(alphas)
    alphas = [
        each._replace(values=with_own_weights(sample, each.values, adjustment)) for each in alphas
    ]
    return Weighting(alphas, adjustment.term, adjustment.patterns)


def ordinary_weights(problem: Problem, fit: GlmFit) -> Weights:
    """An ordinary GLM needs no correction."""
    inverse = solve(fit.information, problem.targets.T)
    return Weights(fit.coefficients, inverse, np.zeros(len(problem.targets)))


def _ordinary_with_sandwich(problem: Problem) -> Weights:
    sample = problem.sample
    fit, notes = fit_ordinary(problem, sample)
    weights = ordinary_weights(problem, fit)
    scores = ordinary_scores(sample.x_matrix, weights.inverse, sample.y - fit.mean)
    return replace(weights, covariance=covariance_of(scores, problem.cluster), notes=notes)


def _trimmed_share(problem: Problem, alphas: Sequence[Alpha]) -> Floats:
    trimmed = np.array([each.trimmed for each in alphas], dtype=np.float64)
    share: Floats = trimmed.reshape(-1, len(problem.targets)).mean(axis=0)
    return share


def _balanced_covariance(problem: Problem, correction: Correction) -> Floats:
    weights, fit, imputation, (alphas, _, patterns) = correction
    a = Influence(problem.sample.x_matrix, weights.inverse).matrix()
    scores = balanced_scores(
        problem.sample, a, fit.mean, imputation.mean, weights.alpha[0], alphas[0].balances, patterns
    )
    return covariance_of(scores, problem.cluster, centre=True)
