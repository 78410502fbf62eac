"""Group the patients by which surrogates, and which whole forms of items, they lack."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdglm._arrays import Flags, Ints

DECIDED_WITHOUT_SURVEY = (
    -1
)  # the pattern of patients whose outcome needed no survey, such as those who died
ENOUGH_RESPONDERS = 15  # for a pattern to have a level of its own, as for a covariate's level
_FEWEST_PATIENTS = 10  # a rarer pattern joins the nearest one, and its further gaps are filled
_MOST_PATTERNS = 12  # with gaps; each costs a regression in every replicate
# The index is fitted on the responders who lack nothing. It wants this many for each column, or
# else half of all the responders, and never fewer than the columns plus the spare ones.
_RESPONDERS_PER_COLUMN, _WANTED_RESPONDERS, _SPARE_RESPONDERS = 4, 30, 10
# Items are a form if this share of the patients lack them all, beyond what chance would give.
_FORM_SHARE = 0.05
_FORMS_TRIED = 30  # the commonest sets of skipped items
_DROPOUT_RESPONSE = 0.5  # a lone item is a form if those who lack it respond this much less often
# A form with under this share of the items is simply filled in from the rest, provided that those
# with and without it respond about as often: the filler's error is then common to responders and
# non-responders, and the correction removes it.
_MINOR_SHARE, _ALIKE_RESPONSE = 1 / 3, 0.8


class Measurement(NamedTuple):
    """A surrogate, or a form of items, that some patients lack."""

    columns: tuple[int, ...]  # among the surrogates' columns followed by the items'
    lacked: Flags  # by each patient


class Patterns(NamedTuple):
    member: Ints | None = None  # each patient's pattern; 0 lacks nothing. None if all are in it
    lacking: tuple[tuple[int, ...], ...] = ()  # each pattern's columns, the shortest first
    own_level: tuple[bool, ...] = ()  # whether each has enough responders to set its own level


def forms_among(gaps: Flags, responded: Flags) -> list[Measurement]:
    """Sets of items that are missing together. Scattered gaps make none."""
    sets, sizes = np.unique(gaps[gaps.any(axis=1)], axis=0, return_counts=True)
    common = sets[np.argsort(-sizes, kind="stable")[:_FORMS_TRIED]]
    forms, others = [], np.ones(len(gaps), dtype=bool)
    least = max(_FORM_SHARE * len(gaps), _FEWEST_PATIENTS)
    # The longest first, or every part of a form would pass for a form itself.
    for items in sorted(common, key=lambda items: -items.sum()):
        lacked = np.asarray(gaps[:, items].all(axis=1))
        if (lacked & others).sum() >= least and _is_form(
            gaps[others], responded[others], items, least
        ):
            forms.append(Measurement(tuple(np.flatnonzero(items).tolist()), lacked))
            others &= ~lacked
    return forms


def _is_form(gaps: Flags, responded: Flags, items: Flags, least: float) -> bool:
    lacked = gaps[:, items].all(axis=1)
    if lacked.all():
        return False
    with_gap, usual = responded[lacked].mean(), responded[~lacked].mean()
    if items.sum() == 1:
        return len(items) == 1 or bool(with_gap < _DROPOUT_RESPONSE * usual)
    respond_alike = min(with_gap, usual) >= _ALIKE_RESPONSE * max(with_gap, usual)
    if respond_alike and items.mean() < _MINOR_SHARE:
        return False
    return bool(lacked.sum() - len(gaps) * gaps[:, items].mean(axis=0).prod() >= least)


def too_sparse(
    measurements: Sequence[Measurement], outcome: Ints, columns: int
) -> list[Measurement]:
    """Those to set aside so that enough responders lack none of the rest.

    `outcome` numbers the distinct outcomes, with −1 for a non-responder.
    """
    responded = outcome >= 0
    wanted = min(max(_RESPONDERS_PER_COLUMN * columns, _WANTED_RESPONDERS), responded.sum() / 2)
    wanted = max(wanted, columns + _SPARE_RESPONDERS)
    kept, aside = sorted(measurements, key=lambda each: each.lacked[responded].sum()), []
    while kept:
        complete = outcome[responded & ~np.any([each.lacked for each in kept], axis=0)]
        if len(complete) >= wanted and np.ptp(complete):
            break
        aside.append(kept.pop())
    return aside


def find_patterns(
    measurements: Sequence[Measurement], responded: Flags, surveyed: Flags
) -> tuple[Patterns, Flags]:
    """The patterns, and the patients whose own was too rare to keep."""
    if not measurements:
        alone = Patterns(np.where(surveyed, 0, DECIDED_WITHOUT_SURVEY), ((),), (True,))
        return Patterns() if surveyed.all() else alone, np.zeros(len(responded), dtype=bool)
    table = np.column_stack([each.lacked for each in measurements])
    rows, row_of, sizes = np.unique(table, axis=0, return_inverse=True, return_counts=True)
    lacks = [
        frozenset(j for k in np.flatnonzero(row).tolist() for j in measurements[k].columns)
        for row in rows
    ]
    by_size = np.argsort(-sizes, kind="stable")
    # Where one form holds another, two rows can lack the same columns.
    common = dict.fromkeys(lacks[k] for k in by_size if lacks[k] and sizes[k] >= _FEWEST_PATIENTS)
    kept = [frozenset[int](), *sorted(list(common)[:_MOST_PATTERNS], key=len)]
    # The last pattern that lacks nothing which these patients have.
    nearest = [max(k for k, other in enumerate(kept) if other <= own) for own in lacks]
    member = np.where(surveyed, np.array(nearest)[row_of], DECIDED_WITHOUT_SURVEY)
    merged = np.array([own not in kept for own in lacks])[row_of]
    if not member.any():
        return Patterns(), merged
    own_level = np.bincount(member[responded], minlength=len(kept)) >= ENOUGH_RESPONDERS
    lacking = tuple(tuple(sorted(each)) for each in kept)
    return Patterns(member, lacking, tuple(own_level.tolist())), merged
