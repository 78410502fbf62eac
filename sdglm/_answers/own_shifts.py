"""With a chase: how each group's non-responders fared, for the means and for the providers.

They start at the level that the group's own responders give them, and take the measured shift.
The group's own reached patients then move them, as far as their number allows.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdglm._arrays import TINY, Flags, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._families import FAMILIES
from sdglm._method.corrector import Corrector
from sdglm._method.grouping import Grouping

# Each reached patient stands for many, so with fewer a group's figure would show their outcomes.
FEWEST_OWN_REACHED = 11
_COMMON_WORTH = 6.0  # in reached patients: how much the common shift counts in a group's own
_USUAL_DEPARTURE = 0.3  # of a group's shift from the common one, in SDs; twice that in log odds


def reached_by_group(problem: Problem, groups: Grouping) -> Floats:
    """Return how many of each group's patients a chase reached."""
    assert problem.chase is not None
    return groups.take(problem.chase.reached).patients


def uses_own_reached(reached: Floats, non_responders: Floats) -> Flags:
    """Return whether each group's figure rests on its own reached patients."""
    return np.asarray((reached >= FEWEST_OWN_REACHED) | (reached == non_responders))


def groups_using_own(problem: Problem, groups: Grouping) -> Flags:
    """Return `uses_own_reached` for the whole sample, which a resample does not decide anew."""
    non_responders = groups.take(slice(len(problem.sample.y), None)).patients
    return uses_own_reached(reached_by_group(problem, groups), non_responders) | (groups.size == 1)


@dataclass(frozen=True)
class OwnShifts:
    """One outcome column or class, in a corrector's own rows.

    A patient is *unseen* who did not answer at first, unless reached in a group that uses its own.
    """

    groups: Grouping
    counts: Floats
    unseen: Flags
    completed: Floats  # the outcome, or for the unseen what their group leads one to expect
    whole: float  # the total of all groups, which the design of the chase gives
    gain: Floats  # by group: how far that follows the level that its responders gave
    reached: Ints
    weights: Floats  # of the reached, as are the residuals
    residuals: Floats
    uses_own: Flags
    is_share: bool
    is_linear: bool

    @cached_property
    def own(self) -> Grouping:
        """The groups of the reached."""
        return self.groups.take(self.reached)

    @cached_property
    def stands_for(self) -> Floats:
        """How many unseen patients each group has."""
        return self.groups.sums(self.counts * self.unseen)

    @cached_property
    def mass(self) -> Floats:
        """The total weight of each group's reached."""
        return self.own.sums(self._weighted)

    @property
    def share(self) -> Floats:
        """Each group's part in the common shift."""
        return np.asarray(self.mass / self.mass.sum())

    @cached_property
    def effective(self) -> Floats:
        """Kish's number of each group's reached."""
        return self.mass**2 / (self.own.sums(self._weighted * self.weights) + TINY)

    @cached_property
    def trust(self) -> Floats:
        """λ: how far each group goes from the common shift to that of its own reached."""
        return self.uses_own * self.effective / (self.effective + _COMMON_WORTH)

    @cached_property
    def centred(self) -> Floats:
        """The residuals, less the common shift that they show."""
        return np.asarray(self.residuals - np.average(self.residuals, weights=self._weighted))

    @cached_property
    def departure(self) -> Floats:
        """How far each group's own reached are from the common shift."""
        return self.own.sums(self._weighted * self.centred) / (self.mass + TINY)

    @cached_property
    def values(self) -> Floats:
        """Each patient's outcome or expected outcome. A group's mean of them is its estimate."""
        moved = self.completed + self.unseen * (self.trust * self.departure)[self.groups.codes]
        lacking = (self.whole - self.counts @ moved) / max(self.stands_for.sum(), 1)
        return np.asarray(moved + self.unseen * lacking)

    @cached_property
    def pooled_variance(self) -> float:
        """Of one reached patient's residual."""
        squares = float(np.average(self.centred**2, weights=self._weighted))
        return squares * (1 + 1 / max(len(self.reached) - 1, 1))

    @cached_property
    def residual_variance(self) -> Floats:
        """Of one reached patient in each group: the pooled one, at the group's own level."""
        pooled = self.pooled_variance
        if self.is_linear and not self.is_share:
            return np.full(self.groups.size, pooled)
        totals = self.groups.sums(self.counts * self.unseen * self.values)
        usual = totals.sum() / (self.stands_for.sum() + TINY)
        # Half way to the usual level, since a small group's own can be 0.
        level = (totals / (self.stands_for + TINY) + usual) / 2
        return np.asarray(pooled * (self._spread(level) + TINY) / (self._spread(usual) + TINY))

    @property
    def borrowed(self) -> Floats:
        """How many of each group's patients take the common shift."""
        return self.stands_for * (1 - self.trust)

    @property
    def borrowed_share(self) -> Floats:
        """The same, as a share of those who did not answer at first."""
        reached = self.uses_own * self.own.sums(self.counts[self.reached])
        return np.asarray(self.borrowed / np.maximum(self.stands_for + reached, 1))

    @property
    def own_shift_variance(self) -> Floats:
        """What a shift of its own, beyond the part that was measured, adds to a group's total."""
        variance = self.residual_variance
        usual = _USUAL_DEPARTURE**2 * variance * (np.minimum(4 * variance, 1) ** self.is_share)
        seen = (self.trust * self.departure) ** 2
        return np.asarray(self.borrowed**2 * ((1 - self.share) * usual + seen))

    def common_variance(self, cluster: Ints | None) -> float:
        """Return the variance of the common shift, on the scale of the outcome."""
        moves = self.weights * self.centred / self.weights.sum()
        by_unit = [moves]
        if cluster is not None:
            clusters, codes = np.unique(cluster[self.reached], return_inverse=True)
            by_unit.append(Grouping(codes, len(clusters)).sums(moves))
        return max(float(each @ each) * (1 + 1 / max(len(each) - 1, 1)) for each in by_unit)

    @cached_property
    def _weighted(self) -> Floats:
        return self.counts[self.reached] * self.weights

    def _spread(self, level: Floats) -> Floats:
        return np.maximum(level * (1 - level) if self.is_share else level, 0)


