"""Stage 4: fit the link, once for each fold."""

from sdglm._design.problem import Problem
from sdglm._method.index import Index
from sdglm._method.link import FoldLink, fit_link
from sdglm._settings import Settings
from sdglm.tasks._stage.stage import stage


@stage(version=1, reads=("family", "link", "seed"))
def link(problem: Problem, index: Index, settings: Settings, number: int) -> FoldLink:
    """One fold's imputed outcomes, from the other folds' responders."""
    return fit_link(problem, index, settings, number)
