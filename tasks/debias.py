"""Stage 6: the one-step correction."""

from sdglm._design.problem import Problem
from sdglm._method.debias import Estimate
from sdglm._method.debias import debias as one_step_estimate
from sdglm._method.weights import Weights
from sdglm.tasks._stage.stage import stage


@stage(version=1)
def debias(problem: Problem, weights: Weights) -> Estimate:
    """The initial fit plus the weighted residuals."""
    return one_step_estimate(problem, weights)
