"""Statistics of a `Corrector`, on the full sample and on the coefficients' resamples."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from sdglm._arrays import Floats
from sdglm._method.averaging import Imputer
from sdglm._method.bootstrap import Draws, run_with_statistics
from sdglm._method.corrector import Corrector, Statistic
from sdglm._method.fitted_index import predictors
from sdglm._method.stages import Stages, from_index, in_batches, run_stages, with_draws
from sdglm._method.weights import complete_imputation


def without_pooling(stages: Stages, bootstrap: int = 0, n_jobs: int = 1) -> Stages:
    """Return the fit that `pooling = "none"` gives. One that is not pooled comes back as it is."""
    if stages.problem.pooling is None:
        return stages
    settings = stages.settings.model_copy(update={"pooling": "none", "bootstrap": bootstrap})
    return run_stages(stages.problem.unpooled(), settings, n_jobs)


def without_chase(stages: Stages, bootstrap: int = 0, n_jobs: int = 1) -> Stages:
    """Return the fit to those who answered unasked. One that used no chase comes back as it is."""
    s = stages
    if s.problem.used_chase is None:
        return stages
    settings = s.settings.model_copy(update={"bootstrap": bootstrap})
    usual = from_index(s.problem.without_chase(), s.surrogate, s.index, settings, s.links)
    return with_draws(usual, n_jobs)


def correctors(stages: Stages) -> Iterator[Corrector]:
    """Yield the full sample's corrector, or one for each imputation of its covariates."""
    s = stages
    if s.problem.gaps is not None:
        yield from Imputer(s.problem, s.surrogate, s.index, s.estimate, s.settings).correctors()
        return
    sample, t, imputation = s.problem.sample, None, None
    if s.index.projection is not None:
        t = predictors(sample, s.surrogate.values)
        imputation = complete_imputation(s.problem, sample, s.weights.imputed)
    rows = np.arange(sample.size)
    values = s.estimate.values if s.estimate.at_random is None else s.estimate.at_random
    yield Corrector(
        s.problem, s.settings, sample, rows, values, s.index, t, imputation
    ).with_chase()


def full_sample(stages: Stages, statistics: Mapping[str, Statistic]) -> dict[str, Floats]:
    """Return each statistic's estimate, averaged over any imputations."""
    found = [[each(corrector) for each in statistics.values()] for corrector in correctors(stages)]
    by_statistic = zip(statistics, zip(*found, strict=True), strict=True)
    return {name: np.mean(values, axis=0) for name, values in by_statistic}


def replicated(
    stages: Stages, statistics: Mapping[str, Statistic], n_jobs: int = 1
) -> dict[str, tuple[Draws, ...]]:
    """Return each statistic's draws, from one pass over all the replicates."""
    s = stages
    fit = (s.problem, s.surrogate, s.index, s.estimate, s.settings)
    batches = in_batches(partial(run_with_statistics, *fit, statistics=statistics), s, n_jobs)
    return {name: tuple(draws[name] for _, draws in batches) for name in statistics}
