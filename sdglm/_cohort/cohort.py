"""The analysis table, and the account of how it was reached."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

from sdglm._design.chase.chased import CHASE_NOT_USED
from sdglm._design.problem import Problem, problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._errors import Note
from sdglm._settings import FamilyName, Settings

MISSING_A_COVARIATE = "Missing a covariate"  # the label of that step of the attrition


@dataclass(frozen=True)
class AttritionStep:
    """One step in the account of how a source's rows became the cohort."""

    source: str  # "surveys" or "table"; each starts with a "Rows read" step
    label: str  # why rows were removed; never holds a cell's value
    removed: int
    remaining: int
    responders: int | None = None  # among the remaining, once the outcome is known
    poor: int | None = None  # how many this step keeps, and counts as having a poor outcome


@dataclass(frozen=True)
class DrawCounts:
    """The size of one draw of a chase, and what it has brought to the cohort."""

    day: date
    supplied: bool  # by the hospital, and not made by sdglm
    least_chance: float
    most_chance: float
    frame: int
    drawn: int
    drawn_in_cohort: int  # the others are not yet due, or were left out
    reached: int
    set_aside: int


@dataclass(frozen=True)
class Cohort:
    """A study's analysis table, with its columns' roles, its attrition and its warnings."""

    table: pd.DataFrame = field(repr=False)  # in canonical order, without patient ids
    roles: Roles
    family: FamilyName
    mcid: float | None
    outcome_meaning: str
    attrition: tuple[AttritionStep, ...]
    notes: tuple[Note, ...] = field(repr=False)
    digest: str
    as_of: date | None
    # Row by row beside `table`: the "pre" score and the "change", if the outcome is made of them.
    scores: pd.DataFrame | None = field(default=None, repr=False)
    # Row by row beside `table`: the patient's "id", if the study names one. Only for the store.
    ids: pd.DataFrame | None = field(default=None, repr=False)
    # How many "operations" and "surveys" the sources held, in the cohort or not.
    records: dict[str, int] = field(default_factory=dict, repr=False)
    # Row by row beside `table`: a categorical for each of `roles.provider`, `by` and `period`.
    groups: pd.DataFrame | None = field(default=None, repr=False)
    # Row by row beside `table`: the "day" of the operation, if the study has dates.
    days: pd.DataFrame | None = field(default=None, repr=False)
    # Of the operations that were due, in the cohort or not: see `completeness.Completeness`.
    eligible: int | None = field(default=None, repr=False)
    matched: int | None = field(default=None, repr=False)
    # Row by row beside `table`: the "days" from the operation to the outcome's survey, if dated.
    answered_after: pd.DataFrame | None = field(default=None, repr=False)
    # Row by row beside `table`, if non-responders were chased: see `_design/chase/record.py`.
    chase: pd.DataFrame | None = field(default=None, repr=False)
    draws: tuple[DrawCounts, ...] = field(default=(), repr=False)

    def problem(self, settings: Settings) -> Problem:
        """Return the estimation problem that these settings make of the table."""
        return problem_from_table(
            self.table,
            self.roles,
            settings,
            scores=self.scores,
            groups=self.groups,
            chase=self.chase,
        )

    @property
    def rows(self) -> int:
        return len(self.table)

    @property
    def poor(self) -> "pd.Series[bool]":
        """Flag those whose outcome is poor because their follow-up ended, and not from a survey."""
        certain = self.roles.certain
        return self.table[certain] == 1 if certain else pd.Series(False, self.table.index)

    @property
    def responded(self) -> "pd.Series[bool]":
        """Flag those who gave the later score, even if their outcome awaits an imputed baseline."""
        known = self.table[self.roles.outcome].notna()
        if self.scores is not None and "post" in self.scores:
            known |= self.scores["post"].notna()
        return known & ~self.poor

    @property
    def responders(self) -> int:
        return int(self.responded.sum())

    @property
    def answers(self) -> int:
        """Count every answer: the responders', the chased and those that were set aside."""
        if self.chase is None:
            return self.responders
        return self.responders + int(self.chase["outcome"].count() + self.chase["set_aside"].sum())

    def uses_chase(self, notes_of_fit: Iterable[Note]) -> bool:
        """Return whether a fit of this cohort used a chase, as it does if enough were reached."""
        return self.chase is not None and not CHASE_NOT_USED.among(notes_of_fit)

    @property
    def counted_poor(self) -> int:
        return int(self.poor.sum())

    @property
    def could_respond(self) -> int:
        """Return the denominator of the response rate."""
        return self.rows - self.counted_poor
