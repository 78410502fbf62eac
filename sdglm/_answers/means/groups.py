"""Corrected means of one outcome column: the cohort's, and each group's own.

The index knows nothing of a group that is no covariate, whose response and results may both
differ. So a group's non-responders are corrected by the residuals of its own responders alone,
and those are weighted to stand for exactly as many as it has.
"""

from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats
from sdglm._design.sample import Sample
from sdglm._factored import side_by_side, some_columns, weighted_gram
from sdglm._method.corrector import Corrector, Proxies
from sdglm._method.grouping import Grouping

# Of the usual odds. A method's weight can be below 1, and a small group's must not cancel out.
_LEAST_ODDS = 0.05
_SLOPE_RIDGE = 10.0  # in responders: with fewer, most of a slope of the residuals is noise
_FLAT = 1e-6  # of the residuals' variance: a Q that varies less has no slope


class Contributions(NamedTuple):
    """A group's mean of `values` is its estimate, and their spread gives its plain variance."""

    values: Floats
    weights: Floats  # how many patients each responder stands for


class MeanCorrector:
    """With `providers`, each provider's responders stand for its own non-responders.

    The residuals are those of the outcomes themselves or, if `pooled`, of pooling's Y*.
    """

    def __init__(
        self, corrector: Corrector, column: int, providers: Grouping | None, *, pooled: bool = False
    ) -> None:
        self._corrector, self._column = corrector, column
        self._counts = corrector.sample.counts
        self._y = (corrector.sample.target if pooled else corrector.sample.y)[:, column]
        given = [each for each in corrector.proxies(column) if each.share > 0]
        self._given = [self._positive(each) for each in given]
        self._off_index = np.zeros(len(self._counts))
        if given and corrector.imputation is not None:
            first = self._given[0]
            first = first._replace(residuals=self._y[first.rows] - first.expected)
            self._off_index = _off_index(corrector.sample, first)
            found = self._off_index[first.rows]
            self._given[0] = first._replace(
                expected=first.expected + found, residuals=first.residuals - found
            )
        self._proxies = self._given
        if providers is not None:
            self._proxies = [self._by_provider(each, providers) for each in self._given]

    def overall(self) -> Contributions:
        """The method's own correction, and whatever the providers' response rates add to it."""
        weights = self._corrector.weights[:, self._column].copy()
        values = self._corrector.pseudo_outcomes[:, self._column] + self._off_index
        values[: len(weights)] -= weights * self._off_index[: len(weights)]
        for number, (given, moved) in enumerate(zip(self._given, self._proxies, strict=True)):
            values[given.rows] += (moved.odds - given.odds) * given.residuals
            if number == 0:
                weights[given.rows] += moved.odds - given.odds
        return Contributions(values, weights)

    def within(self, groups: Grouping) -> Contributions:
        """The non-responders of a group that has no responder keep their Q."""
        y, q = self._y, self._corrector.imputed[:, self._column]
        values, weights = q + self._off_index, np.ones(len(y))
        values[: len(y)] = y
        for number, proxies in enumerate(self._proxies):
            # The donors come after the responders, and correct Q as it was.
            expected = (q if number else values)[proxies.absent]
            odds = self._correct(proxies, expected, groups, values)
            if number == 0:
                weights[proxies.rows] += odds
        return Contributions(values, weights)

    def _correct(
        self, proxies: Proxies, imputed: Floats, groups: Grouping, values: Floats
    ) -> Floats:
        """Fit each group's residuals by a line in Q, and move its non-responders' values along it.

        Returns the odds that this comes to. Each proxy's value gets its odds times what the line
        leaves of its residual, which adds up to nothing and carries the variance.
        """
        rows, odds, expected, residuals, absent, share = proxies
        seen, unseen = groups.take(rows), groups.take(absent)
        mass = self._counts[rows] * odds
        total = seen.sums(mass) + TINY
        centre, level = seen.sums(mass * expected) / total, seen.sums(mass * residuals) / total
        seen_q = expected - centre[seen.codes]
        unseen_q = imputed - centre[unseen.codes]

        typical = np.average(seen_q**2 + _FLAT * residuals**2, weights=mass)
        usual_odds = total / np.maximum(seen.sums(self._counts[rows]), 1)
        spread = seen.sums(mass * seen_q**2) + _SLOPE_RIDGE * usual_odds * typical + TINY
        slope = seen.sums(mass * seen_q * residuals) / spread
        values[absent] += share * (level[unseen.codes] + slope[unseen.codes] * unseen_q)

        counts = share * self._counts[absent]
        stands_for, leaning = unseen.sums(counts), unseen.sums(counts * unseen_q)
        own = seen.codes
        final: Floats = odds * (stands_for[own] / total[own] + seen_q * leaning[own] / spread[own])
        left = final * (residuals - level[own] - slope[own] * seen_q)
        # The ridge keeps these from adding up to nothing by themselves.
        values[rows] += left - odds * (seen.sums(self._counts[rows] * left) / total)[own]
        return final

    def _positive(self, proxies: Proxies) -> Proxies:
        stands_for = proxies.share * self._counts[proxies.absent].sum()
        least = _LEAST_ODDS * stands_for / self._counts[proxies.rows].sum()
        return proxies._replace(odds=np.maximum(proxies.odds, least))

    def _by_provider(self, proxies: Proxies, providers: Grouping) -> Proxies:
        """Each counts one typical responder more, so that a lone one gets no enormous weight."""
        counts, seen = self._counts[proxies.rows], providers.take(proxies.rows)
        have = seen.sums(counts * proxies.odds)
        need = providers.take(proxies.absent).sums(self._counts[proxies.absent])
        typical = have.sum() / counts.sum()
        factor = (need * have.sum() / need.sum() + typical) / (have + typical)
        factor *= have.sum() / (have @ factor)
        return proxies._replace(odds=proxies.odds * factor[seen.codes])


def at_level_of(pooled: Contributions, plain: Contributions, corrector: Corrector) -> Contributions:
    """Moved to the total of `plain`, so that pooling decides only how the groups differ."""
    counts, q = corrector.sample.counts, corrector.imputed[:, 0]
    room = np.where(np.arange(len(q)) < len(corrector.sample.y), 0, q * (1 - q))
    lacking = counts @ (plain.values - pooled.values)
    return pooled._replace(values=pooled.values + room * lacking / (counts @ room + TINY))


def _off_index(sample: Sample, responders: Proxies) -> Floats:
    """What a ridge regression on all that everyone has finds in the residuals, for each patient.

    Weights along the index leave responders unlike the rest in other directions, and a surrogate
    that was shrunk leaves part of the outcome there. A mean has so small an error that this shows.
    """
    x, rows = sample.x_matrix, responders.rows
    columns = side_by_side([x, sample.observed, sample.item_matrix])
    if lacking := [x.shape[1] + column for pattern in sample.lacking for column in pattern]:
        columns = some_columns(columns, np.setdiff1d(np.arange(columns.shape[1]), lacking))
    mass = sample.counts[rows] * responders.odds
    mass *= sample.counts[rows].sum() / mass.sum()
    columns -= mass @ columns[rows] / mass.sum()
    seen = columns[rows]
    gram = weighted_gram(seen, mass) + _SLOPE_RIDGE * np.eye(seen.shape[1])
    slopes = solve(gram, (mass * responders.residuals) @ seen)
    fitted: Floats = np.average(responders.residuals, weights=mass) + columns @ slopes
    return fitted
