"""How far the corrected mean would move if one more column were used to correct it.

A linear regression among the responders stands in for the estimator. Take from the column what
the columns in use predict of it. The move is the outcome's slope on the rest, times the rest's
mean among the non-responders, times their share of the cohort.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.terms.dtypes import is_categorical

MOST_LEVELS = 100  # a category's rarer levels are taken together
_ITEM_PENALTY = 10.0  # in responders: what is left of the items' shrinkage in a corrected mean
_NO_PENALTY = 1e-6  # only keeps columns that repeat each other from making a system singular
_NOTHING_NEW = 1e-3  # in responders: a column with less left over is already in use
_FARTHEST = 4.0  # in SDs: an outlier would set a slope


@dataclass(frozen=True)
class Shift:
    """The move of the mean of one column of the outcome."""

    size: float
    certainty: float  # the size over its own standard error
    outcome_column: int


class Regression:
    """The outcome on the columns in use. Responders come first in every array."""

    def __init__(self, y: Floats, used: Floats, items: Floats, missing_share: float) -> None:
        self.y, self.missing_share = y, missing_share
        self.x = np.hstack([np.ones((len(used), 1)), used, items])
        penalties = np.repeat([_NO_PENALTY, _ITEM_PENALTY], [1 + used.shape[1], items.shape[1]])
        known = self.x[: len(y)]
        self._inverse = np.linalg.inv(known.T @ known + np.diag(penalties))
        self._residuals = y - known @ (self._inverse @ (known.T @ y))
        others = self.x[len(y) :].mean(axis=0)
        # The variance of a mean residual among the non-responders, for a residual variance of 1.
        self._gap_variance = 1 / (len(used) - len(y)) + others @ self._inverse @ others

    def shift(self, column: Floats) -> Shift:
        """Return the move on adding these columns: the clearest, if the outcome has classes."""
        count = len(self.y)
        rest = column - self.x @ (self._inverse @ (self.x[:count].T @ column[:count]))
        known, gap = rest[:count], rest[count:].mean(axis=0)
        values, vectors = np.linalg.eigh(known.T @ column[:count])
        new = values > _NOTHING_NEW
        spare = count - self.x.shape[1] - new.sum()
        if not new.any() or spare <= 0:
            return Shift(0.0, 0.0, 0)
        inverse = (vectors[:, new] / values[new]) @ vectors[:, new].T
        slopes = inverse @ (known.T @ self.y)
        explained = known @ slopes
        weights = known @ (inverse @ gap)  # of each responder's outcome in the move
        variance = weights**2 @ (self._residuals - explained) ** 2 * count / spare
        variance += (explained**2).sum(axis=0) / spare * self._gap_variance
        moves = gap @ slopes
        certainty = np.abs(moves) / np.sqrt(np.maximum(variance, np.finfo(float).tiny))
        best = int(certainty.argmax())
        return Shift(float(self.missing_share * moves[best]), float(certainty[best]), best)


def as_columns(column: pd.Series, *, curved: bool = False, flag_gaps: bool = False) -> Floats:
    """Return a number or a category as standardised columns, with its gaps at the mean."""
    if is_categorical(column):
        codes = column.cat.codes.to_numpy().astype(np.int64) + 1  # a gap is a level
        commonest = np.argsort(-np.bincount(codes), kind="stable")[:MOST_LEVELS]
        return _standardised((codes[:, None] == commonest).astype(np.float64))
    values = column.to_numpy(np.float64)
    gaps = ~np.isfinite(values)
    if gaps.all():
        return np.empty((len(values), 0))
    line = _standardised(np.where(gaps, values[~gaps].mean(), values)[:, None])
    blocks = [line]
    if curved and column.nunique() > 2:
        blocks.append(line.clip(-_FARTHEST, _FARTHEST) ** 2)
    if flag_gaps:
        blocks.append(gaps[:, None].astype(np.float64))
    return _standardised(np.hstack(blocks))


def _standardised(values: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        spread = values.std(axis=0)
        varies = (np.ptp(values, axis=0) > 0) & np.isfinite(spread) & (spread > 0)
    return np.asarray((values[:, varies] - values[:, varies].mean(axis=0)) / spread[varies])
