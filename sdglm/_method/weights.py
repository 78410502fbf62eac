"""Stage 4: the initial fit, and each coefficient's weights on the responders' residuals.

Every method writes its estimate as initial + Σ A (Q − b') + Σ R α (Y − Q), and they differ in α.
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
from sdglm._families import FAMILIES
from sdglm._method.balancing import Balance, balances
from sdglm._method.glm import GlmFit, fit_glm, score
from sdglm._method.index import Index, predictors
from sdglm._method.link import FoldLink, join_folds
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.propensity import cross_fitted_propensity, logistic_propensity
from sdglm._method.ratio_weights import ratio_weights
from sdglm._method.sandwich import Influence, balanced_scores, covariance_of, influence_columns
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

# The one-step correction is itself a further Newton step, which squares what this leaves.
_REFIT_TOLERANCE = 0.1


class Weighting(NamedTuple):
    alpha: Floats  # (responder × outcome column, target)
    trimmed: Floats | None = None
    balances: Sequence[Balance] = ()


@dataclass(frozen=True)
class Weights:
    initial: Floats  # β̂: (term, outcome column)
    inverse: Floats  # H⁻¹ targetsᵀ, so that A = X inverse
    imputation_term: Floats  # Σ A (Q − b'), for each target
    imputed: tuple[Floats, ...] = ()  # Q, for each repeat
    alpha: tuple[Floats, ...] = ()  # for each repeat
    trimmed_share: Floats | None = None  # for each target
    for_mean: Floats | None = None  # the weights that the method would give a plain mean
    covariance: Floats | None = None  # of the influence values at β̂, where they are valid
    notes: tuple[Note, ...] = ()


def estimate_weights(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    settings: Settings,
) -> Weights:
    sample, n1 = problem.sample, len(problem.sample.y)
    if index.projection is None:
        fit, notes = fit_ordinary(problem, sample)
        weights = ordinary_weights(problem, fit)
        a = influence_columns(sample.x[:n1], weights.inverse)
        scores = np.einsum(
            "ikj,ik->ij", a.reshape(n1, -1, len(problem.targets)), sample.y - fit.mean
        )
        return replace(weights, covariance=covariance_of(scores, problem.cluster), notes=notes)
    t = predictors(sample, surrogate.values)
    imputed = join_folds(sample, index, links)
    weights, fit, weightings = weigh(problem, sample, t, index, imputed, settings)
    trimmed = [each.trimmed for each in weightings if each.trimmed is not None]
    share = np.reshape(trimmed, (-1, len(problem.targets))).mean(axis=0) if trimmed else None
    ones, covariance = np.ones_like(fit.mean), None
    if not weightings[0].balances:
        of_mean = Influence(np.ones((len(ones), 1)), np.ones((ones.shape[1], 1)))
        for_mean = weighting(sample, t, index, of_mean, settings, 0).alpha.reshape(n1, -1)[:, 0]
    else:
        for_mean = weightings[0].balances[0].weights(ones)[:, 0]
        a, mean_imputed = influence_columns(sample.x, weights.inverse), np.mean(imputed, axis=0)
        scores = balanced_scores(
            sample, a, fit.mean, mean_imputed, weights.alpha[0], weightings[0].balances
        )
        covariance = covariance_of(scores - scores.mean(axis=0), problem.cluster)
    return replace(weights, trimmed_share=share, for_mean=for_mean, covariance=covariance)


def ordinary_weights(problem: Problem, fit: GlmFit) -> Weights:
    """An ordinary GLM needs no correction."""
    inverse = solve(fit.information, problem.targets.T)
    return Weights(fit.coefficients, inverse, np.zeros(len(problem.targets)))


def weigh(
    problem: Problem,
    sample: Sample,
    t: Floats,
    index: Index,
    imputed: Sequence[Floats],
    settings: Settings,
    start: Floats | None = None,
) -> tuple[Weights, GlmFit, list[Weighting]]:
    """The weights of the sample or of a resample, with the parts that standard errors need."""
    family = FAMILIES[problem.family]
    q = imputed[0] if len(imputed) == 1 else np.mean(imputed, axis=0)
    tolerance = 1e-9 if start is None else _REFIT_TOLERANCE
    target = family.safeguard(q, sample.pseudo)
    fit = fit_glm(family, sample.x, target, sample.counts, start, tolerance)
    if not fit.converged:
        raise FloatingPointError("the initial fit did not converge")
    inverse = solve(fit.information, problem.targets.T)
    influence = Influence(sample.x, inverse)
    weightings = [weighting(sample, t, index, influence, settings, 0)]
    for repeat in range(1, len(imputed)):
        # Balancing does not depend on the folds.
        same = bool(weightings[0].balances)
        weightings.append(
            weightings[0] if same else weighting(sample, t, index, influence, settings, repeat)
        )
    # A thin level needs the whole safeguard in the correction too, or it is biased away from 0 as
    # in maximum likelihood. Elsewhere the smoother's own bias towards 0 does half of that work.
    corrected = target if problem.thin else (q + target) / 2
    term = score(sample.x, corrected - fit.mean, sample.counts).dot(inverse)
    alpha = tuple(each.alpha for each in weightings)
    return Weights(fit.coefficients, inverse, term, tuple(imputed), alpha), fit, weightings


def weighting(
    sample: Sample, t: Floats, index: Index, influence: Influence, settings: Settings, repeat: int
) -> Weighting:
    """The method's α for the columns of A, which are grouped by outcome column."""
    n1, m = sample.y.shape
    if settings.method == "debiased":
        alpha, trimmed = ratio_weights(sample, index, influence, settings, repeat)
        return Weighting(alpha.reshape(n1 * m, -1), trimmed)
    a = influence_columns(*influence)
    if settings.method in ("dml-kernel", "dml-logistic"):
        propensity = cross_fitted_propensity(sample, t, index, repeat)
        return Weighting((a[:n1] / propensity[:, None]).reshape(n1 * m, -1))
    if settings.method == "balanced":
        base = np.full(n1, sample.counts.sum() / sample.counts[:n1].sum())
    else:
        base = 1 / logistic_propensity(sample, np.hstack([t, sample.items]), sample.counts)
    found = balances(sample, t, index, base)
    parts = [each.weights(part) for each, part in zip(found, np.hsplit(a, m), strict=True)]
    return Weighting(np.hstack(parts).reshape(n1 * m, -1), balances=found)
