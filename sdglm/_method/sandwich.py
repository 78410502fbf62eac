"""Influence values, and the analytic covariance built from them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sdglm._arrays import Floats, Ints, row_blocks
from sdglm._design.sample import Sample
from sdglm._factored import Matrix, as_array, recombined
from sdglm._method.balancing import Balance, by_outcome
from sdglm._method.dropout.weights import PatternWeights, add_pattern_scores


class Influence(NamedTuple):
    """Holds A = X H⁻¹ as its two factors."""

    x: Matrix
    inverse: Floats

    def columns(self) -> Floats:
        return as_array(self.matrix())

    def matrix(self) -> Matrix:
        """A in the form of X, which for a wide design takes far less memory."""
        return recombined(self.x, self.multipliers())

    def multipliers(self) -> Floats:
        """What takes X to A: a column for each outcome column and, within that, each target."""
        m = len(self.inverse) // self.x.shape[1]
        return np.hstack(np.vsplit(self.inverse, m)) if m > 1 else self.inverse


def influence_columns(x: Matrix, inverse: Floats) -> Floats:
    """Return A = X H⁻¹, as an array."""
    return Influence(x, inverse).columns()


def balanced_scores(
    sample: Sample,
    a: Matrix,
    fitted: Floats,
    imputed: Floats,
    alpha: Floats,
    balances: Sequence[Balance],
    patterns: Sequence[PatternWeights] = (),
) -> Iterator[Floats]:
    """A (Q − b') + R α (Y − Q), where Q takes up the part of the residuals that was balanced.

    They come in blocks of rows, since all together are as large as the design.
    """
    n1, m = sample.y.shape
    shape, parts = (len(a), a.shape[1] // m), []
    of_patterns = np.zeros(shape) if patterns else np.broadcast_to(0.0, shape)
    for k, (balance, columns) in enumerate(zip(balances, by_outcome(a, m), strict=True)):
        explained, residuals = balance.split(sample.y[:, k] - imputed[:n1, k])
        if sample.pattern is not None:
            explained[sample.pattern != 0] = 0
            residuals[sample.pattern[:n1] != 0] = 0
        adjusted = imputed[:, k] + explained
        add_pattern_scores(sample, patterns, k, adjusted, of_patterns)
        parts.append((columns, adjusted - fitted[:, k], alpha[k::m], residuals))
    for rows in row_blocks(*shape):
        scores = of_patterns[rows].copy()
        for columns, gaps, weights, residuals in parts:
            scores += as_array(columns[rows]) * gaps[rows, None]
            scores[: len(residuals[rows])] += weights[rows] * residuals[rows, None]
        yield scores


def ordinary_scores(x: Matrix, inverse: Floats, residuals: Floats) -> Iterator[Floats]:
    """A (Y − b') for the responders, in blocks of rows."""
    n1, m = residuals.shape
    for rows in row_blocks(n1, m * inverse.shape[1]):
        a = influence_columns(x[rows], inverse)
        yield np.einsum("ikj,ik->ij", a.reshape(len(a), m, -1), residuals[rows])


def covariance_of(
    blocks: Iterable[Floats], cluster: Ints | None, *, centre: bool = False
) -> Floats:
    """The sum of squares of the first rows' influence values, added up by cluster."""
    if cluster is None:
        sums = [(scores.T @ scores, scores.sum(axis=0), len(scores)) for scores in blocks]
        squares, total, n = (np.sum(each, axis=0) for each in zip(*sums, strict=True))
        return np.asarray(squares - np.outer(total, total) / n if centre else squares)
    totals, n, most = np.zeros((1, 1)), 0, int(cluster.max()) + 1
    for scores in blocks:
        members, n = cluster[n : n + len(scores)], n + len(scores)
        totals = totals + np.column_stack([np.bincount(members, each, most) for each in scores.T])
    sizes = np.bincount(cluster[:n], minlength=most)
    if centre:
        totals -= np.outer(sizes / n, totals.sum(axis=0))
    clusters = np.count_nonzero(sizes)
    return np.asarray(totals.T @ totals * (clusters / (clusters - 1)))
