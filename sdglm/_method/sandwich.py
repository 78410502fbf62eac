"""Influence values, and the analytic covariance built from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdglm._arrays import Floats, Ints, row_blocks
from sdglm._design.sample import Sample
from sdglm._factored import Matrix, as_array, recombined
from sdglm._method.balancing import Balance, by_outcome
from sdglm._method.pattern_weights import PatternWeights, add_pattern_scores


class Influence(NamedTuple):
    """The two factors of A."""

    x: Matrix
    inverse: Floats

    def columns(self) -> Matrix:
        return recombined(self.x, self.multipliers())

    def multipliers(self) -> Floats:
        """What takes X to A: a column for each outcome column and, within that, each target."""
        m = len(self.inverse) // self.x.shape[1]
        return np.hstack(np.vsplit(self.inverse, m)) if m > 1 else self.inverse


def influence_columns(x: Matrix, inverse: Floats) -> Floats:
    """A = X H⁻¹, as an array."""
    return as_array(Influence(x, inverse).columns())


def balanced_scores(
    sample: Sample,
    a: Matrix,
    fitted: Floats,
    imputed: Floats,
    alpha: Floats,
    balances: Sequence[Balance],
    patterns: Sequence[PatternWeights] = (),
) -> Floats:
    """A (Q − b') + R α (Y − Q), where Q takes up the part of the residuals that was balanced."""
    n1, m = sample.y.shape
    scores = np.zeros((len(a), a.shape[1] // m))
    for k, (balance, columns) in enumerate(zip(balances, by_outcome(a, m), strict=True)):
        explained, residuals = balance.split(sample.y[:, k] - imputed[:n1, k])
        if sample.pattern is not None:
            explained[sample.pattern != 0] = 0
            residuals[sample.pattern[:n1] != 0] = 0
        adjusted = imputed[:, k] + explained
        add_pattern_scores(sample, patterns, k, adjusted, scores)
        for rows in row_blocks(*scores.shape):
            scores[rows] += as_array(columns[rows]) * (adjusted[rows] - fitted[rows, k])[:, None]
        for rows in row_blocks(n1, scores.shape[1]):
            scores[rows] += alpha[k::m][rows] * residuals[rows, None]
    return scores


def covariance_of(scores: Floats, cluster: Ints | None) -> Floats:
    """The sum of squares of the first rows' influence values, added up by cluster."""
    if cluster is None:
        return scores.T @ scores
    members = cluster[: len(scores)]
    totals = np.column_stack([np.bincount(members, column) for column in scores.T])
    clusters = len(np.unique(members))
    return totals.T @ totals * (clusters / (clusters - 1))
