"""Each patient's prediction, and their Q, from a fit to the other folds.

The whole estimator is run afresh for each fold. Starting from the full sample's Γ, as a replicate
does, would let a patient's outcome reach their prediction through the others' Q.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._algebra import solve
from sdglm._answers.performance.outcomes import Outcomes, completed_corrector, outcomes_of
from sdglm._answers.performance.predictions import Predictions
from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.imputation.chain import Chain
from sdglm._design.imputation.state import OBSERVED
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY
from sdglm._design.pooling.pool import Pooling, pool_resample
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import InputError
from sdglm._families import FAMILIES, Family
from sdglm._families.multinomial import with_reference_class
from sdglm._method.folds import draw_folds, stream
from sdglm._method.index import estimate_index
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.stages import Stages, from_index
from sdglm._method.statistics import without_chase
from sdglm._method.surrogate import build_surrogate
from sdglm._settings import Arithmetic

FOLDS = 5  # each costs a fit; with four fifths of the patients a model does only a little worse


@dataclass(frozen=True)
class HeldOut:
    """In the sample's order, with a column and an `Outcomes` for the outcome or for each class."""

    predicted: Floats
    outcomes: list[Outcomes]
    # If several models predicted: each patient's fold, and what each fold's model gives everyone.
    folds: tuple[Ints, Floats] | None = None

    def predictions(self, family: Family, rows: Ints, column: int) -> Predictions:
        """Return these patients' predictions, made comparable among themselves."""
        if self.folds is None:
            return Predictions.of_one_model(self.predicted[rows, column])
        fold, by_fold = self.folds
        return Predictions.of_folds(family, by_fold[:, rows, column].T, fold[rows])


def cross_validate(stages: Stages, fold: Ints | None = None) -> HeldOut | None:
    """Return the held-out predictions, or None if a fold cannot be left out of the fit."""
    stages = without_chase(stages)  # a fold has too few reached patients to be judged by them
    problem, sample = stages.problem, stages.problem.sample
    if fold is None:
        fold = draw_folds(problem, FOLDS, 1, stages.settings.seed)[0]
    numbers, fold = np.unique(fold, return_inverse=True)
    imputed = np.empty((len(fold), sample.y.shape[1]))
    by_fold = np.empty((len(numbers), *imputed.shape))
    for number in range(len(numbers)):
        own = fold == number
        try:
            with np.errstate(all="ignore"):
                by_fold[number], imputed[own] = _from_the_others(stages, own)
        except (FloatingPointError, np.linalg.LinAlgError, InputError):
            return None
    if not (np.isfinite(by_fold).all() and np.isfinite(imputed).all()):
        return None
    if sample.pattern is not None:  # their outcome is known without a survey
        certain = np.flatnonzero(sample.pattern == DECIDED_WITHOUT_SURVEY)
        imputed[certain] = sample.y[certain]
    outcomes = outcomes_of(completed_corrector(stages), imputed)
    if problem.classes:
        by_fold = np.array([with_reference_class(each) for each in by_fold])
    predicted = by_fold[fold, np.arange(len(fold))]
    if stages.settings.arithmetic < Arithmetic.CORRECTED_READING:
        return HeldOut(predicted, outcomes)
    return HeldOut(predicted, outcomes, (fold, by_fold))


def _from_the_others(stages: Stages, own: Flags) -> tuple[Floats, Floats]:
    """Everyone's predictions from the fit without one fold, and the Q of that fold's patients."""
    problem, settings = stages.problem, stages.settings
    training = _without(problem, own, settings.seed)
    if len(training.sample.complete_part().y) < settings.folds:
        raise FloatingPointError("the other folds have almost no responders")
    family, x = FAMILIES[problem.family], _as_known(problem, training.sample)
    if stages.index.projection is None:
        predicted = family.mean(x @ fit_ordinary(training, training.sample)[0].coefficients)
        return predicted, predicted[own]
    surrogate = build_surrogate(training, settings)
    index = estimate_index(training, surrogate, settings)
    fit = completed_corrector(from_index(training, surrogate, index, settings))
    return family.mean(x @ fit.beta), fit.imputed[-own.sum() :]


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
        chase=None,
    )


def _blind(pooling: Pooling, seen: Flags) -> Pooling:
    """Without the other responders' scores, or the starting point that was fitted to them."""
    window = replace(pooling.window, score=np.where(seen, pooling.window.score, np.nan))
    return replace(pooling, window=window, coefficients=None)


def _cut_down(pooling: Pooling, seen: Flags) -> Pooling:
    window = pooling.window
    own = {name: getattr(window, name)[seen] for name in ("score", "threshold", "baseline")}
    return replace(pooling, window=replace(window, **own))


def _as_known(problem: Problem, training: Sample) -> Floats:
    """Everyone's X. An imputed value was drawn given the outcome, so a regression replaces it."""
    x, gaps = problem.sample.x, problem.gaps
    if gaps is None:
        return x
    x, unknown = x.copy(), np.zeros(x.shape, bool)
    for column, models in zip(gaps.columns, gaps.model.T, strict=True):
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
