"""Tests of whether a series of dated records has stopped, or fallen short of its own past.

Days are whole numbers. The thresholds were set with `benchmarks/feeds.py`.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from sdglm._arrays import Flags, Floats, Ints

YEAR = 365
PAST = 2 * YEAR  # a stretch is compared with this many days before it
LEAST_HISTORY = 180  # days; a younger feed has no rhythm yet

_LENGTHS = (28, 56, 91, 182, 273, YEAR, PAST)  # of the stretches, in days
_SEASON = 182  # a shorter stretch may be a holiday, so it must fall further
_SHORT_STRETCH_FACTOR = 0.4  # times `min_feed_share`
_ONE_MONTH_FACTOR = 0.15  # the same, since a holiday can take most of a month
_ORDINARY_DIP = 0.85  # the tests ask whether a rate fell below this share of the earlier one
# Levels of significance. There is one newest stretch of each length, but thousands of others.
_NEWEST_LEVEL = 3e-4
_EARLIER_LEVEL = 3e-6
_SILENCE_LEVEL = 1e-4
_PAUSE_MARGIN = 1.25  # a silence must be this many times the longest pause before it

# Records and chances in some stretches, and those before each -> p-values.
_Test = Callable[[Floats, Floats, Floats, Floats], Floats]


@dataclass(frozen=True)
class Shortfall:
    first: int
    last: int
    found: int
    expected: float
    recent: bool  # whether it ended in the last `PAST` days


def has_stopped(days: Ints, until: int) -> bool:
    """Whether the wait since the newest record is too long for the feed's own rhythm.

    If k days of the T before it had a record, and such days come at random at an unknown rate,
    a wait of s days or more has probability (T / (T + s))^k.
    """
    active = np.unique(days)
    if not len(active) or active[-1] - active[0] < LEAST_HISTORY:
        return False
    active = active[active >= active[-1] - PAST]
    wait, span, pauses = until - active[-1], active[-1] - active[0], np.diff(active)
    if not len(pauses) or wait <= _PAUSE_MARGIN * pauses.max():
        return False
    return bool((span / (span + wait)) ** len(pauses) < _SILENCE_LEVEL)


def volume_shortfall(days: Ints, until: int, least_share: float) -> Shortfall | None:
    """A stretch with too few records a day. Given their total, its count is binomial."""
    days = days[days <= until]
    if not len(days):
        return None
    start = int(days.min())
    counts = np.bincount(days - start, minlength=until - start + 1).astype(float)
    clump = _clump_size(counts)

    def test(found: Floats, length: Floats, before: Floats, length_before: Floats) -> Floats:
        share = _ORDINARY_DIP * length / (_ORDINARY_DIP * length + length_before)
        return np.asarray(special.betainc(before / clump, found / clump + 1, 1 - share), float)

    return _scan(start, counts, np.ones(len(counts)), test, least_share, LEAST_HISTORY)


def response_shortfall(
    days: Ints, answered: Flags, chances: Floats, least_share: float
) -> Shortfall | None:
    """A stretch of operations with too few answers, by Fisher's exact test.

    `chances` is 1 for a patient whose answer has had time to arrive, and less for the newest.
    """
    days, answered, chances = days[chances > 0], answered[chances > 0], chances[chances > 0]
    if not len(days):
        return None
    start = int(days.min())
    answers, asked = (np.bincount(days - start, each).astype(float) for each in (answered, chances))
    return _scan(start, answers, asked, _fisher, least_share, least_history=1)


def response_fell(
    found: int, asked: int, before: int, asked_before: int, least_share: float
) -> bool:
    """Test whether a group of new patients responded at under `least_share` of the past rate."""
    if asked <= 0 or found >= least_share * asked * before / asked_before:
        return False
    counts = np.array([[max(found, 0)], [asked], [before], [asked_before]], float)
    return bool(_fisher(*counts)[0] < _NEWEST_LEVEL)


def _fisher(found: Floats, asked: Floats, before: Floats, asked_before: Floats) -> Floats:
    from scipy.stats import hypergeom  # slow to import, and a healthy feed seldom gets here

    asked = np.maximum(np.round(_ORDINARY_DIP * asked), found)
    everyone = asked + np.maximum(np.round(asked_before), before)
    return np.asarray(hypergeom.cdf(found, everyone, found + before, asked), float)


def _clump_size(counts: Floats) -> float:
    """Variance over mean of the weekly counts, since operating lists and mailings come in clumps.

    Differences between neighbouring weeks keep a trend or a stop from counting as variance.
    """
    weeks = counts[: len(counts) // 7 * 7].reshape(-1, 7).sum(axis=1)
    if len(weeks) < 2 or not weeks.any():
        return 1.0
    return max(1.0, float(np.mean(np.diff(weeks) ** 2) / (2 * weeks.mean())))


def _scan(
    start: int, counts: Floats, chances: Floats, test: _Test, least_share: float, least_history: int
) -> Shortfall | None:
    """The clearest stretch whose fall is both large and beyond chance. A recent one comes first."""
    total = len(counts)
    count_by, chances_by = (np.append(0, np.cumsum(each)) for each in (counts, chances))
    candidates = []
    # However long ago the records ended, the time since is a stretch too.
    since_newest = total - len(np.trim_zeros(counts, "b"))
    for length in (*_LENGTHS, *([since_newest] if since_newest > PAST else [])):
        first = np.arange(least_history, total - length + 1)
        end, past = first + length, np.maximum(first - PAST, 0)
        found, exposed = count_by[end] - count_by[first], chances_by[end] - chances_by[first]
        before, exposed_before = (each[first] - each[past] for each in (count_by, chances_by))
        expected = exposed * before / np.where(before > 0, exposed_before, 1)
        low = _is_low(found, least_share * expected, length)
        # Neither test can reach its level with so little expected, and they are slow.
        at = np.flatnonzero(low & (expected >= 2))
        if not len(at):
            continue
        p_values = test(found[at], exposed[at], before[at], exposed_before[at])
        clear = p_values < np.where(end[at] == total, _NEWEST_LEVEL, _EARLIER_LEVEL)
        candidates += [
            (end[i] <= total - PAST, p, found[i] - expected[i], first[i], end[i], expected[i])
            for i, p in zip(at[clear], p_values[clear], strict=True)
        ]
    if not candidates:
        return None
    old, _, _, begins, ends, usual = min(candidates)
    seen = round(count_by[ends] - count_by[begins])
    return Shortfall(start + int(begins), start + int(ends) - 1, seen, float(usual), not old)


def _is_low(found: Floats, least: Floats, length: int) -> Flags:
    """For stretches of one length that start a day apart."""
    if length >= _SEASON:
        return found < least
    dips = found < _SHORT_STRETCH_FACTOR * least
    low = found < _ONE_MONTH_FACTOR * least if length == _LENGTHS[0] else dips
    return low & ~_is_yearly(dips)


def _is_yearly(low: Flags) -> Flags:
    """Whether a year earlier or later, give or take a fortnight, is low: a season, not a fault."""
    fortnight = 14
    lows_by, day = np.append(0, np.cumsum(low)), np.arange(len(low))
    again = np.zeros(len(low), bool)
    for shift in (-YEAR, YEAR):
        ends = np.clip([day + shift - fortnight, day + shift + fortnight + 1], 0, len(low))
        again |= lows_by[ends[1]] > lows_by[ends[0]]
    return again
