"""The logistic model of the flags at every cut-off.

Its log odds are an intercept for the cut-off, common slopes on the covariates, the surrogates,
the baseline and the items, and two terms that follow the shape of the score: the cut-off's rank
among the later scores, and the baseline times the cut-off's level. Y* corrects the model to first
order, so its ridges and its few steps leave little trace.
"""

from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._algebra import solve
from sdglm._arrays import Floats
from sdglm._design.pooling.window import Rows, Window
from sdglm._design.sample import Sample

# Ridges, as the precision of a normal prior on the coefficient of a standardised column.
_INTERCEPT_RIDGE = 1e-3  # only keeps a cut-off that a resample never crosses finite
_SLOPE_RIDGE = 1.0
_SHAPE_RIDGE = 1.5
_ITEM_RIDGE = 3.0  # times the number of items, so that together they may explain as much

_SETTLED = 0.5  # a step's squared length in standard errors, below which the fit stops
_LONGEST_MOVE = 3.0
_MOST_STEPS = 25


class CutOffFit(NamedTuple):
    coefficients: Floats
    mean: Floats  # Qₖ: (responder, cut-off)


def fit_cut_offs(
    window: Window, pooled: Rows, sample: Sample, counts: Floats, start: Floats | None
) -> CutOffFit:
    """`pooled` are rows of `sample`, and `counts` say how often each of them counts."""
    blocks = (each.take(pooled.rows, axis=0) for each in (sample.x, sample.observed, sample.items))
    common = np.column_stack([pooled.baseline, *blocks])
    shape = np.stack([pooled.rank, np.outer(pooled.baseline, window.levels)])
    weight = pooled.weight * counts[:, None]
    cuts, items = len(window.levels), sample.items.shape[1]
    ridge = np.repeat(
        [_INTERCEPT_RIDGE, _SHAPE_RIDGE, _SLOPE_RIDGE, _ITEM_RIDGE * items],
        [cuts, len(shape), common.shape[1] - items, items],
    )
    if start is None:
        start = np.zeros(len(ridge))
        start[:cuts] = special.logit(pooled.short.mean(axis=0))
    beta, eta = start, _log_odds(start, shape, common)
    for _ in range(_MOST_STEPS):
        mean = special.expit(eta)
        score = _totals(weight * (pooled.short - mean), shape, common) - ridge * beta
        information = _information(weight * mean * (1 - mean), shape, common) + np.diag(ridge)
        step = solve(information, score)
        move = _log_odds(step, shape, common)
        size = np.abs(move).max()
        share = _LONGEST_MOVE / max(size, _LONGEST_MOVE)
        beta, eta = beta + share * step, eta + share * move
        if step @ score < _SETTLED:
            break
    return CutOffFit(beta, special.expit(eta))


def _log_odds(beta: Floats, shape: Floats, common: Floats) -> Floats:
    cuts = shape.shape[2]
    rank, level = beta[cuts : cuts + 2]
    by_patient = common.dot(beta[cuts + 2 :])
    return np.asarray(beta[:cuts] + rank * shape[0] + level * shape[1] + by_patient[:, None])


def _totals(values: Floats, shape: Floats, common: Floats) -> Floats:
    """Σ value × column, over patients and cut-offs, for each column of the model."""
    by_shape = shape.reshape(len(shape), -1).dot(values.ravel())
    return np.concatenate([values.sum(axis=0), by_shape, values.sum(axis=1).dot(common)])


def _information(variance: Floats, shape: Floats, common: Floats) -> Floats:
    """By blocks, which spares a copy of the common columns for every cut-off."""
    cuts = variance.shape[1]
    own = cuts + len(shape)
    information = np.zeros((own + common.shape[1],) * 2)
    information[:cuts, :cuts] = np.diag(variance.sum(axis=0))
    information[:cuts, own:] = variance.T.dot(common)
    information[own:, :cuts] = information[:cuts, own:].T
    information[own:, own:] = (common.T * variance.sum(axis=1)).dot(common)
    for place, column in enumerate(shape, cuts):
        information[place] = information[:, place] = _totals(variance * column, shape, common)
    return information
