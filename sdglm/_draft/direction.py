"""Read which way a score runs, from its name and from the way that patients moved."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._draft import vocabulary
from sdglm._draft.instruments import FoundInstrument
from sdglm._draft.layout import Layout
from sdglm._draft.outcome import ScorePair
from sdglm._draft.profile import ExtractProfile
from sdglm._instruments.instrument import Item
from sdglm._instruments.scorer import BUILT_IN

_ENOUGH_TO_JUDGE = 20
# How often a later score must lie on one side of a baseline for that to outweigh the name. It is
# a shift of about one SD: usual after surgery, and more than a cohort is seen to get worse.
_MOSTLY = 0.75


class Direction(NamedTuple):
    higher_is_better: bool
    reason: str
    item_recodes: dict[str, dict[str, int]]  # column -> the file's code -> the instrument's


def find_direction(pair: ScorePair, layout: Layout) -> Direction:
    """Return the direction of the pair's score, with any recodes that its items need."""
    if pair.scores:
        return _of_items(pair, layout)
    rise = _chance_of_rise(
        layout.baseline_of(pair.pre).numbers(pair.pre), layout.later.numbers(pair.post)
    )
    named = vocabulary.higher_is_better(pair.stem)
    if rise is None:
        return Direction(named is not False, "false for pain and most symptom scores", {})
    rose = rise >= 1 / 2
    moved = f"scores {'rose' if rose else 'fell'} after surgery"
    if named is None:
        return Direction(rose, f"{moved}, which is taken as improving", {})
    if named == rose:
        return Direction(named, f"as its name suggests, and {moved}", {})
    if _is_clear(rise) and not vocabulary.has_one_scoring(pair.stem):
        reason = f"its name suggests the other way, but {moved}. Did most patients get worse?"
        return Direction(rose, reason, {})
    return Direction(named, f"as its name suggests, although {moved}", {})


def _of_items(pair: ScorePair, layout: Layout) -> Direction:
    """A built-in score rises with health, so it is the items' codes that may be the site's own."""
    first, second = pair.scores[pair.pre], pair.scores[pair.post]
    before, after = _answers(layout.before, first), _answers(layout.later, second)
    as_coded = Direction(True, "as the instrument is scored", {})
    items = BUILT_IN[first.instrument].items
    by_column = {
        found.columns[item.name]: item
        for found in (first, second)
        for item in items
        if item.name in found.columns and not item.against
    }
    # Labels are scored by their words, whatever their codes.
    if any(cell.label for name in by_column for cell in layout.after.answers(name).cells):
        return as_coded
    alike = [item for item in items if item.scored and not item.against]
    offset = int(_is_one_too_high(pd.concat([before, after])[[i.name for i in alike]], alike[0]))
    rise = _chance_of_rise(_scores(before, first, offset), _scores(after, second, offset))
    if rise is None or not _is_clear(rise) or (rise > 1 / 2 and not offset):
        return as_coded
    backwards = rise < 1 / 2
    recodes = {name: _recode(item, offset, backwards=backwards) for name, item in by_column.items()}
    if backwards:
        reason = "as coded, most patients got worse, so `recode` turns the items the other way"
    else:
        reason = "the items' codes are one too high, so `recode` lowers them"
    return Direction(True, reason, recodes)


def _is_one_too_high(answers: pd.DataFrame, item: Item) -> bool:
    """As 1 to 5 for 0 to 4. Most items must show it, so that one stray code does not count."""
    return bool(answers.min().min() > item.low and (answers.max() == item.high + 1).mean() > 1 / 2)


def _answers(profile: ExtractProfile, found: FoundInstrument) -> pd.DataFrame:
    scored = BUILT_IN[found.instrument].scored
    return pd.DataFrame({item.name: profile.numbers(found.columns[item.name]) for item in scored})


def _scores(answers: pd.DataFrame, found: FoundInstrument, offset: int) -> Floats:
    """Of the complete forms whose codes are all in range."""
    instrument = BUILT_IN[found.instrument]
    codes = answers.to_numpy(float) - [0 if item.against else offset for item in instrument.scored]
    low, high = np.array([(item.low, item.high) for item in instrument.scored]).T
    return instrument.score(codes[((codes >= low) & (codes <= high)).all(axis=1)])


def _recode(item: Item, offset: int, *, backwards: bool) -> dict[str, int]:
    return {
        str(code + offset): item.low + item.high - code if backwards else code
        for code in range(item.low, item.high + 1)
    }


def _chance_of_rise(before: Floats, after: Floats) -> float | None:
    """That a later score is above a baseline, with ties as half. It needs no linked rows."""
    before, after = np.sort(before[~np.isnan(before)]), after[~np.isnan(after)]
    if min(len(before), len(after)) < _ENOUGH_TO_JUDGE:
        return None
    below = np.searchsorted(before, after, "left") + np.searchsorted(before, after, "right")
    return float(below.mean() / 2 / len(before))


def _is_clear(rise: float) -> bool:
    return max(rise, 1 - rise) >= _MOSTLY
