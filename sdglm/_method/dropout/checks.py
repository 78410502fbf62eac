"""Warnings where the data speak against a pattern's model, or give it nothing to go on."""

from collections.abc import Sequence

import numpy as np

from sdglm._algebra import solve
from sdglm._design.checks.collinearity import beyond_responders
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._errors import Concern, Note
from sdglm._method.dropout.model import PatternModel

INFORMATIVE_DROPOUT = Concern(
    "informative-dropout", "Those who dropped out may have fared differently"
)
DROPOUT_OVERLAP = Concern(
    "dropout-overlap", "Some who lack a measurement are unlike all who have it"
)

_CLEAR = 3.0  # standard errors; there can be a dozen patterns
_FAR = 2.0  # in SDs of the sources, along the direction that best tells the two groups apart
_RIDGE = 1e-6  # a level that no source has is then very far, and not infinitely so


def pattern_notes(problem: Problem, models: Sequence[PatternModel]) -> list[Note]:
    """Warn where a pattern of gaps in the surrogates puts the estimates in doubt."""
    sample, names = problem.sample, (*problem.surrogate_names, *problem.item_names)
    if sample.pattern is None:
        return []
    notes = []
    for model in models:
        name = names[sample.lacking[model.number][0]]
        if not model.own_level and _responders_depart(sample, model):
            message = (
                f"The few responders who lack {name!r} fared clearly differently from similar "
                "patients who have it. They are too few to stand for the others who lack it, so "
                "the estimates may be biased. Read the sensitivity analysis."
            )
            notes.append(INFORMATIVE_DROPOUT.plain(message))
        if _is_extrapolated(model):
            message = (
                f"The non-responders who lack {name!r} are unlike the patients from whom their "
                "outcomes are imputed, so those are extrapolated. Compare with a fit without it."
            )
            notes.append(DROPOUT_OVERLAP.plain(message))
    complete = sample.complete_part()
    for term in beyond_responders(complete.x, np.arange(len(complete.x)) < len(complete.y)):
        message = (
            f"No responder who has every surrogate informs the term {problem.columns[term]!r}, so "
            "some outcomes are extrapolated. Merge its level, or use fewer surrogates with gaps."
        )
        notes.append(DROPOUT_OVERLAP.plain(message))
    return list(dict.fromkeys(notes))


def _responders_depart(sample: Sample, model: PatternModel) -> bool:
    responded = np.flatnonzero(model.rows < len(sample.y))
    residuals = sample.y[model.rows[responded]] - model.mean[responded]
    own = residuals[responded >= model.donors]
    # Two or three could depart by having a skewed outcome's usual outlier among them.
    noise = np.maximum(residuals.std(axis=0), own.std(axis=0)) if len(own) > 3 else np.inf
    return bool((np.abs(own.sum(axis=0)) / max(len(own), 1) ** 0.5 > _CLEAR * noise).any())


def _is_extrapolated(model: PatternModel) -> bool:
    sources, unseen = model.w[: model.sources], model.w[model.sources :]
    if not len(unseen):
        return False
    centre = unseen.mean(axis=0)
    squared = centre @ solve(sources.T @ sources / len(sources), centre, _RIDGE) - 1
    return bool(squared > _FAR**2 + len(centre) / len(unseen))  # the second part is chance
