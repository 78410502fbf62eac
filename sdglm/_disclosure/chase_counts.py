"""The counts of a chase as they may be shown, and what its figures would give away."""

from dataclasses import dataclass

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._design.chase.chased import FEWEST_REACHED
from sdglm._design.terms.encoders import as_levels
from sdglm._disclosure.counts import Count, Totals, part_of, partition
from sdglm._families import FAMILIES

NOBODY = Count(0, exact=True)


@dataclass(frozen=True)
class ChaseCounts:
    """The numbers of a chase, as they may be shown."""

    drawn: Count
    reached: Count
    not_reached: Count
    set_aside: Count
    in_no_frame: Count  # non-responders who could never have been drawn


def chase_counts(cohort: Cohort, totals: Totals, min_cell: int) -> ChaseCounts | None:
    """Return the counts of a cohort's chase, or None if it had none.

    The number drawn counts as a published total, since it is usually a round one.
    """
    if (chase := cohort.chase) is None:
        return None

    def split(first: int, second: int, total: Count) -> list[Count]:
        if first and second:
            return partition([first, second], total, min_cell)
        return [total, NOBODY] if first else [NOBODY, total]

    absent = ~cohort.responded & ~cohort.poor
    chance, reached = chase["chance"][absent], int(chase["outcome"].notna().sum())
    drawn, framed = int((chance > 0).sum()), int(chance.notna().sum())
    in_frame, in_no_frame = split(framed, len(chance) - framed, totals.non_responders)
    # Without its total, a count is hidden for want of a partner, though the whole has one.
    whole = in_frame if in_frame.value else totals.non_responders
    shown = split(drawn, (framed if in_frame.value else len(chance)) - drawn, whole)[0]
    late = int(chase["set_aside"].sum())
    set_aside = part_of(late, [framed - drawn], min_cell) if late else NOBODY
    answered, not_reached = split(reached, drawn - reached, shown)
    return ChaseCounts(shown, answered, not_reached, set_aside, in_no_frame)


def reached_too_alike(cohort: Cohort, min_cell: int) -> bool:
    """Return whether the mean of those reached would describe the few who differ from the rest."""
    if cohort.chase is None or min_cell == 1:
        return False
    outcomes = cohort.chase["outcome"].dropna()
    if FAMILIES[cohort.family].has_classes:
        classes = pd.Index(as_levels(cohort.table[cohort.roles.outcome].dropna()).unique())
        sizes = as_levels(outcomes).value_counts().reindex(classes.astype(str), fill_value=0)
        return bool(sizes.min() < min_cell)
    return len(outcomes) - max(outcomes.value_counts().head(1), default=0) < min_cell


def reached_and_used(cohort: Cohort) -> int:
    """Return how many chased answers the estimates rest on, which is 0 if there are too few."""
    reached = 0 if cohort.chase is None else int(cohort.chase["outcome"].count())
    return reached if reached >= FEWEST_REACHED else 0


def result_describes_few(cohort: Cohort, min_cell: int) -> bool:
    """Return whether a corrected mean, less the responders' part, would describe a few reached."""
    return reached_and_used(cohort) > 0 and reached_too_alike(cohort, min_cell)
