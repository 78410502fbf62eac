"""Find a total that a spreadsheet or a form gave as 0 because every item was blank."""

from dataclasses import dataclass

import numpy as np

from sdglm._draft.layout import Layout
from sdglm._draft.outcome import ScorePair
from sdglm._draft.profile import FEW_LEVELS, ExtractProfile

_FEWEST_ITEMS = 3
_FEWEST_BLANK_FORMS = 3
_NEARLY_ALL = 0.95
_LARGEST_FILLER = 0.5  # an item is blank at most this often where the total is above 0


@dataclass(frozen=True)
class BlankTotal:
    """A total whose zeros are gaps. If some are real, `items` tell them apart."""

    column: str
    has_real_zeros: bool
    items: list[str]  # empty unless the total is their sum
    highest_code: int

    @property
    def is_rescored(self) -> bool:
        return self.has_real_zeros and bool(self.items)

    @property
    def score(self) -> str:
        """The name under which the study takes the score."""
        return f"{self.column}_from_items" if self.is_rescored else self.column


def find_blank_totals(layout: Layout, pair: ScorePair) -> dict[str, BlankTotal]:
    """Return those of the pair's columns that are 0 over blank forms, by name."""
    if pair.scores:
        return {}
    sources = {pair.pre: layout.baseline_of(pair.pre), pair.post: layout.after}
    found = (_blank_total(profile, name) for name, profile in sources.items())
    return {each.column: each for each in found if each}


def _blank_total(profile: ExtractProfile, total: str) -> BlankTotal | None:
    if total not in profile.columns:
        return None
    scores = profile.numbers(total)
    zero, scored = scores == 0, scores > 0
    if zero.sum() < _FEWEST_BLANK_FORMS or not scored.any():
        return None
    answers = {
        name: values
        for name in _short_scales_beside(profile, total)
        if np.isnan(values := profile.numbers(name))[scored].mean() < _LARGEST_FILLER
        and np.isnan(values[zero]).sum() >= _FEWEST_BLANK_FORMS
    }
    if len(answers) < _FEWEST_ITEMS:
        return None
    forms = np.column_stack(list(answers.values()))
    blank = np.asarray(np.isnan(forms).all(axis=1))
    # Other questions may be skipped at any score, but a blank form has no total above 0.
    if blank[zero].sum() < _FEWEST_BLANK_FORMS or blank[scored].sum() > blank[zero].sum() / 10:
        return None
    sums = forms.sum(axis=1)
    complete = ~np.isnan(sums)
    is_sum = complete.any() and np.mean(sums[complete] == scores[complete]) >= _NEARLY_ALL
    items = list(answers) if is_sum and np.nanmin(forms) >= 0 else []
    return BlankTotal(total, bool((zero & ~blank).any()), items, int(np.nanmax(forms)))


def _short_scales_beside(profile: ExtractProfile, total: str) -> list[str]:
    time = profile.moments[total]
    return [
        name
        for name, seen in profile.columns.items()
        if name != total
        and seen.numeric
        and seen.distinct <= FEW_LEVELS
        and (profile.moments[name].side, profile.moments[name].days) == (time.side, time.days)
    ]
