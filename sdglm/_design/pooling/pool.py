"""Y*, for the sample or for a resample."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdglm._arrays import TINY, Floats, Ints
from sdglm._design.pooling.model import fit_cut_offs
from sdglm._design.pooling.narrowing import Departure, Narrowing, narrow
from sdglm._design.pooling.window import Window
from sdglm._design.sample import Sample


@dataclass(frozen=True)
class Pooling:
    """Holds what a resample keeps fixed of the pooling, and what the sample showed."""

    window: Window
    covariates: tuple[str, ...]  # an interaction counts as one of its own
    columns: tuple[int, ...]  # of the design: all but the intercept
    covariate_of: tuple[int, ...]  # each of those columns' place in `covariates`
    baseline_terms: tuple[str, ...] = ()  # the names of `Sample.baseline_terms`
    coefficients: Floats | None = None  # of the model, from which a resample's steps start
    closed: tuple[float, ...] = ()  # how far each covariate's window was narrowed, from 0 to 1
    p_values: tuple[float, ...] = ()  # of the test that it acts alike at every cut-off


class _Pooled(NamedTuple):
    shift: Floats
    coefficients: Floats
    narrowing: Narrowing


def pool_sample(sample: Sample, pooling: Pooling) -> tuple[Sample, Pooling]:
    shift, coefficients, (_, closed, p_values) = _pool(sample, pooling, sample.counts)
    found = replace(
        pooling,
        coefficients=coefficients,
        closed=tuple(closed.tolist()),
        p_values=tuple(p_values.tolist()),
    )
    return sample.updated(shift=shift), found


def pool_resample(sample: Sample, pooling: Pooling, counts: Floats) -> Sample:
    """Return the whole sample, with the shifts that these counts give.

    Narrowing is decided afresh.
    """
    return sample.updated(shift=_pool(sample, pooling, counts).shift)


def _pool(sample: Sample, pooling: Pooling, all_counts: Floats) -> _Pooled:
    window, centre = pooling.window, pooling.window.centre
    pooled = window.pooled.take(all_counts[window.pooled.rows].nonzero()[0])
    if not pooled.weight[:, centre].any():
        raise FloatingPointError("the resample has no responder to pool")
    counts = all_counts[pooled.rows]
    coefficients, mean = fit_cut_offs(window, pooled, sample, counts, pooling.coefficients)
    variances, residuals = mean * (1 - mean), pooled.short - mean
    weighted_variances, weighted_residuals = pooled.weight * variances, pooled.weight * residuals
    total = weighted_variances.sum(axis=1) + TINY
    uncertain = pooled.weight[:, centre] > 0  # where the flag is certain, it stays
    variance = variances[:, centre] * uncertain
    gap = residuals[:, centre] * uncertain - variance * weighted_residuals.sum(axis=1) / total
    levels = np.array(window.levels)
    along = levels - (weighted_variances.dot(levels) / total)[:, None]
    trend = Departure(
        (weighted_residuals * along).sum(axis=1), (weighted_variances * along**2).sum(axis=1)
    )
    x = sample.x.take(pooled.rows, axis=0).take(pooling.columns, axis=1)
    covariate: Ints = np.array(pooling.covariate_of)
    narrowing = narrow(x, covariate, counts, Departure(gap, variance), trend)
    # A responder's own outcome is known. Y* only stands for the non-responders like them, so
    # with nothing missing the fit is still the ordinary GLM.
    missing_share = 1 - len(sample.y) / len(sample.x)
    shift = np.zeros_like(sample.y)
    shift[pooled.rows, 0] = missing_share * (narrowing.shift - gap)
    return _Pooled(shift, coefficients, narrowing)
