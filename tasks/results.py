"""Put the estimate and its intervals together."""

from collections.abc import Sequence

from sdglm._design.problem import Problem
from sdglm._inference.result import Result, assemble
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, name="assemble", reads=("method", "interval", "seed"))
def results(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Result:
    """The coefficient table, the diagnostics and the model that scores new patients."""
    return assemble(problem, surrogate, index, weights, estimate, draws, settings)
