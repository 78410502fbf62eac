"""The methods under comparison where a study pools nearby cut-offs of its score."""

import numpy as np

from sdglm._design.problem import problem_from_table
from sdglm._method.stages import Stages, run_stages
from sdglm._validation.comparators.methods import BASELINES, PROPOSED, MethodComparison, MethodFit
from sdglm._validation.comparators.score_imputation import impute_scores

UNPOOLED, SCORE_IMPUTATION = "debiased-unpooled", "score-imputation"


class PoolingComparison(MethodComparison):
    """The proposed method pools. Every other is as it would be in a study that does not."""

    _with_few_draws = (PROPOSED, UNPOOLED, *BASELINES)

    def _estimated(self, method: str, draws: int) -> MethodFit:
        if method != SCORE_IMPUTATION:
            return super()._estimated(method, draws)
        assert self._roles.rule is not None and self._scores is not None
        rng = np.random.default_rng(self._seed)
        found = impute_scores(self.problem, self._scores, self._roles.rule, rng)
        return MethodFit(method, 0, self.problem.terms, found.with_intervals())

    def _stages(self, method: str, draws: int) -> Stages:
        if method != PROPOSED:
            return super()._stages(PROPOSED if method == UNPOOLED else method, draws)
        settings = self._settings.model_copy(update={"bootstrap": draws, "pooling": "auto"})
        problem = problem_from_table(self._table, self._roles, settings, self._learn, self._scores)
        return run_stages(problem, settings)
