"""Stage 6: the one-step correction."""

from dataclasses import dataclass

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._factored import factor
from sdglm._families import FAMILIES
from sdglm._method.chase.fit import fit_chase
from sdglm._method.weights import Weights


@dataclass(frozen=True)
class Estimate:
    """The debiased targets in standardised units, with β̂ and any analytic covariance."""

    values: Floats  # β̃ for each target, on the standardised design
    initial: Floats  # β̂, from which each replicate's Newton steps start
    covariance: Floats | None  # analytic, for the methods where that is valid
    at_random: Floats | None = None  # if `values` allows for a chase: β̃ without it


def debias(problem: Problem, weights: Weights) -> Estimate:
    """Return the one-step estimate: the initial fit plus the weighted residuals."""
    values = one_step(problem, problem.sample, weights)
    if chase := problem.used_chase:
        imputed = np.mean(weights.imputed, axis=0) if weights.imputed else None
        chased = fit_chase(problem, problem.sample, chase, imputed, values)
        return Estimate(chased.values, weights.initial, None, values)
    return Estimate(values, weights.initial, _covariance(problem, weights, values))


def _covariance(problem: Problem, weights: Weights, values: Floats) -> Floats | None:
    """The weights' covariance, with H moved from β̂ to halfway along the step.

    Smoothing pulls β̂ towards 0, where a logistic H is larger and the errors come out too small.
    """
    family, sample, k = FAMILIES[problem.family], problem.sample, len(problem.terms)
    if weights.covariance is None or family.linear or not weights.alpha:
        return weights.covariance
    halfway = (weights.initial + values[:k].reshape(-1, len(weights.initial)).T) / 2
    x = factor(sample.x_matrix)
    before, after = (
        family.information(x, family.mean(x @ beta), sample.counts)
        for beta in (weights.initial, halfway)
    )
    moved = problem.targets @ solve(after, before)
    return moved @ weights.covariance[:k, :k] @ moved.T


def one_step(problem: Problem, sample: Sample, weights: Weights) -> Floats:
    n1 = len(sample.y)
    values: Floats = problem.targets.dot(weights.initial.T.ravel()) + weights.imputation_term
    for imputed, alpha in zip(weights.imputed, weights.alpha, strict=True):
        residuals = (sample.target - imputed[:n1]) * sample.counts[:n1, None]
        values += residuals.ravel().dot(alpha) / len(weights.alpha)
    return values
