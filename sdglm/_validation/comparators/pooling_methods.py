"""The methods under comparison where a study pools nearby cut-offs of its score."""

from dataclasses import replace

import pandas as pd

from sdglm._validation.comparators.analysis import Analysis
from sdglm._validation.comparators.fitting import Fitter, MethodFit, fit_from_stages
from sdglm._validation.comparators.outcome_methods import (
    PROPOSED,
    estimator_fitter,
    outcome_fitters,
)
from sdglm._validation.comparators.score_imputation import impute_scores

UNPOOLED, SCORE_IMPUTATION = "debiased-unpooled", "score-imputation"


def pooling_fitters(analysis: Analysis, scores: pd.DataFrame) -> dict[str, Fitter]:
    """Return the usual fitters, with a proposed method that pools, and its two rivals.

    No other method sees the `scores`, so each is as it would be in a study that does not pool.
    """

    def pooled(draws: int) -> MethodFit:
        pooling = replace(analysis, scores=scores).with_settings(bootstrap=draws, pooling="auto")
        return fit_from_stages(pooling.stages, draws, few_draws=True)

    def score_imputation(_: int) -> MethodFit:
        assert analysis.roles.rule is not None
        found = impute_scores(analysis.problem, scores, analysis.roles.rule, analysis.rng())
        return MethodFit(analysis.problem.terms, found.with_intervals())

    return outcome_fitters(analysis) | {
        PROPOSED: pooled,
        UNPOOLED: estimator_fitter(analysis, PROPOSED, few_draws=True),
        SCORE_IMPUTATION: score_imputation,
    }
