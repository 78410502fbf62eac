"""The shifts of the non-responders as the whole page tells them, with one meaning of modest."""

import math

from sdglm._answers.shifts.modest import ModestShifts
from sdglm._disclosure.shifts import hides_those_not_reached, shown_levels
from sdglm._format import significant
from sdglm._inference.result import predictor_of
from sdglm._report.context import ReportContext
from sdglm._report.phrases import outcome_phrase


def modest_of(context: ReportContext) -> ModestShifts:
    """Return what a modest shift does to this run."""
    assert context.extras.modest is not None  # a report is made with its run, and never later
    return context.extras.modest


def shows_shifts(context: ReportContext) -> bool:
    """Return whether there is someone to shift, and the shifts give no small count away."""
    modest = modest_of(context)
    enough = context.shows_sensitivity and hides_those_not_reached(modest, context.min_cell)
    return enough and modest.not_reached != 0


def who_is_shifted(context: ReportContext) -> str:
    """Return the words for the patients whose outcomes are assumed."""
    return "those whom the chase could not reach" if context.chased else "non-responders"


def shift_words(context: ReportContext, delta: float) -> str:
    """Return what shifted patients have, such as "twice the odds" or "an outcome 2.1 lower"."""
    scale = context.scale
    if not scale.ratio:
        return _moved_by(context, delta, "higher" if delta > 0 else "lower")
    times = scale.shown(delta)
    if math.isclose(abs(delta), math.log(2)):
        return f"{'twice' if delta > 0 else 'half'} the {scale.quantity}"
    return f"{significant(times, min(times, abs(times - 1)))} times the {scale.quantity}"


def of_what(context: ReportContext) -> str:
    """Return the words that follow `shift_words` when the outcome is yet to be named."""
    if classes := predictor_of(context.result).classes:
        return f" of every class against “{classes[0]}”"
    return f" of {outcome_phrase(context)}" if context.scale.ratio else ""


def modest_words(context: ReportContext) -> str:
    """Return a modest shift in either direction, such as "half or twice the odds"."""
    if context.scale.ratio:
        return f"half or twice the {context.scale.quantity}"
    return _moved_by(context, modest_of(context).size, "lower or higher")


def _moved_by(context: ReportContext, delta: float, direction: str) -> str:
    """A linear model of zeros and ones shifts a share, which need not be the one that is shown."""
    what = f"a {outcome_phrase(context)}" if context.binary else "an outcome"
    return f"{what} {significant(abs(delta))} {direction}"


def nearest_in_one_level(context: ReportContext, term: str) -> tuple[str, float] | None:
    """Return the level whose shift overturns a comparison soonest, and the δ that does it.

    The δ is NaN if no modest shift does. None says that a level is untried or hidden, and that
    no other overturns it.
    """
    rows = shown_levels(modest_of(context), context.min_cell)
    averaged = term in context.comparisons.averaged
    rows = rows[(rows["term"] == term) & (rows["averaged"] == averaged)]
    if rows.empty or (rows["level"].hasnans and rows["delta"].isna().all()):
        return None
    row = rows.sort_values("delta", key=abs).iloc[0]
    return str(row["level"]), float(row["delta"])
