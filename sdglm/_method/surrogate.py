"""Stage 2: the surrogate Z, observed or built from pre-surgery items."""

from dataclasses import dataclass

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.checks.collinearity import dependent_columns
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._factored import side_by_side, weighted_gram
from sdglm._settings import Settings

REDUNDANT_SURROGATE = Concern("redundant-surrogate", FOR_THE_RECORD)

_PENALTIES = np.geomspace(1e-4, 10, 26)  # per responder, on standardised items
_DEGREE_COST = 1.4  # the usual factor, which stops GCV interpolating when items are many
_NONE_SPARE = 1e-9  # stands in for the spare degrees of freedom when none are left
_ROUNDING = 1e-12  # of the outcome's spread: anything smaller is 0


@dataclass(frozen=True)
class Surrogate:
    """The result of stage 2: Z for every patient, and how it was made."""

    values: Floats  # (patient, surrogate): the observed, any built from items, any of pooling
    names: tuple[str, ...]
    observed: tuple[int, ...]  # the observed surrogates in use
    penalty: float | None  # None when nothing is built
    scale: Floats  # standardises the built surrogates
    notes: tuple[Note, ...] = ()


def build_surrogate(problem: Problem, settings: Settings) -> Surrogate:
    """Return Z: the observed surrogates that add something, and any score built from the items."""
    # Only patients who lack no surrogate are learnt from; `dropout/model.py` serves the others.
    sample = problem.sample.complete_part()
    n1 = len(sample.y)
    p, s = sample.x_matrix.shape[1], sample.observed.shape[1]
    known = side_by_side([sample.x_matrix[:n1], sample.observed[:n1], sample.item_matrix[:n1]])
    redundant = dependent_columns(weighted_gram(known, np.ones(n1)))
    observed = tuple(j for j in range(s) if p + j not in redundant)
    names = [problem.surrogate_names[j] for j in observed]
    dropped = [repr(name) for name in dict.fromkeys(problem.surrogate_names) if name not in names]
    built, penalty, scale = np.empty((problem.sample.size, 0)), None, np.empty(0)
    if any(j not in redundant for j in range(p + s, known.shape[1])):
        penalty = _choose_penalty(sample)
        built = _predict_from_items(problem.sample.counting_complete(), penalty)
        spread = built[problem.sample.complete_rows()].std(axis=0)
        scale = 1 / np.maximum(spread, _ROUNDING * sample.y.std(axis=0))
        names += [f"item score for {name}" for name in problem.classes[1:]] or ["item score"]
    elif problem.item_names:
        dropped.append("built from the items")
    notes = [
        REDUNDANT_SURROGATE.plain(
            f"The surrogate {name} adds nothing to the covariates and other surrogates, "
            "and was left out."
        )
        for name in dropped
    ]
    names += problem.pooling.baseline_terms if problem.pooling else ()
    given = problem.sample.observed[:, list(observed)]
    values = np.hstack([given, built * scale, _baseline_terms(problem.sample)])
    return Surrogate(values, tuple(names), observed, penalty, scale, tuple(notes))


def refit_surrogate(sample: Sample, fitted: Surrogate) -> Floats:
    """The surrogates of a resample, holding the penalty."""
    observed = sample.observed
    if len(fitted.observed) < observed.shape[1]:
        observed = observed[:, list(fitted.observed)]
    if fitted.penalty is None and sample.baseline_terms is None:
        return observed
    built = observed[:, :0]
    if fitted.penalty is not None:
        built = _predict_from_items(sample.counting_complete(), fitted.penalty) * fitted.scale
    return np.concatenate([observed, built, _baseline_terms(sample)], axis=1)


def held_out_item_score(sample: Sample, penalty: float, fold: Ints) -> Floats:
    """Return each responder's built surrogate, from the other folds' responders."""
    score = np.empty_like(sample.y)
    for k in np.unique(fold[: len(score)]):
        own = np.flatnonzero(fold[: len(score)] == k)
        others = sample.updated(counts=np.where(fold == k, 0.0, 1.0))
        score[own] = _predict_from_items(others, penalty)[own]
    score /= np.maximum(score.std(axis=0), TINY)
    return score


def _baseline_terms(sample: Sample) -> Floats:
    return sample.observed[:, :0] if sample.baseline_terms is None else sample.baseline_terms


def _given_covariates(sample: Sample) -> tuple[Floats, Floats, Floats]:
    """Scatter among responders of items and outcomes, once the covariates are accounted for.

    The items are fitted beside the covariates, so that the index can represent the joint
    regression. A score fitted on the items alone leaves bias when response depends on them.
    """
    n1, q = len(sample.y), sample.item_matrix.shape[1]
    covariates = (sample.x_matrix, sample.observed, _baseline_terms(sample))
    blocks = (sample.item_matrix, sample.target, *covariates)
    gram = weighted_gram(side_by_side([block[:n1] for block in blocks]), sample.counts[:n1])
    k = q + sample.y.shape[1]
    left = gram[:k, :k] - gram[:k, k:].dot(solve(gram[k:, k:], gram[k:, :k]))
    return left[:q, :q], left[:q, q:], left[q:, q:]


def _predict_from_items(sample: Sample, penalty: float) -> Floats:
    items, cross, _ = _given_covariates(sample)
    slopes = solve(items + penalty * np.eye(len(items)), cross)
    predicted: Floats = sample.item_matrix.dot(slopes)
    return predicted


def _choose_penalty(sample: Sample) -> float:
    """Generalised cross-validation, which for ridge regression has a closed form."""
    items, cross, outcomes = _given_covariates(sample)
    values, vectors = np.linalg.eigh(items)
    explained = ((vectors.T @ cross) ** 2).sum(axis=1)
    n1 = len(sample.y)
    penalties = _PENALTIES[:, None] * n1
    error = np.trace(outcomes) - (
        explained * (values + 2 * penalties) / (values + penalties) ** 2
    ).sum(axis=1)
    used = (
        sample.x_matrix.shape[1] + sample.observed.shape[1] + (values / (values + penalties)).sum(1)
    )
    spare = np.maximum(n1 - _DEGREE_COST * used, _NONE_SPARE)
    criterion = np.maximum(error, _ROUNDING * np.trace(outcomes)) / spare**2
    return float(penalties[criterion.argmin() if spare.max() > _NONE_SPARE else -1, 0])
