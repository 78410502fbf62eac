"""Follow-up as it stands on a day: what is matched, and what the open windows can still add."""

from dataclasses import dataclass, field, replace
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._cohort.build import CohortBuilder
from sdglm._cohort.chase.files import MATCH
from sdglm._cohort.completeness import Completeness, FollowUp, follow_up_of
from sdglm._cohort.feeds.timeline import has_baseline
from sdglm._cohort.groups import periods_of
from sdglm._cohort.linking import timing
from sdglm._cohort.linking.checks.sources import source_notes
from sdglm._cohort.rows.ids import read_ids
from sdglm._cohort.rows.records import Records
from sdglm._cohort.rows.sources import Extracts
from sdglm._errors import Note
from sdglm._extracts.snapshot import Snapshot
from sdglm._study import Study

Outlook = Literal["met", "within reach", "needs later windows", "out of reach", "not yet open"]


@dataclass(frozen=True)
class FollowUpStatus:
    """The state of follow-up for some operations, such as a year's."""

    now: Completeness  # of those whose window has opened
    closed: Completeness  # of those that are due, as a run counts them
    at_best: Completeness  # of them all, if everyone who still can answers
    open: int  # not matched yet, with a pre-op score and an open window

    @property
    def upcoming(self) -> int:
        return self.at_best.eligible - self.now.eligible

    @property
    def outlook(self) -> Outlook:
        if not self.at_best.met:
            return "out of reach"
        if not self.now.eligible:
            return "not yet open"
        if self.now.met:
            return "met"
        return "within reach" if self.open >= self.now.needed else "needs later windows"


@dataclass(frozen=True)
class Due:
    """The state of follow-up on one day, overall and by period, and who has yet to answer."""

    overall: FollowUpStatus
    periods: dict[str, FollowUpStatus]
    ended: int  # operations that are not eligible, since their follow-up ended early
    drawn: int  # of those who are waiting, by a chase
    not_drawn: int  # those of them who are in a frame, and were not drawn
    latest_survey: date | None
    notes: tuple[Note, ...] = field(repr=False)
    # Private: who has not answered in an open window. None if the study has no id or no window.
    waiting: pd.DataFrame | None = field(repr=False)


@dataclass(frozen=True, repr=False)
class OpenWindows:
    """Where each operation stands in its window on a day."""

    follow_up: FollowUp
    days_since: Floats
    answered_after: Floats  # days; NaN with no answer, or no date
    is_due: Flags
    opened: Flags
    waiting: Flags  # the window is open, follow-up has not ended, and there is no answer
    notes: list[Note]


def open_windows(read: CohortBuilder, day: date) -> OpenWindows:
    """Return where each operation stands on the day as of which the sources were read."""
    study, table, surveys, members = read.study, read.table, read.surveys, read.members
    is_due = timing.due(study, table, surveys, day, members.notes)
    baselines, after = has_baseline(members, read.linked), members.read(members.selection.after)
    follow_up = follow_up_of(members, surveys, read.linked, read.endings, baselines, after)
    days_since = (pd.Timestamp(day) - pd.DatetimeIndex(table.about["day"])).days.to_numpy(float)
    opened, is_open = np.ones(len(table), bool), np.zeros(len(table), bool)
    if window := study.windows.post:
        opened = days_since >= window[0]
        is_open = opened & (days_since <= window[1])  # the last day counts
    answered_after = np.full(len(table), np.nan)
    if surveys is not None and members.selection.after.origin == "post":
        days = timing.days_to_surveys(table, surveys, np.arange(len(table)), read.linked["post"])
        answered_after = np.where(follow_up.answered, days, np.nan)
    notes = [note for each in (surveys, table) if each is not None for note in each.extract.notes]
    notes += source_notes(study, table, surveys) + members.notes
    waiting = is_open & follow_up.eligible & ~follow_up.answered
    return OpenWindows(follow_up, days_since, answered_after, is_due, opened, waiting, notes)


def follow_up_on(day: date, study: Study, snapshot: Snapshot) -> Due:
    """Return the state of the study's follow-up on a day.

    Unlike a cohort, it needs no covariate, and nobody need be due.
    """
    read = CohortBuilder(study, Extracts(snapshot), day)
    table, surveys, found = read.table, read.surveys, open_windows(read, day)
    follow_up, is_due, opened, waiting = found.follow_up, found.is_due, found.opened, found.waiting
    could_match = (waiting | ~opened) & follow_up.has_baseline
    at_best = replace(follow_up, answered=follow_up.answered | could_match)

    def standing(among: Flags) -> FollowUpStatus:
        target = study.completeness.target_or_default
        return FollowUpStatus(
            now=Completeness(*follow_up.count(among & opened), target),
            closed=Completeness(*follow_up.count(among & is_due), target),
            at_best=Completeness(*at_best.count(among), target),
            open=int((among & waiting & could_match).sum()),
        )

    periods = periods_of(table.about["day"], study.report.period, int(follow_up.matched.sum()))
    names: list[str] = [] if periods is None else list(periods.cat.categories)
    latest = None if surveys is None else surveys.about["day"].max()
    listed, chance = None, read.chance if study.chase else None
    if study.windows.post and study.table.id:
        listed = waiting_list(study, table, follow_up, waiting, day, chance)
    return Due(
        overall=standing(np.ones(len(table), bool)),
        periods={name: standing(np.asarray(periods == name)) for name in names},
        ended=int((~follow_up.eligible).sum()),
        drawn=int((read.chance[waiting] > 0).sum()),
        not_drawn=int((read.chance[waiting] == 0).sum()),
        latest_survey=None if latest is None or pd.isna(latest) else latest.date(),
        notes=tuple(dict.fromkeys(found.notes)),
        waiting=listed,
    )


def as_listed(study: Study, table: Records, chosen: Flags) -> pd.DataFrame:
    """Return these operations' ids and `match` values as the extract has them, to look them up."""
    assert study.table.id
    rows = table.about["row"].to_numpy()
    listed = pd.DataFrame({"id": read_ids(table.extract.column(study.table.id).take(rows))[chosen]})
    for name in study.surveys.match if study.surveys else ():
        cells = table.extract.column(name).take(rows[chosen])
        listed[MATCH + name] = cells.map(lambda cell: cell.text, str)
    return listed


def waiting_list(
    study: Study,
    table: Records,
    follow_up: FollowUp,
    waiting: Flags,
    day: date,
    chance: Floats | None = None,
) -> pd.DataFrame:
    """Return a list of these operations, the most urgent first. `chance` marks those in a frame."""
    assert study.windows.post
    about, listed = table.about[waiting], as_listed(study, table, waiting)
    closes = about["day"] + pd.Timedelta(days=study.windows.post[1])
    if chance is not None:
        listed["drawn"] = np.select([chance > 0, chance == 0], ["yes", "no"], "")[waiting]
    return listed.assign(
        operation_date=about["day"].dt.date.to_numpy(),
        window_closes=closes.dt.date.to_numpy(),
        days_left=(closes - pd.Timestamp(day)).dt.days.to_numpy(),
        can_be_matched=np.where(follow_up.has_baseline[waiting], "yes", "no"),
    ).sort_values(["days_left", "id"], ignore_index=True)
