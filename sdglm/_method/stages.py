"""The stages in order, in one process. The refit flow runs the same functions as tasks."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import TypeVar

import numpy as np

from sdglm._design.problem import Problem
from sdglm._method.averaging import Imputer
from sdglm._method.bootstrap import Draws, run_replicates
from sdglm._method.debias import Estimate, debias
from sdglm._method.fitted_index import Index
from sdglm._method.index import estimate_index, index_for_method
from sdglm._method.link import FoldLink, fit_link
from sdglm._method.surrogate import Surrogate, build_surrogate
from sdglm._method.weights import Weights, estimate_weights
from sdglm._settings import MethodName, Settings

FEWEST_FOR_THREADS = 5_000  # patients; with fewer, waiting for the GIL costs more than a core gains

Batch = TypeVar("Batch")


@dataclass(frozen=True)
class Stages:
    """Holds a problem, its settings, and the result of each stage of its fit."""

    problem: Problem
    settings: Settings
    surrogate: Surrogate
    index: Index
    links: tuple[FoldLink, ...]
    weights: Weights
    estimate: Estimate
    draws: tuple[Draws, ...] = ()


def run_stages(problem: Problem, settings: Settings, n_jobs: int = 1) -> Stages:
    """Run every stage from the surrogate to the bootstrap."""
    surrogate = build_surrogate(problem, settings)
    index = estimate_index(problem, surrogate, settings)
    return with_draws(from_index(problem, surrogate, index, settings), n_jobs)


def from_index(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    settings: Settings,
    links: tuple[FoldLink, ...] = (),
) -> Stages:
    """Run stages 4 to 6 to the point estimate, fitting the links unless they are given."""
    numbers = range(settings.folds * settings.repeats)
    links = links or tuple(fit_link(problem, index, settings, number) for number in numbers)
    weights = estimate_weights(problem, surrogate, index, links, settings)
    estimate = debias(problem, weights)
    if problem.gaps is not None:
        estimate = Imputer(problem, surrogate, index, estimate, settings).average()
    return Stages(problem, settings, surrogate, index, links, weights, estimate)


def with_method(stages: Stages, method: MethodName, bootstrap: int = 0) -> Stages:
    """Fit another method on the same surrogate, folds and Γ."""
    problem, surrogate = stages.problem, stages.surrogate
    settings = stages.settings.model_copy(update={"method": method, "bootstrap": bootstrap})
    index = index_for_method(problem, surrogate, stages.index, settings)
    links = stages.links if index.projection is stages.index.projection else ()
    return with_draws(from_index(problem, surrogate, index, settings, links))


def with_draws(stages: Stages, n_jobs: int = 1) -> Stages:
    """Run the bootstrap, and return the stages with its draws."""
    s = stages
    batch = partial(run_replicates, s.problem, s.surrogate, s.index, s.estimate, s.settings)
    return replace(stages, draws=in_batches(batch, stages, n_jobs))


def in_batches(run: Callable[[int, int], Batch], stages: Stages, n_jobs: int) -> tuple[Batch, ...]:
    """Call `run(start, stop)` until every replicate is done, in threads where they pay."""
    replicates = stages.settings.bootstrap
    if n_jobs == 1 or len(stages.problem.sample.x) < FEWEST_FOR_THREADS:
        return (run(0, replicates),)
    edges = np.unique(np.linspace(0, replicates, 8 * n_jobs + 1).astype(int)).tolist()
    with ThreadPoolExecutor(n_jobs) as pool:
        return tuple(pool.map(lambda span: run(*span), pairwise(edges)))
