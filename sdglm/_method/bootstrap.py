"""Stage 6: the resamples, and the loop that runs a replicate on each."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._method.allocator import keep_freed_memory
from sdglm._method.averaging import Imputer
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.folds import stream
from sdglm._method.replicate import refit
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings


@dataclass(frozen=True)
class Draws:
    start: int
    values: Floats  # (replicate, target); a failed replicate is a row of NaN
    noise: Floats | None = None  # with imputed covariates: half the gap between two imputations


def run_replicates(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    estimate: Estimate,
    settings: Settings,
    start: int,
    stop: int,
) -> Draws:
    """Replicates `start` to `stop` − 1. Each depends on the seed and its own number alone."""
    keep_freed_memory()
    values = np.full((stop - start, len(estimate.values)), np.nan)
    noise, imputer = None, Imputer(problem, surrogate, index, estimate, settings)
    if problem.gaps is not None and stop > start:
        noise, inverses = values.copy(), imputer.inverses()
    with np.errstate(all="ignore"):
        for row, counts in enumerate(resamples(problem, settings.seed, start, stop)):
            try:
                if noise is None:
                    values[row] = refit(problem, surrogate, index, estimate, settings, counts)
                else:
                    values[row], noise[row] = imputer.replicate(start + row, counts, inverses)
            except (FloatingPointError, np.linalg.LinAlgError):
                continue
    values[~np.isfinite(values).all(axis=1)] = np.nan
    return Draws(start, values, noise)


def resamples(problem: Problem, seed: int, start: int, stop: int) -> Iterator[Floats]:
    """How often each patient is drawn, whole clusters at a time."""
    units = len(problem.sample.x) if problem.cluster is None else int(problem.cluster.max()) + 1
    # Each replicate reads its own block of one stream: seeding afresh would take a tenth of it.
    generator = stream(seed, "resample", 0, skip=start * units)
    for _ in range(start, stop):
        drawn = (generator.random(units) * units).astype(np.int64)
        counts = np.bincount(drawn, minlength=units).astype(np.float64)
        yield counts if problem.cluster is None else counts[problem.cluster]
