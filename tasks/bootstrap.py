"""Stage 7: the bootstrap, fanned out in batches."""

from sdglm._design.problem import Problem
from sdglm._method.bootstrap import Draws, run_replicates
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, reads=("family", "method", "link", "kernel_order", "trim", "seed"))
def bootstrap(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    estimate: Estimate,
    settings: Settings,
    start: int,
    stop: int,
) -> Draws:
    """Replicates `start` to `stop` − 1, each of which refits every stage."""
    return run_replicates(problem, surrogate, index, estimate, settings, start, stop)
