"""Scores that were once held in single precision, and so miss a threshold that they equal.

In float32, 7.1 − 5.1 is not 2. The type does not show it, since a score may have been widened or
written out on its way here. So a score is moved onto a threshold if it has no more digits than
single precision gives, and lies within that precision of it. No other score changes.
"""

import numpy as np

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.outcome_rule import change_of
from sdglm._settings import OutcomeOptions

# Relative to the scores. Storing one and printing it again can each cost half of `eps`, and
# working it out in single precision about as much again.
_PRECISION = 2 * float(np.finfo(np.float32).eps)
_AS_WRITTEN = 1e-11  # relative: an export keeps at least 12 digits of a widened score


def on_range_ends(scores: Floats, options: OutcomeOptions) -> Floats:
    """Return the scores, with those that stand for an end of the range exactly on it."""
    for end in options.range or ():
        scores = _moved(scores, end)
    return scores


def on_thresholds(before: Floats, after: Floats, options: OutcomeOptions) -> tuple[Floats, Floats]:
    """Return both scores, with those that stand for a threshold of the outcome exactly on it."""
    if options.acceptable is not None:
        return before, _moved(after, options.acceptable)
    if options.mcid is None or options.mcid == "half-sd":
        return before, after
    step = options.mcid if options.higher_is_better else -options.mcid
    if options.range:
        best = max(options.range) if options.higher_is_better else min(options.range)
        before = _moved(before, best, -step)
    return before, _moved(after, before, step)


def _moved(scores: Floats, start: Floats | float, step: float = 0.0) -> Floats:
    """Onto `start + step`."""
    starts = np.broadcast_to(start, scores.shape)
    miss = np.abs(change_of(starts + step, scores))
    near = np.flatnonzero((miss > 0) & (miss <= _PRECISION * (np.abs(scores) + np.abs(starts))))
    whole = (scores[near] % 1 == 0) & (starts[near] % 1 == 0)  # these were stored exactly
    near = near[~whole]
    near = near[_is_single(scores[near]) & _is_single(starts[near])]
    moved = scores.copy()
    moved[near] = starts[near] + step
    return moved


def _is_single(values: Floats) -> Flags:
    """Flag each float32, whether it was widened (7.0999999046) or printed (36.11111)."""
    with np.errstate(over="ignore"):
        single = values.astype(np.float32)
    forms = np.array([single.astype(np.float64), single.astype(str).astype(np.float64)])
    return np.asarray(np.isclose(forms, values, rtol=_AS_WRITTEN, atol=0).any(axis=0))
