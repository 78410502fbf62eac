"""Each provider's adjusted mean: corrected, from responders alone, and under a shift."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdglm._answers.providers.adjustment import (
    corrected_contributions,
    moved_by_shift,
    responders_contributions,
)
from sdglm._answers.providers.chased import adjust_with_chase
from sdglm._answers.providers.funnel import Shape
from sdglm._answers.providers.variance import Adjusted, adjust
from sdglm._arrays import Floats
from sdglm._inference.sensitivity import modest_shift
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors


@dataclass(frozen=True)
class ProviderFit:
    """For one outcome column."""

    corrected: Adjusted
    responders_only: Adjusted
    moves: Floats  # (down or up, provider): of its mean, when its non-responders are shifted
    modest_moves: Floats  # the same, for the shift that the report calls modest


def fit_providers(
    stages: Stages, grouping: Grouping, shape: Shape, shift: float, *, by_patient: bool
) -> list[ProviderFit]:
    by_imputation = []
    for each in correctors(stages):
        corrector = (
            replace(each, problem=replace(each.problem, cluster=None)) if by_patient else each
        )
        corrected = plain = [
            adjust(parts, shape) for parts in responders_contributions(corrector, grouping)
        ]
        assumed: Floats = np.where(np.arange(each.sample.size) < len(each.sample.y), 0.0, 1.0)
        if corrector.chase is not None:
            corrected, assumed = adjust_with_chase(corrector, grouping, shape)
        elif corrector.imputation is not None:
            corrected = [
                adjust(parts, shape) for parts in corrected_contributions(corrector, grouping)
            ]
        sizes = (shift, modest_shift(stages.problem))
        moves = [_moves(corrector, grouping, size, assumed) for size in sizes]
        by_imputation.append(list(map(ProviderFit, corrected, plain, *moves)))
    return [
        ProviderFit(
            _averaged([fit.corrected for fit in fits]),
            _averaged([fit.responders_only for fit in fits]),
            np.mean([fit.moves for fit in fits], axis=0),
            np.mean([fit.modest_moves for fit in fits], axis=0),
        )
        for fits in zip(*by_imputation, strict=True)
    ]


def _moves(corrector: Corrector, grouping: Grouping, shift: float, assumed: Floats) -> Floats:
    """(outcome column, down or up, provider)."""
    moves = [moved_by_shift(corrector, grouping, by, assumed)[:-1] for by in (-shift, shift)]
    return np.sort(moves, axis=0).transpose(2, 0, 1)  # the reference class moves against the shift


def _averaged(imputations: Sequence[Adjusted]) -> Adjusted:
    """By Rubin's rules, if covariates were imputed."""
    if len(imputations) == 1:
        return imputations[0]
    mean = Adjusted(*np.mean(imputations, axis=0))
    between = np.var([each.estimate for each in imputations], axis=0, ddof=1)
    return mean._replace(variance=mean.variance + (1 + 1 / len(imputations)) * between)
