"""Whether a draw comes too early or too late in its patients' windows."""

from datetime import date

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import Concern, Note

DRAW_EARLY = Concern("draw-early", "Many calls may be wasted")
DRAW_LATE = Concern("draw-late", "Many of those drawn may not be reached")

_DAYS_TO_REACH = 14
_LARGE_SHARE = 0.25
_ENOUGH_HISTORY = 20  # dated answers in closed windows


def timeliness_notes(
    window: tuple[int, int], day: date, days_since: Floats, answered_after: Floats
) -> list[Note]:
    """Return the warnings for a frame whose operations were this many days before the draw.

    `answered_after` has the day of each answer in a closed window that was never in a frame, and
    NaN for each that brought none.
    """
    if not len(days_since):
        return []
    notes, (first, last) = [], window
    remedy = "Before a draw, --from-day keeps newer operations for a later one."
    if np.isfinite(answered_after).sum() >= _ENOUGH_HISTORY:
        if (share := _would_answer(days_since, answered_after)) > _LARGE_SHARE:
            notes.append(
                DRAW_EARLY.plain(
                    f"This is early: going by closed windows, {share:.0%} of the frame would yet "
                    f"answer unasked. Their calls are wasted, or their answers set aside. {remedy}"
                )
            )
    elif np.median(days_since) < first + (last - first) / 4:
        notes.append(
            DRAW_EARLY.plain(
                "This is early: most of the frame are in the first quarter of their window, and "
                f"may yet answer unasked. {remedy}"
            )
        )
    # A draw that is dated in the past leaves only the days from today.
    days_left = last - days_since - (date.today() - day).days
    if (share := float(np.mean(days_left < _DAYS_TO_REACH))) > _LARGE_SHARE:
        notes.append(
            DRAW_LATE.plain(
                f"This is late: {share:.0%} of the frame have under {_DAYS_TO_REACH} days of their "
                "window left from today, and an answer after it does not count. Call them first, "
                "and draw sooner next time."
            )
        )
    return notes


def _would_answer(days_since: Floats, answered_after: Floats) -> float:
    """Of those who were still silent so long after their operation, the share who then answered."""
    answers = np.sort(answered_after[np.isfinite(answered_after)])
    by_then = np.searchsorted(answers, days_since, side="right")
    return float(np.mean((len(answers) - by_then) / np.maximum(len(answered_after) - by_then, 1)))
