"""Influence values, and the analytic covariance built from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._design.sample import Sample
from sdglm._method.balancing import Balance
from sdglm._method.pattern_weights import PatternWeights, add_pattern_scores


class Influence(NamedTuple):
    """The two factors of A."""

    x: Floats
    inverse: Floats

    def columns(self) -> Floats:
        return influence_columns(self.x, self.inverse)


def influence_columns(x: Floats, inverse: Floats) -> Floats:
    """A = X H⁻¹: a column for each outcome column and, within that, for each target."""
    p = x.shape[1]
    if len(inverse) > p:
        inverse = np.hstack(np.vsplit(inverse, len(inverse) // p))
    a: Floats = x.dot(inverse)
    return a


def balanced_scores(
    sample: Sample,
    a: Floats,
    fitted: Floats,
    imputed: Floats,
    alpha: Floats,
    balances: Sequence[Balance],
    patterns: Sequence[PatternWeights] = (),
) -> Floats:
    """A (Q − b') + R α (Y − Q), where Q takes up the part of the residuals that was balanced."""
    n1, m = sample.y.shape
    scores = np.zeros((len(a), a.shape[1] // m))
    for k, (balance, columns) in enumerate(zip(balances, np.hsplit(a, m), strict=True)):
        explained, residuals = balance.split(sample.y[:, k] - imputed[:n1, k])
        if sample.pattern is not None:
            explained[sample.pattern != 0] = 0
            residuals[sample.pattern[:n1] != 0] = 0
        adjusted = imputed[:, k] + explained
        add_pattern_scores(sample, patterns, k, adjusted, scores)
        scores += columns * (adjusted - fitted[:, k])[:, None]
        scores[:n1] += alpha[k::m] * residuals[:, None]
    return scores


def covariance_of(scores: Floats, cluster: Ints | None) -> Floats:
    """The sum of squares of the first rows' influence values, added up by cluster."""
    if cluster is None:
        return scores.T @ scores
    members = cluster[: len(scores)]
    totals = np.column_stack([np.bincount(members, column) for column in scores.T])
    clusters = len(np.unique(members))
    return totals.T @ totals * (clusters / (clusters - 1))
