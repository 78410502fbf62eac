"""Each patient's prediction, and their Q, from a fit to the other folds.

The whole estimator is run afresh for each fold. Starting from the full sample's Γ, as a replicate
does, would let a patient's outcome reach their prediction through the others' Q.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._algebra import solve
from sdglm._answers.performance.outcomes import Outcomes, completed_corrector, outcomes_of
from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.imputation.chain import Chain
from sdglm._design.imputation.state import OBSERVED
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY
from sdglm._design.pooling.pool import Pooling, pool_resample
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import InputError
from sdglm._families import FAMILIES
from sdglm._families.multinomial import with_reference_class
from sdglm._method.folds import draw_folds, stream
from sdglm._method.index import estimate_index
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.stages import Stages, from_index
from sdglm._method.surrogate import build_surrogate

FOLDS = 5  # each costs a fit; with four fifths of the patients a model does only a little worse


@dataclass(frozen=True)
class HeldOut:
    """In the sample's order, with a column and an `Outcomes` for the outcome or for each class."""

    predicted: Floats
    outcomes: list[Outcomes]


def cross_validate(stages: Stages, fold: Ints | None = None) -> HeldOut | None:
    """Return the held-out predictions, or None if a fold cannot be left out of the fit."""
    problem, sample = stages.problem, stages.problem.sample
    if fold is None:
        fold = draw_folds(problem, FOLDS, 1, stages.settings.seed)[0]
    predicted, imputed = np.empty((2, len(sample.x), sample.y.shape[1]))
    for number in np.unique(fold):
        own = fold == number
        try:
            with np.errstate(all="ignore"):
                predicted[own], imputed[own] = _from_the_others(stages, own)
        except (FloatingPointError, np.linalg.LinAlgError, InputError):
            return None
    if not (np.isfinite(predicted).all() and np.isfinite(imputed).all()):
        return None
    if sample.pattern is not None:  # their outcome is known without a survey
        certain = np.flatnonzero(sample.pattern == DECIDED_WITHOUT_SURVEY)
        imputed[certain] = sample.y[certain]
    outcomes = outcomes_of(completed_corrector(stages), imputed)
    return HeldOut(with_reference_class(predicted) if problem.classes else predicted, outcomes)


def _from_the_others(stages: Stages, own: Flags) -> tuple[Floats, Floats]:
    """The predictions and the Q of the patients of one fold."""
    problem, settings = stages.problem, stages.settings
    training = _without(problem, own, settings.seed)
    if len(training.sample.complete_part().y) < settings.folds:
        raise FloatingPointError("the other folds have almost no responders")
    family, x = FAMILIES[problem.family], _as_known(problem, own, training.sample)
    if stages.index.projection is None:
        predicted = family.mean(x @ fit_ordinary(training, training.sample)[0].coefficients)
        return predicted, predicted
    surrogate = build_surrogate(training, settings)
    index = estimate_index(training, surrogate, settings)
    fit = completed_corrector(from_index(training, surrogate, index, settings))
    return family.mean(x @ fit.beta), fit.imputed[-len(x) :]


def _without(problem: Problem, own: Flags, seed: int) -> Problem:
    """The fold's patients come last, with no outcome and a count of 0: they only get a Q."""
    sample, counts = problem.sample, np.where(own, 0.0, 1.0)
    if problem.gaps is not None:  # the others' gaps were filled with the help of these outcomes
        chain = Chain(sample, problem.gaps, FAMILIES[problem.family], counts)
        chain.settle(stream(seed, "imputation", 0))
        sample = chain.sample()
    seen, pooling = ~own[: len(sample.y)], problem.pooling
    if pooling is not None:
        sample = pool_resample(sample, _blind(pooling, seen), counts)
        pooling = _cut_down(pooling, seen)
    order = np.argsort(own, kind="stable")
    if sample.pattern is not None:
        sample = sample.updated(
            pattern=np.where(own & (sample.pattern == DECIDED_WITHOUT_SURVEY), 0, sample.pattern),
        )
    hidden = sample.take(order, counts[order], answered=int(seen.sum()))

    def in_order(frame: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if frame is None else frame.take(order).reset_index(drop=True)

    return replace(
        problem,
        sample=hidden,
        rows=problem.rows[order],
        cluster=None if problem.cluster is None else problem.cluster[order],
        scores=in_order(problem.scores),
        covariates=in_order(problem.covariates),
        groups=in_order(problem.groups),
        gaps=None,
        pooling=pooling,
    )


def _blind(pooling: Pooling, seen: Flags) -> Pooling:
    """Without the other responders' scores, or the starting point that was fitted to them."""
    window = replace(pooling.window, score=np.where(seen, pooling.window.score, np.nan))
    return replace(pooling, window=window, coefficients=None)


def _cut_down(pooling: Pooling, seen: Flags) -> Pooling:
    window = pooling.window
    own = {name: getattr(window, name)[seen] for name in ("score", "threshold", "baseline")}
    return replace(pooling, window=replace(window, **own))


def _as_known(problem: Problem, own: Flags, training: Sample) -> Floats:
    """The fold's X. An imputed value was drawn given the outcome, so a regression replaces it."""
    x, gaps = problem.sample.x[own], problem.gaps
    if gaps is None:
        return x
    unknown = np.zeros(x.shape, bool)
    for column, models in zip(gaps.columns, gaps.model[own].T, strict=True):
        unknown[np.ix_(models != OBSERVED, column.decides[column.decides < x.shape[1]])] = True
    others = training.x[training.counts > 0]
    centre = others.mean(axis=0)
    scatter = (others - centre).T @ (others - centre)
    gappy = np.flatnonzero(unknown.any(axis=1))
    patterns, member = np.unique(unknown[gappy], axis=0, return_inverse=True)
    for number, lacks in enumerate(patterns):
        rows, has = gappy[member == number], ~lacks & (scatter.diagonal() > 0)
        x[np.ix_(rows, lacks)] = centre[lacks]
        if has.any():
            slopes = solve(scatter[np.ix_(has, has)], scatter[np.ix_(has, lacks)])
            x[np.ix_(rows, lacks)] += (x[np.ix_(rows, has)] - centre[has]) @ slopes
    return x
