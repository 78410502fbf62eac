"""The further analyses that a run's report shows. Everything here is an aggregate."""

from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sdglm._design.problem import Problem
from sdglm._errors import Note
from sdglm._inference.comparison import compare_methods, gap_notes, uncertainty_of
from sdglm._inference.ranking import rank_candidates
from sdglm._inference.sensitivity import Sensitivity, shift_non_responders
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.link import FoldLink
from sdglm._method.stages import Stages
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings


@dataclass(frozen=True)
class Extras:
    comparison: pd.DataFrame
    sensitivity: Sensitivity
    ranking: pd.DataFrame | None
    notes: tuple[Note, ...]


def analyse(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Extras:
    stages = Stages(
        problem, settings, surrogate, index, tuple(links), weights, estimate, tuple(draws)
    )
    comparison = compare_methods(stages)
    return Extras(
        comparison,
        shift_non_responders(stages, uncertainty_of(stages), settings.sensitivity),
        rank_candidates(problem, settings) if settings.rank_surrogates else None,
        tuple(gap_notes(comparison)),
    )
