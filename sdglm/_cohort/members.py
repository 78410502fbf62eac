"""The operations that are still in the cohort, and their values."""

from dataclasses import dataclass, field

import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._cohort.rows.records import Records
from sdglm._cohort.variables.offered import Variables
from sdglm._cohort.variables.selection import ChosenVariable, Origin, Selection
from sdglm._errors import Note, public_error
from sdglm._study import Study


@dataclass
class Members:
    """The operations that are still in the cohort, each with its records in the sources."""

    study: Study
    selection: Selection
    table: Records
    sources: dict[Origin, Variables]
    records: dict[Origin, Ints]  # each member's record in the table and at each time point, or -1
    notes: list[Note] = field(default_factory=list)
    # The predictors and `records` from before anyone was left out for lacking a covariate.
    all_predictors: pd.DataFrame | None = None
    all_records: dict[Origin, Ints] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.records["table"])

    def read(self, choice: ChosenVariable, notes: list[Note] | None = None) -> pd.Series:
        """Read a variable's value for each member.

        What is noted about the cells goes to `notes`, or by default to the cohort's.
        """
        kind, records = self.selection.kind_of(choice, self.study), self.records[choice.origin]
        notes = self.notes if notes is None else notes
        return self.sources[choice.origin].read(choice.variable, records, kind, notes)

    def retain(self, flags: Flags, label: str, after: pd.Series | None = None) -> int:
        """Leave the others out, and return how many. `after` shows who responded, if known."""
        self.records = {origin: records[flags] for origin, records in self.records.items()}
        responders = None if after is None else int(after[flags].count())
        removed = self.table.attrition.record(label, len(self), responders)
        require_patients(self.table, len(self))
        return removed


def require_patients(table: Records, count: int) -> None:
    if not count:
        label = table.attrition.steps[-1].label
        raise public_error(
            f"No patient is left in the cohort; the last were left out as: {label}. Check "
            "the as-of date, the study's columns and windows, and its missing-value codes."
        )
