"""Follow-up that death, revision or the like ended before the outcome could be measured."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.linking import timing
from sdglm._cohort.rows.records import Records
from sdglm._design.terms.dtypes import is_categorical
from sdglm._errors import FOR_THE_RECORD, Concern, Group, InputError, Note, public_error
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.names import normalise_name
from sdglm._extracts.extract import no_such_column
from sdglm._faults import Faults
from sdglm._study import Study

ANSWERED_AFTER_END = Concern("answered-after-end", FOR_THE_RECORD)

COUNTED_AS_POOR = "counted as poor"  # the analysis table's column that marks those patients


@dataclass(frozen=True)
class Endings:
    """The first of each operation's dates in `ends_follow_up`, and the column that holds it."""

    days: Floats  # from the operation; infinite if there is none
    columns: NDArray[np.object_]  # which column it is in

    def causes(
        self, study: Study, operations: Ints, answered: Flags, answered_on: Floats
    ) -> NDArray[np.object_]:
        """Return the column that ended each of these operations' follow-up, or "".

        A date does so by the day of the answer or, with no answer, by the last day of the post-op
        window. An answer with no date is taken to be from the window's first day.
        """
        first, last = study.windows.post or timing.ANY_DAY_AFTER
        follow_up = np.where(answered, np.nan_to_num(answered_on, nan=first), last)
        return np.where(self.days[operations] <= follow_up, self.columns[operations], "")


def read_endings(study: Study, table: Records, as_of: date | None) -> Endings:
    """Read the dates in `ends_follow_up`, and keep the first for each operation."""
    everyone = np.arange(len(table))
    days, columns, faults = np.full(len(table), np.inf), np.full(len(table), "", object), Faults()
    # Of two dates on one day the first in this order stands, so a poor outcome does.
    for name in (*ending_columns(study, "poor"), *ending_columns(study, "exclude")):
        with faults.gathering(Group.NAMES):
            if name not in table.extract:
                file = table.extract.sheets[-1].name
                raise no_such_column(name, "`ends_follow_up` in [outcome]", file, table.names)
            if normalise_name(name) in map(normalise_name, study.table.date):
                raise public_error(
                    f"`ends_follow_up` in [outcome] names {name!r}, the day of the operation "
                    "itself. Name the date of a later event, such as death or revision."
                )
            found = timing.days_to(name, table, everyone, as_of)
            sooner = found < days
            days[sooner], columns[sooner] = found[sooner], name
    faults.refuse()
    return Endings(days, columns)


def ending_columns(study: Study, rule: str) -> list[str]:
    """Return the columns in `ends_follow_up` that have this rule, "poor" or "exclude"."""
    return sorted(name for name, each in study.outcome.ends_follow_up.items() if each == rule)


def with_poor_value(study: Study, after: pd.Series, poor: Flags) -> pd.Series:
    """Return the later score or the outcome, with the study's `poor_value` where `poor` is set."""
    assert study.outcome.poor_value is not None
    cell = cell_of(study.outcome.poor_value)
    if not is_categorical(after):
        if cell.number is None:
            raise public_error("`poor_value` in [outcome] must be a number, as the outcome is.")
        return after.mask(poor, cell.number)
    for level in after.cat.categories:
        if normalise_name(level) == normalise_name(cell.level):
            return after.mask(poor, level)
    public = "`poor_value` in [outcome] must be one of the outcome's classes."
    classes = ", ".join(map(repr, after.cat.categories))
    raise InputError(f"{public} Choose from {classes}.", public=public)


def ending_meaning(study: Study) -> str:
    """Return the sentences that `ends_follow_up` adds to the outcome's meaning."""
    outcome, sentences = study.outcome, ""
    taken_as = "Y = 1"
    if outcome.poor_value is not None:
        taken_as = f"{'a later score of' if outcome.pre else 'the outcome'} {outcome.poor_value}"
    for rule, fate in {"poor": f"counts as {taken_as}", "exclude": "is left out"}.items():
        if names := ending_columns(study, rule):
            sentences += f" A patient with a date in {' or '.join(names)} before follow-up {fate}."
    return sentences


def late_answer_notes(columns: NDArray[np.object_]) -> list[Note]:
    """Return a warning for each column whose dates came before some patients' answers.

    `columns` has an entry for each patient who answered after their follow-up had ended.
    """
    notes = []
    for name in sorted(set(columns)):
        fact = (
            f"patients have an outcome from on or after their date in {name!r}. It is not used. "
            "That is expected after a revision; after a death, check the dates and the ids."
        )
        count = (columns == name).sum()
        notes.append(ANSWERED_AFTER_END.note(f"{count:,} {fact}", public=f"Some {fact}"))
    return notes
