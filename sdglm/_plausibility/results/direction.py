"""Does the score run the way that the analysis says, and alike before and after surgery?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Floats
from sdglm._errors import Concern, Note
from sdglm._plausibility.table import AnalysisTable

WRONG_DIRECTION = Concern("wrong-direction", "The score may run the other way", probably_wrong=True)
MOSTLY_POOR = Concern("mostly-poor", "Most patients did badly, or the score runs the other way")
SCORES_DISAGREE = Concern(
    "scores-disagree", "The two scores may not be on the same scale", probably_wrong=True
)

_CHANCE = 1e-4  # a pattern must be rarer than this in a cohort where nothing is amiss
# Shares of the patients whose score changed. Where a treatment does little, half get worse.
_NEARLY_ALL_WORSE, _MOST_WORSE = 0.75, 0.6
_FEWEST_WORSE = 0.4  # of all responders, since a coarse score seldom changes
# Shares who miss an acceptable state. With chronic pain, four in five really do.
_NEARLY_ALL_MISS, _MOST_MISS = 0.95, 0.7
_OPPOSED = -0.15  # a rank correlation; a score and its own baseline have 0.2 to 0.7
_FEWEST_FOR_SCALE = 50
_WIDER, _FAR_WIDER = 2, 4  # how many times one score's top is the other's
_SPREAD_KEPT = 0.75  # of that ratio, in the spreads: later scores bunch at the best
_BEYOND_CEILING, _FEWEST_AT_CEILING, _FINE_SCORE = 1.5, 10, 20


def direction_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Yield at most one warning, for the nearest explanation of scores that are hard to believe."""
    if analysis.roles.rule is None or analysis.scores is None:
        return
    pairs = analysis.scores[["pre", "post"]].dropna()
    note = _opposed(analysis, pairs) or _rescaled(analysis, pairs) or _worse(analysis, pairs)
    if note := note or _unacceptable(analysis, has_baseline=not pairs.empty):
        yield note


def _opposed(analysis: AnalysisTable, pairs: pd.DataFrame) -> Note | None:
    if (pairs.nunique() < 2).any():
        return None
    correlation = float(pairs["pre"].rank().corr(pairs["post"].rank()))
    if correlation > _OPPOSED or special.ndtr(correlation * (len(pairs) - 1) ** 0.5) > _CHANCE:
        return None
    return SCORES_DISAGREE.plain(
        f"In {analysis.roles.outcome!r}, the higher a patient's baseline "
        f"{analysis.roles.baseline!r}, the lower their later score. One of the two probably runs "
        "in the other direction, or the later column is already a change. Reverse that score in "
        f"the data, so that both run as {_setting(analysis, flipped=False)} says."
    )


def _rescaled(analysis: AnalysisTable, pairs: pd.DataFrame) -> Note | None:
    assert analysis.roles.rule is not None
    if len(pairs) < _FEWEST_FOR_SCALE or (pairs < 0).any(axis=None):
        return None
    before, after = pairs["pre"].to_numpy(), pairs["post"].to_numpy()
    # Both scores are within a stated range, so only a gross difference is left to find.
    stated = analysis.roles.rule.score_range is not None
    times = _FAR_WIDER if stated else _WIDER
    if _dwarfs(after, before, times):
        size = "larger"
    elif _dwarfs(before, after, times) or (not stated and _passes_ceiling(before, after)):
        size = "smaller"
    else:
        return None
    key = "`range` in [outcome]" if analysis.in_study else "`score_range`"
    return SCORES_DISAGREE.plain(
        f"In {analysis.roles.outcome!r}, the later score seems to be on a {size} scale than the "
        f"baseline {analysis.roles.baseline!r}, as when one is a total and the other a "
        "percentage. Put both on one scale, running in one direction."
        + ("" if stated else f" If they already are, state the score's limits as {key}.")
    )


def _dwarfs(large: Floats, small: Floats, times: float) -> bool:
    """By quantiles, which a few codes for no answer do not move."""
    (low, middle, high, top), (small_low, small_high, small_top) = (
        np.quantile(large, [0.25, 0.5, 0.75, 0.99]),
        np.quantile(small, [0.25, 0.75, 0.99]),
    )
    wider = high - low >= _SPREAD_KEPT * times * (small_high - small_low) > 0
    return bool(wider and middle > small_top and top >= times * small_top)


def _passes_ceiling(before: Floats, after: Floats) -> bool:
    """Whether later scores pile up at a top that many baselines are far above."""
    top = after.max()
    piled = (after == top).sum() >= max(_FEWEST_AT_CEILING, len(after) / 100)
    is_ceiling = piled and len(np.unique(after)) >= _FINE_SCORE
    return bool(is_ceiling and np.quantile(before, 0.99) >= _BEYOND_CEILING * top)


def _worse(analysis: AnalysisTable, pairs: pd.DataFrame) -> Note | None:
    assert analysis.roles.rule is not None
    rising = analysis.roles.rule.higher_is_better
    gain = (pairs["post"] - pairs["pre"]) * (1 if rising else -1)
    worse, changed = int((gain < 0).sum()), int((gain != 0).sum())
    if not _clearly_most(worse, changed, _MOST_WORSE):
        return None
    nearly_all = worse >= max(_NEARLY_ALL_WORSE * changed, _FEWEST_WORSE * len(gain))
    fact = (
        f"In {analysis.roles.outcome!r}, far more responders got worse than better: their score "
        f"{'fell' if rising else 'rose'} from the baseline {analysis.roles.baseline!r}. "
        f"{_question(analysis)} Check too that the earlier and later scores are not swapped, and "
        "are on one scale."
    )
    concern = WRONG_DIRECTION if nearly_all else MOSTLY_POOR
    return concern.note(f"{fact} Worse: {worse:,} of {len(gain):,}.", public=fact)


def _unacceptable(analysis: AnalysisTable, *, has_baseline: bool) -> Note | None:
    rule, scores = analysis.roles.rule, analysis.scores
    assert rule is not None and scores is not None
    if rule.acceptable is None:
        return None
    after = scores["post"].dropna().to_numpy()
    missed = int(rule.outcome(after, after).sum())
    # With a baseline, the change has already spoken for the direction.
    if not _clearly_most(missed, len(after), _NEARLY_ALL_MISS if has_baseline else _MOST_MISS):
        return None
    fact = (
        f"In {analysis.roles.outcome!r}, most responders missed the acceptable state. "
        f"{_question(analysis)} Check too that `acceptable` is on the score's own scale."
    )
    nearly_all = not has_baseline and missed >= _NEARLY_ALL_MISS * len(after)
    concern = WRONG_DIRECTION if nearly_all else MOSTLY_POOR
    return concern.note(f"{fact} Missed: {missed:,} of {len(after):,}.", public=fact)


def _clearly_most(count: int, total: int, share: float) -> bool:
    """Whether the count reaches this share, and is above a half beyond chance."""
    return count >= max(share * total, 1) and bool(special.bdtrc(count - 1, total, 0.5) < _CHANCE)


def _question(analysis: AnalysisTable) -> str:
    assert analysis.roles.rule is not None
    better = "lower" if analysis.roles.rule.higher_is_better else "higher"
    setting = _setting(analysis, flipped=True)
    return f"If the score runs in the other direction, so that {better} is better, set {setting}."


def _setting(analysis: AnalysisTable, *, flipped: bool) -> str:
    assert analysis.roles.rule is not None
    value = analysis.roles.rule.higher_is_better != flipped
    if analysis.in_study:
        return f"`higher_is_better = {str(value).lower()}` in [outcome]"
    return f"`higher_is_better={value}`"
