"""How far the non-responders would have to differ for the overall result to cross its target."""

import math

import numpy as np

from sdglm._inference.sensitivity import nearest_crossing
from sdglm._report.context import ReportContext
from sdglm._report.phrases import has_threshold
from sdglm._report.shifts import modest_of, shift_words

_PERCENT = 100
_NO_SHIFT = 0.15  # of a modest one; a smaller δ would give the result to more digits than are shown


def target_sentence(context: ReportContext, *, share: bool, shifted: bool) -> str:
    """Return the sentence about the study's target, or nothing if it has none.

    `shifted` says that the result may be shown along the shifts. The sentence speaks of above and
    below, since a study does not say which of them is good.
    """
    target, path = context.study.outcome.target, modest_of(context).overall
    if target is None:
        return ""
    if share and target > 1:  # it can only be a percentage
        target /= _PERCENT
    named = f"{_PERCENT * target:.6g}%" if share else f"{target:,.6g}".replace("-", "−")
    if not shifted or path is None:
        return f"The target is {named}."
    deltas, estimates = path["delta"].to_numpy(), path["estimate"].to_numpy()
    gaps = (1 - estimates if has_threshold(context) else estimates) - target
    above, delta = np.interp(0, deltas, gaps) > 0, nearest_crossing(deltas, [gaps])
    if math.isnan(delta):
        furthest = deltas[0] if abs(gaps[0]) < abs(gaps[-1]) else deltas[-1]
        side = "above" if above else "below"
        return f"It stays {side} the target of {named} even with {shift_words(context, furthest)}."
    if abs(delta) < _NO_SHIFT * modest_of(context).size:
        return f"It is on the edge of the target of {named} already."
    shift = shift_words(context, delta)
    if above:
        return f"It falls below the target of {named} with {shift}."
    return f"The estimate is below the target of {named}, and would reach it with {shift}."
