"""The further analyses that the report shows."""

from collections.abc import Sequence

from sdglm._design.problem import Problem
from sdglm._inference.extras import Extras, analyse
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.link import FoldLink
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import EVERY_SETTING, stage


@stage(version=1, reads=EVERY_SETTING)
def extras(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Extras:
    """The other methods, the sensitivity analysis and the ranking of surrogates."""
    return analyse(problem, surrogate, index, links, weights, estimate, draws, settings)
