"""Find the score that was measured both before and after surgery."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sdglm._draft import vocabulary
from sdglm._draft.exclusions import not_a_measurement
from sdglm._draft.instruments import FoundInstrument, find_instruments
from sdglm._draft.layout import Layout
from sdglm._draft.profile import ExtractProfile
from sdglm._extracts.cells.time_words import CHECKBOX, Side, measurement_time

_EARLIER: tuple[Side, ...] = ("before", "unmarked")
_MOST_ANSWERS_TO_AN_ITEM = 11  # 0 to 10
_MOST_CHOICES = 5  # with no more values, a column is one question whatever its name
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class ScorePair:
    pre: str
    post: str
    stem: str
    scores: dict[str, FoundInstrument] = field(default_factory=dict)  # to be worked out from items


def find_pairs(layout: Layout) -> list[ScorePair]:
    """The likeliest outcome first."""
    ranked = [(_rank(pair, 0), pair) for pair in _scored_pairs(layout)]
    earlier = _measurements(layout.before, _EARLIER)
    if layout.surveys:  # the baseline may be among the operations' columns
        earlier = _measurements(layout.table, _EARLIER) | earlier
    later = _measurements(layout.after, ("after", "unmarked") if layout.surveys else ("after",))
    moments = layout.table.moments | layout.before.moments
    for post in sorted(later, key=lambda name: layout.after.moments[name].preference):
        moment = layout.after.moments[post]
        stem = moment.stem.replace(" ", "")
        twins = [name for name in earlier if moments[name].stem.replace(" ", "") == stem]
        if twins and vocabulary.background_rank(moment.stem) not in vocabulary.SINGLE_SUBJECTS:
            pre = min(twins, key=lambda name: moments[name].side != "before")
            pair = ScorePair(pre, post, moment.stem)
            ranked.append((_rank(pair, earlier[pre]), pair))
    # Of one score's follow-ups, the sort keeps the preferred one first.
    return [pair for _, pair in sorted(ranked, key=lambda each: each[0])]


def score_range(pair: ScorePair, layout: Layout, items: list[str]) -> tuple[int, int] | None:
    """By the score's name or its items, if its values fit: some sites score a form another way."""
    usual = vocabulary.usual_ranges(pair.stem)
    of_sum = None if usual else _range_of_sum(layout.before, pair.pre, items)
    scores = np.concatenate([layout.before.numbers(pair.pre), layout.after.numbers(pair.post)])
    scores = scores[~np.isnan(scores)]
    for low, high in [of_sum] if of_sum else usual:
        if len(scores) and scores.min() >= low and (low + high) / 2 < scores.max() <= high:
            return low, high
    return None


def _range_of_sum(profile: ExtractProfile, total: str, items: list[str]) -> tuple[int, int] | None:
    """If the total is the sum of items that all have one scale."""
    rows = np.column_stack([profile.numbers(name) for name in (total, *items)])
    rows = rows[~np.isnan(rows).any(axis=1)]
    if not len(rows) or np.mean(rows[:, 0] == rows[:, 1:].sum(axis=1)) < _NEARLY_ALL:
        return None
    scales = {(int(answers.min()), int(answers.max())) for answers in rows[:, 1:].T}
    if len(items) < 2 or len(scales) > 1:
        return None
    [(lowest, highest)] = scales
    return len(items) * lowest, len(items) * highest


class _Rank(NamedTuple):
    """What counts against a pair as the outcome, the weightiest first. The least is the best."""

    is_no_score: bool
    is_generic: bool
    is_no_total: bool
    is_not_built_in: bool
    coarseness: int


def _rank(pair: ScorePair, distinct: int) -> _Rank:
    words, built_in = pair.stem, bool(pair.scores)
    is_item = words[-1:].isdigit() and distinct <= _MOST_ANSWERS_TO_AN_ITEM
    is_item = is_item or 0 < distinct <= _MOST_CHOICES
    named_as_score = vocabulary.is_score(words) or words == ""
    return _Rank(
        is_no_score=not built_in and (is_item or not named_as_score),
        is_generic=vocabulary.is_generic_score(words),
        is_no_total=not (built_in or vocabulary.is_total(words)),
        is_not_built_in=not built_in,
        coarseness=-distinct,
    )


def _measurements(profile: ExtractProfile, sides: tuple[Side, ...]) -> dict[str, int]:
    """The columns of numbers on these sides, with their counts of distinct values."""
    found = {
        name: 0 for name in profile.questions if vocabulary.is_score(measurement_time(name).stem)
    }
    for name, seen in profile.columns.items():
        is_answer = name not in (profile.long_form or ()) and CHECKBOX not in name
        if seen.numeric and is_answer and not not_a_measurement(profile, name):
            found[name] = seen.distinct
    return {name: count for name, count in found.items() if profile.moments[name].side in sides}


def _scored_pairs(layout: Layout) -> list[ScorePair]:
    pairs = []
    earlier = [found for side in _EARLIER for found in find_instruments(layout.before, side)]
    later = find_instruments(layout.after, "after")
    for first in earlier:
        stem = first.instrument.replace("-", " ")
        for second in (each for each in later if each.instrument == first.instrument):
            pre, post = f"{first.score}_before", f"{first.score}_after"
            pairs.append(ScorePair(pre, post, stem, {pre: first, post: second}))
        if layout.surveys:
            name = first.score
            if name in layout.surveys.extract:  # a score cannot take the name of a column
                name += "_from_items"
            pairs.append(ScorePair(name, name, stem, {name: first}))
    return pairs
