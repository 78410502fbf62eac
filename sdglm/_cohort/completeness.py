"""Which operations have matched surveys, and how their share stands against a target."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.linking import timing
from sdglm._cohort.linking.ended_follow_up import Endings
from sdglm._cohort.members import Members
from sdglm._cohort.rows.records import Records


@dataclass(frozen=True)
class Completeness:
    """How many eligible operations have matched surveys, and the target for their share."""

    eligible: int  # operations, with or without any survey, unless their follow-up ended early
    matched: int  # those of them with the outcome's scores from before and after surgery
    target: float

    @classmethod
    def of(cls, cohort: Cohort, target: float) -> "Completeness | None":
        """Return the completeness among the operations that were due.

        It is None for a cohort stored without these counts.
        """
        if not cohort.eligible or cohort.matched is None:
            return None
        return cls(cohort.eligible, cohort.matched, target)

    @property
    def share(self) -> float:
        return self.matched / self.eligible if self.eligible else math.nan

    @property
    def needed(self) -> int:
        """Return how many more matched operations would meet the target."""
        # A fraction, since in floats 0.55 * 100 is above 55.
        return max(0, math.ceil(Fraction(str(self.target)) * self.eligible) - self.matched)

    @property
    def met(self) -> bool:
        return not self.needed


@dataclass(frozen=True)
class FollowUp:
    """Each array has an entry for every operation in the table."""

    has_baseline: Flags  # true for all if the outcome needs none
    answered: Flags
    eligible: Flags

    @property
    def matched(self) -> Flags:
        return self.eligible & self.has_baseline & self.answered

    def count(self, among: Flags) -> tuple[int, int]:
        """The eligible operations and the matched ones."""
        return int(self.eligible[among].sum()), int(self.matched[among].sum())


def follow_up_of(
    members: Members,
    surveys: Records | None,
    linked: dict[str, Ints],
    endings: Endings,
    baselines: Floats,
    after: pd.Series,
) -> FollowUp:
    """`after` has the members' later scores. The others' cells are not read: a survey will do."""
    study, everyone = members.study, np.arange(len(members.table))
    answered, answered_on = np.zeros(len(everyone), bool), np.full(len(everyone), np.nan)
    if surveys is not None and members.selection.after.origin == "post":
        answered = linked["post"] >= 0
        answered_on = timing.days_to_surveys(members.table, surveys, everyone, linked["post"])
    answered[members.records["table"]] = after.notna().to_numpy()
    needs_none = members.selection.before is None or study.outcome.acceptable is not None
    ended = endings.causes(study, everyone, answered, answered_on) != ""
    return FollowUp((baselines == 1) | needs_none, answered, ~ended)
