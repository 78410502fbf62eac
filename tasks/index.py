"""Stage 3: estimate Γ."""

from sdglm._design.problem import Problem
from sdglm._method.index import Index, estimate_index
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, reads=("method", "dimension", "reduction", "folds", "repeats", "seed"))
def index(problem: Problem, surrogate: Surrogate, settings: Settings) -> Index:
    """The few directions along which the outcome varies, and each patient's fold."""
    return estimate_index(problem, surrogate, settings)
