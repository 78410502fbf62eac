"""Which rows describe the operations, and which hold the answers from before and after."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._draft.events import DraftedEvents, find_events
from sdglm._draft.files import ClassifiedFiles
from sdglm._draft.profile import ExtractProfile
from sdglm._errors import InputError
from sdglm._extracts.dates import read_dates
from sdglm._extracts.redcap.names import INSTANCE_COLUMN

_ANSWERED = ("complet", "survey", "submit", "time", "fill", "answer")


@dataclass(frozen=True)
class Layout:
    """With one row for each operation, all three profiles are the same."""

    table: ExtractProfile
    before: ExtractProfile
    after: ExtractProfile
    surveys: ExtractProfile | None = None
    table_events: DraftedEvents | None = None
    survey_events: DraftedEvents | None = None
    survey_date: str | None = None

    @cached_property
    def later(self) -> ExtractProfile:
        """The rows of `after` without patients' first surveys, unless those are all there is."""
        not_first = ~self.before.rows[self.after.rows]
        return self.after.within(not_first) if not_first.any() else self.after

    def baseline_of(self, score: str) -> ExtractProfile:
        """The rows that hold a baseline score, which may be among the operations' columns."""
        return self.before if score in self.before.moments else self.table


def lay_out(files: ClassifiedFiles) -> Layout:
    table, surveys = files.table, files.surveys
    table_events = find_events(table)
    if table_events and table_events.before:
        table = table.within(table_events.rows(table, table_events.before))
    repeats = table.cells(INSTANCE_COLUMN).filled()
    if repeats.any() and not repeats.all():
        table = table.within(~repeats)
    if surveys is None and table is not files.table:  # one export holds both
        surveys = files.table
    if surveys is None:
        return Layout(table, table, table, table_events=table_events)
    if events := find_events(surveys):
        before, after = (
            surveys.within(events.rows(surveys, each)) for each in (events.before, events.after)
        )
        return Layout(table, before, after, surveys, table_events, events)
    answers = surveys.within(repeats) if surveys is files.table else surveys
    dates = sorted(answers.dates, key=lambda name: not any(w in name.lower() for w in _ANSWERED))
    date = next(iter(dates), None)
    before = _first_surveys(answers, date)
    return Layout(table, before, answers, surveys, table_events, survey_date=date)


def _first_surveys(surveys: ExtractProfile, date: str | None) -> ExtractProfile:
    """A question that patients' first surveys lack is asked only afterwards."""
    if date is None:
        return surveys
    try:
        days = pd.Series(read_dates(surveys.cells(date), surveys.extract)).dt.floor("D")
    except InputError:  # `sdglm check` explains it
        return surveys
    return surveys.within(np.asarray(days == days.groupby(surveys.patients).transform("min")))
