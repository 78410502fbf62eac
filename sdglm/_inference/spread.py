"""The standard errors of any statistic, from its draws, by the rules of the coefficients'."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import TINY, Floats
from sdglm._design.problem import Problem
from sdglm._inference.uncertainty import MOST_NOISE, degrees_of_freedom, winsorize
from sdglm._method.averaging import IMPUTATIONS
from sdglm._method.bootstrap import Draws


@dataclass(frozen=True)
class Spread:
    estimates: Floats
    draws: Floats  # (replicate, entry): NaN where undefined; their SD is the standard error
    errors: Floats  # NaN without a bootstrap, or where most draws are undefined
    degrees: float  # of the t distribution


def spread_of(problem: Problem, estimates: Floats, batches: Sequence[Draws]) -> Spread:
    """Return the standard errors of a statistic, from its bootstrap draws.

    It goes entry by entry, so that one which a resample leaves undefined does not cost the others.
    """
    k, degrees = len(estimates), degrees_of_freedom(problem)
    # A batch in which every replicate failed has no columns.
    ordered = sorted((each for each in batches if each.values.size), key=lambda each: each.start)
    values = np.vstack([np.empty((0, k)), *(each.values for each in ordered)])
    noise = np.vstack([np.empty((0, k)), *(e.noise for e in ordered if e.noise is not None)])
    defined = np.isfinite(values)
    succeeded = defined.any(axis=1)
    draws, errors = np.full(values.shape, np.nan), np.full(k, np.nan)
    for j in np.flatnonzero(defined.sum(axis=0) >= max(2, succeeded.sum() / 2)):
        rows = defined[:, j]
        own = winsorize(values[rows, j])
        factor = 1 + 1 / degrees
        if len(noise):  # as in `uncertainty._without_noise`
            share = np.mean(winsorize(noise[rows, j]) ** 2) / (own.var(ddof=1) + TINY)
            factor *= 1 - min(share, MOST_NOISE) * (1 - 1 / IMPUTATIONS)
        draws[rows, j] = own.mean() + (own - own.mean()) * np.sqrt(factor)
        errors[j] = draws[rows, j].std(ddof=1)
    return Spread(estimates, draws[succeeded], errors, degrees)
