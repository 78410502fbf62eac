"""From the rows that were read to the cohort."""

from dataclasses import dataclass

from sdglm._cohort.cohort import AttritionStep, Cohort
from sdglm._disclosure.chase_counts import NOBODY, ChaseCounts
from sdglm._disclosure.counts import Count, Totals, public_count


@dataclass(frozen=True)
class Stream:
    read: str
    removed: list[tuple[str, Count]]
    left: Count


def streams(
    cohort: Cohort, totals: Totals, min_cell: int, *, first_run: bool = True
) -> dict[str, Stream]:
    """Return the rows read, removed and left for each source, as they may be published.

    Surveys are always rounded, since they can be set against the patients.

    A step can change while the totals do not, so only a study's first run has exact steps.
    """
    found = {}
    for source in dict.fromkeys(step.source for step in cohort.attrition):
        # The surveys used are about the patients plus the responders.
        if source != "table" and None in (totals.responders.value, totals.non_responders.value):
            continue
        steps = [step for step in cohort.attrition if step.source == source]
        left = totals.rows if source == "table" else public_count(steps[-1].remaining, min_cell)
        found[source] = _stream(steps, left, min_cell, exact=left.exact and first_run)
    return found


def chase_sentence(counts: ChaseCounts | None) -> str:
    """Return what became of the non-responders in a chase, or "" if there was none."""
    if counts is None:
        return ""
    parts = {
        "drawn to be chased": counts.drawn,
        "of whom reached": counts.reached,
        "not drawn, and answered later (set aside)": counts.set_aside,
        "could never have been drawn": counts.in_no_frame,
    }
    numbers = "; ".join(
        f"{label}, {'none' if count == NOBODY else count.words}" for label, count in parts.items()
    )
    return f"Those reached by the chase count among those who did not respond. Of these: {numbers}."


def _stream(steps: list[AttritionStep], left: Count, min_cell: int, *, exact: bool) -> Stream:
    removed = [
        (step.label, public_count(step.removed, min_cell, exact=exact))
        for step in steps
        if step.removed
    ]
    if not removed:
        return Stream(left.words, [], left)
    # Added up from what is shown, so that it holds nothing about a suppressed step.
    parts = [left, *(count for _, count in removed)]
    known = sum(part.value or 0 for part in parts)
    hidden = sum(part.value is None for part in parts)
    if not hidden:
        read = Count(known, exact=all(part.exact for part in parts)).words
    elif exact:
        read = f"{known + hidden:,} to {known + hidden * (min_cell - 1):,}"
    else:
        read = Count(sum(part.nominal for part in parts) if known else None).words
    return Stream(read, removed, left)
