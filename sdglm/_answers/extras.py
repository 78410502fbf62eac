"""The further analyses that a run's report shows. Everything here is an aggregate."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._answers.averaged_terms import averaged_terms
from sdglm._answers.pooling_gain import PoolingGain, compare_pooling
from sdglm._answers.shifts.modest import ModestShifts, try_modest_shifts
from sdglm._design.problem import Problem
from sdglm._errors import Note
from sdglm._inference.comparison import (
    coefficient_table,
    disagreement_notes,
    each_method,
    uncertainty_of,
    with_reported_fit,
)
from sdglm._inference.ranking import rank_candidates
from sdglm._inference.sensitivity import Sensitivity, shift_combinations, shift_non_responders
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.link import FoldLink
from sdglm._method.stages import Stages
from sdglm._method.statistics import without_pooling
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._settings import Settings


@dataclass(frozen=True)
class Extras:
    """The other methods' estimates, the sensitivity analysis, the ranking and pooling's gain."""

    comparison: pd.DataFrame
    sensitivity: Sensitivity
    ranking: pd.DataFrame | None
    notes: tuple[Note, ...]
    pooling: PoolingGain | None = None
    # The terms that enter an interaction, averaged over the cohort, and their sensitivity.
    averaged: pd.DataFrame | None = None
    averaged_sensitivity: Sensitivity | None = None
    modest: ModestShifts | None = None  # None only in an artifact of an earlier release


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
    """Run the further analyses from the results of a fit's stages."""
    stages = Stages(
        problem, settings, surrogate, index, tuple(links), weights, estimate, tuple(draws)
    )
    unpooled = without_pooling(stages, settings.bootstrap)
    comparison = each_method(unpooled)
    uncertainty = uncertainty_of(stages)
    return Extras(
        with_reported_fit(stages, comparison),
        shift_non_responders(stages, uncertainty, settings.sensitivity),
        rank_candidates(unpooled.problem, settings) if settings.rank_surrogates else None,
        tuple(disagreement_notes(comparison)),
        compare_pooling(stages, unpooled) if problem.pooling else None,
        *_averaged(stages, uncertainty),
        modest=try_modest_shifts(stages, uncertainty),
    )


def _averaged(
    stages: Stages, uncertainty: Uncertainty
) -> tuple[pd.DataFrame | None, Sensitivity | None]:
    rows = averaged_terms(stages.problem)
    if rows.empty:
        return None, None
    # The study's named contrasts follow the coefficients, and play no part here.
    coefficients = uncertainty.combine(np.eye(len(rows.columns), len(uncertainty.estimates)))
    averages = coefficients.combine(rows.to_numpy(np.float64))
    return (
        coefficient_table(tuple(rows.index), averages, USUAL_ALPHA),
        shift_combinations(stages, coefficients, stages.settings.sensitivity, rows),
    )
