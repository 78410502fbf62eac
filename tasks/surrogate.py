"""Stage 2: build the surrogate."""

from sdglm._design.problem import Problem
from sdglm._method.surrogate import Surrogate, build_surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1)
def surrogate(problem: Problem, settings: Settings) -> Surrogate:
    """Z for every patient: the observed surrogates, and a score built from the items."""
    return build_surrogate(problem, settings)
