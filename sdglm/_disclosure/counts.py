"""The one way by which a count of patients reaches a report: docs/operations/disclosure.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from sdglm._arrays import Floats
from sdglm._disclosure.record import EarlierRun
from sdglm._format import ROUNDS_TO_NO_PERCENT

ROUNDING = 5
# Each small count can move its partner by half of `min_cell`. One that would move further than
# these allow is hidden, and not shown wrong.
_ALWAYS_ROOM_FOR, _PATIENTS_PER_SMALL_COUNT = 3, 100


@dataclass(frozen=True)
class Count:
    """A count as it may be shown. Whatever is worked out from a count starts from `value`."""

    value: int | None  # None: suppressed
    below: int | None = None  # the bound that a suppressed count is known to be under
    exact: bool = False
    moved: bool = False  # it stands in for suppressed counts too

    def __str__(self) -> str:
        """For a table, whose footnote explains the rounding."""
        if self.value is None:
            return f"<{self.below}" if self.below else "hidden"
        return f"≈{self.value:,}" if self.moved else f"{self.value:,}"

    @property
    def words(self) -> str:
        if self.value is None:
            return f"fewer than {self.below}" if self.below else "an undisclosed number"
        return f"{self.value:,}" if self.exact else f"about {self.value:,}"

    @property
    def nominal(self) -> int:
        """What a suppressed count is taken to be, wherever it enters a sum."""
        return (self.below or 0) // 2 if self.value is None else self.value

    def share_of(self, total: "Count") -> float | None:
        return None if self.value is None or not total.value else min(self.value / total.value, 1)


@dataclass(frozen=True)
class Totals:
    """The cohort's counts as they may be shown."""

    rows: Count
    responders: Count
    non_responders: Count
    poor: Count | None = None  # if anyone died or was revised, and counts as a poor outcome

    @property
    def values(self) -> tuple[int | None, ...]:
        """The totals that can be exact."""
        return self.rows.value, self.responders.value, self.non_responders.value

    @property
    def response_rate(self) -> float | None:
        """Among those who could respond."""
        if self.poor is None:
            return self.responders.share_of(self.rows)
        if self.poor.value is None and self.poor.below is None:
            return None
        return self.responders.share_of(Count(self.rows.nominal - self.poor.nominal))


def public_count(count: float, min_cell: int, *, exact: bool = False) -> Count:
    """Return a count as it may be shown."""
    if count < min_cell and min_cell > 1:
        return Count(None, min_cell)
    if exact or min_cell == 1:
        return Count(round(count), exact=True)
    return Count(max(ROUNDING * round(count / ROUNDING), min_cell))


def part_of(count: int, wholes: Sequence[int], min_cell: int) -> Count:
    """Return a count to show, of patients who all belong to groups whose sizes may be known."""
    if min_cell > 1 and any(whole < max(count, min_cell - 1) + min_cell for whole in wholes):
        return Count(None)
    return public_count(count, min_cell)


def partition(
    counts: Sequence[int], total: Count, min_cell: int, shared_totals: Floats | None = None
) -> list[Count]:
    """Return counts that add up to a published total, so that no small one can be derived."""
    if min_cell == 1:
        return [Count(int(count), exact=True) for count in counts]
    if total.value is None or max(counts) < min_cell:
        return [Count(None)] * len(counts)
    small = Count(None, min_cell)
    # Or many partitions together would give away a total that is itself rounded.
    scale = total.value / sum(counts)

    def shown(count: int) -> Count:
        return public_count(max(count * scale, min_cell), min_cell)

    found = [small if count < min_cell else shown(count) for count in counts]
    for pool in _pools(counts, min_cell, shared_totals):
        taken = len(pool.small)
        # In a smaller pool, knowing which counts are small would narrow them down.
        if pool.size < min_cell + taken * (min_cell - 1) or taken > pool.room:
            for place in (pool.partner, *pool.small):
                found[place] = Count(None)
        else:
            found[pool.partner] = Count(shown(pool.size - taken * small.nominal).value, moved=True)
    return found


