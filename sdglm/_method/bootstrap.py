"""Stage 7: the resamples, and the loop that runs a replicate on each."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._method.allocator import keep_freed_memory
from sdglm._method.averaging import Imputer
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.folds import stream
from sdglm._method.replicate import refit
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings

_FAILURES = (FloatingPointError, np.linalg.LinAlgError)


@dataclass(frozen=True)
class Draws:
    """The estimates of one batch of bootstrap replicates, numbered from `start`."""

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
    return run_with_statistics(problem, surrogate, index, estimate, settings, start, stop, {})[0]


def run_with_statistics(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    estimate: Estimate,
    settings: Settings,
    start: int,
    stop: int,
    statistics: Mapping[str, Statistic],
) -> tuple[Draws, dict[str, Draws]]:
    """Run a batch of replicates, and return the coefficients' draws and each statistic's.

    A statistic that fails costs no other.
    """
    keep_freed_memory()
    imputer = Imputer(problem, surrogate, index, estimate, settings)
    inverses = imputer.inverses() if problem.gaps is not None and stop > start else None
    coefficients: list[list[Floats]] = []
    found: dict[str, list[list[Floats]]] = {name: [] for name in statistics}
    with np.errstate(all="ignore"):
        for number, counts in enumerate(resamples(problem, settings.seed, start, stop), start):
            try:
                if inverses is None:
                    fits = [refit(problem, surrogate, index, estimate, settings, counts)]
                else:
                    fits = imputer.replicate(number, counts, inverses)
                if problem.used_chase:
                    fits = [fit.with_chase(stream(settings.seed, "chase", number)) for fit in fits]
            except _FAILURES:
                fits = []
            if not all(math.isfinite(fit.values.dot(fit.values)) for fit in fits):
                fits = []
            coefficients.append([fit.values for fit in fits])
            for name, statistic in statistics.items():
                found[name].append(_evaluate(statistic, fits))
        paired = inverses is not None
        others = {name: _draws(start, rows, 0, paired=paired) for name, rows in found.items()}
        return _draws(start, coefficients, len(estimate.values), paired=paired), others


def _evaluate(statistic: Statistic, fits: list[Corrector]) -> list[Floats]:
    try:
        return [statistic(fit) for fit in fits]
    except _FAILURES:
        return []


def _draws(start: int, rows: list[list[Floats]], width: int, *, paired: bool) -> Draws:
    """A row has a value for each imputation, or none if it failed. `width` serves if all did.

    Half the difference of a pair has the variance of the imputation noise in their mean.
    """
    width = next((len(row[0]) for row in rows if row), width)
    first, last = np.full((2, len(rows), width), np.nan)
    for number, row in enumerate(rows):
        if row:
            first[number], last[number] = row[0], row[-1]
    return Draws(start, (first + last) / 2, (first - last) / 2) if paired else Draws(start, first)


def resamples(problem: Problem, seed: int, start: int, stop: int) -> Iterator[Floats]:
    """How often each patient is drawn, whole clusters at a time."""
    units = problem.sample.size if problem.cluster is None else int(problem.cluster.max()) + 1
    # Each replicate reads its own block of one stream: seeding afresh would take a tenth of it.
    generator = stream(seed, "resample", 0, skip=start * units)
    for _ in range(start, stop):
        drawn = (generator.random(units) * units).astype(np.int64)
        counts = np.bincount(drawn, minlength=units).astype(np.float64)
        yield counts if problem.cluster is None else counts[problem.cluster]
