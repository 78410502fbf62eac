"""Stage 5: estimate the weights."""

from collections.abc import Sequence

from sdglm._design.problem import Problem
from sdglm._method.index import Index
from sdglm._method.link import FoldLink
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights, estimate_weights
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, reads=("family", "method", "kernel_order", "trim"))
def weights(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    settings: Settings,
) -> Weights:
    """Each coefficient's weights on the responders' residuals."""
    return estimate_weights(problem, surrogate, index, links, settings)