def own_shifts(
    corrector: Corrector, groups: Grouping, uses_own: Flags, totals: Floats
) -> list[OwnShifts]:
    """Return the groups' shifts for each outcome column, with any reference class first.

    `totals` (group, the same columns) are what the groups come to without the chase.
    """
    chase, sample, problem = corrector.chase, corrector.sample, corrector.problem
    assert chase is not None
    family, (n1, m), counts = FAMILIES[problem.family], sample.y.shape, sample.counts
    absent, every_class = groups.take(slice(n1, None)), problem.every_class
    sizes = np.maximum(absent.sums(counts[n1:]), 1)[:, None]

    def by_group(values: Floats) -> Floats:
        return np.column_stack([absent.sums(counts[n1:] * each[n1:]) for each in values.T]) / sizes

    def link(mean: Floats) -> Floats:
        return family.link(family.inside(mean, n1))

    answered = np.column_stack([groups.sums(counts[:n1] * each) for each in sample.y.T])
    before, usual = (totals[:, -m:] - answered) / sizes, by_group(chase.expected)
    after = family.mean(link(before) + link(usual) - link(by_group(chase.at_random)))
    expected = chase.expected + (after - usual)[groups.codes]
    residuals = every_class(chase.completed[chase.reached]) - every_class(expected[chase.reached])

    unseen = np.arange(sample.size) >= n1
    unseen[chase.reached] = ~uses_own[groups.codes[chase.reached]]
    completed = every_class(np.where(unseen[:, None], expected, chase.completed))
    whole = counts @ every_class(np.where(unseen[:, None], chase.expected, chase.completed))
    before, after = every_class(family.inside(before, n1)), every_class(after)
    gain = np.ones_like(after) if family.linear else after / before
    if family.counts_patients:
        gain *= (1 - after) / (1 - before)
    return [
        OwnShifts(
            groups=groups,
            counts=counts,
            unseen=unseen,
            completed=completed[:, k],
            whole=whole[k],
            gain=gain[:, k],
            reached=chase.reached,
            weights=chase.weights,
            residuals=residuals[:, k],
            uses_own=uses_own,
            is_share=family.counts_patients or bool(np.isin(sample.y, (0, 1)).all()),
            is_linear=family.linear,
        )
        for k in range(completed.shape[1])
    ]