@dataclass
class _Pool:
    """A large count and the small ones whose partner it is, by their places."""

    partner: int
    size: int
    small: list[int]

    @property
    def room(self) -> int:
        return max(_ALWAYS_ROOM_FOR, self.size // _PATIENTS_PER_SMALL_COUNT)

    @property
    def appeal(self) -> tuple[bool, float]:
        """Small counts are spread while there is room, and then heaped so that one is hidden."""
        taken = len(self.small)
        return (True, self.size / (taken + 1)) if taken < self.room else (False, taken)


def _pools(counts: Sequence[int], min_cell: int, shared_totals: Floats | None) -> list[_Pool]:
    pools = [_Pool(place, count, []) for place, count in enumerate(counts) if count >= min_cell]
    for place, count in enumerate(counts):
        if count < min_cell:
            kin = np.zeros(len(counts)) if shared_totals is None else shared_totals[place]
            *_, best = max((kin[each.partner], each.appeal, -k) for k, each in enumerate(pools))
            pools[-best].size += count
            pools[-best].small.append(place)
    return [pool for pool in pools if pool.small]


def public_totals(
    rows: int, responders: int, min_cell: int, earlier: Sequence[EarlierRun] = (), poor: int = 0
) -> Totals:
    """Return the cohort's totals as they may be shown.

    Exact until a study's totals first change: two exact months give away a few new patients.
    """
    exact = all((run.rows, run.responders) == (rows, responders) for run in earlier)
    return totals(rows, responders, min_cell, exact=exact, poor=poor)


def totals(rows: int, responders: int, min_cell: int, *, exact: bool, poor: int = 0) -> Totals:
    """Return the cohort's totals as they may be shown: rounded, unless `exact` allows otherwise."""
    found, non_responders = (
        _by_response(rows, responders, min_cell, exact=exact),
        rows - responders - poor,
    )
    if not poor:
        return found
    if not non_responders:
        return replace(found, non_responders=Count(0, exact=True), poor=found.non_responders)
    # Never exact, since a death can move a patient between these two and change no other total.
    split = partition([non_responders, poor], found.non_responders, min_cell)
    if found.non_responders.below:
        split = [found.non_responders] * 2
    return replace(found, non_responders=split[0], poor=split[1])


def _by_response(rows: int, responders: int, min_cell: int, *, exact: bool) -> Totals:
    everyone, split = public_count(rows, min_cell, exact=exact), (responders, rows - responders)
    if responders == rows:
        return Totals(everyone, everyone, Count(0, exact=True))
    if min(split) < min_cell:
        return Totals(everyone, *partition(split, everyone, min_cell))
    answered = public_count(responders, min_cell, exact=exact)
    rest = max(everyone.nominal - answered.nominal, min_cell)
    return Totals(everyone, answered, Count(rest, exact=answered.exact))


def merged_bins(sizes: Sequence[Sequence[float]], min_cell: int) -> list[range]:
    """Join neighbouring bins until each of a bin's sizes reaches `min_cell`; none if none can."""

    def least(group: range) -> float:
        return min(map(sum, zip(*(sizes[place] for place in group), strict=True)))

    groups = [range(place, place + 1) for place in range(len(sizes))]
    while len(groups) > 1:
        thinnest = min(range(len(groups)), key=lambda k: least(groups[k]))
        if least(groups[thinnest]) >= min_cell:
            return groups
        neighbours = [k for k in (thinnest - 1, thinnest + 1) if 0 <= k < len(groups)]
        first, second = sorted((thinnest, min(neighbours, key=lambda k: least(groups[k]))))
        groups[first : second + 1] = [range(groups[first].start, groups[second].stop)]
    return [group for group in groups if least(group) >= min_cell]


def public_share(share: float, size: int, min_cell: int) -> str:
    """Return a share of `size` patients, too coarse to be turned back into a count."""
    if share * size < min_cell and min_cell > 1:
        return f"fewer than {min_cell}"
    coarse = public_count(share * size, min_cell).nominal / size
    return "under 1%" if 0 < coarse < ROUNDS_TO_NO_PERCENT else f"about {min(coarse, 1):.0%}"
