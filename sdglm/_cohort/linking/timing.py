"""Who is due, and which surveys belong to which operation."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.linking.surveys import Window, candidate_surveys, link_after, link_before
from sdglm._cohort.rows.records import Records
from sdglm._cohort.variables.offered import Variables
from sdglm._cohort.variables.selection import ChosenVariable, Selection
from sdglm._errors import Concern, InputError, Note, public_error
from sdglm._extracts.dates import read_dates
from sdglm._study import Study

AS_OF_WITHOUT_DATES = Concern("as-of-without-dates", "Some non-responders may still answer")
OPEN_WINDOWS = Concern("open-windows", "Some non-responders may still answer")

_CENTURY = 36_500
ANY_DAY_BEFORE = (-_CENTURY, 0)
ANY_DAY_AFTER = (1, _CENTURY)


def due(
    study: Study, table: Records, surveys: Records | None, as_of: date | None, notes: list[Note]
) -> Flags:
    """Flag the operations whose post-op window had closed by the as-of date."""
    everyone, window = np.ones(len(table), bool), study.windows.post
    if as_of and not (window and (surveys is None or surveys.source.date)):
        lacking = "`date` in [surveys]" if window else "`post` in [windows]"
        lacking = lacking if study.table.date else "`date` in [table]"
        message = (
            f"The as-of date cannot be fully applied without {lacking}: later data may be used, "
            "and patients who are not yet due may count as non-responders."
        )
        notes.append(AS_OF_WITHOUT_DATES.plain(message))
    if window is None or not len(table):
        return everyone
    closes = table.about["day"].to_numpy().astype("datetime64[D]") + np.timedelta64(window[1], "D")
    if as_of:
        return np.asarray(closes <= np.datetime64(as_of))
    latest = pd.concat([each.about["day"] for each in (table, surveys) if each is not None]).max()
    if still_open := (closes > latest.to_datetime64()).sum():
        fact = (
            "operations have a post-op window that ends after the last date in the extracts. If "
            "it is still open they are not yet due: give --as-of to leave them out."
        )
        notes.append(OPEN_WINDOWS.note(f"{still_open:,} {fact}", public=f"Some {fact}"))
    return everyone


def is_dated(study: Study) -> bool:
    return bool(study.surveys and study.surveys.date and study.table.date)


def days_to(name: str, table: Records, records: Ints, as_of: date | None = None) -> Floats:
    """From these operations to a later date in the table. NaN if none was known by `as_of`."""
    column = table.column(name, records)
    dates = column.read(partial(read_dates, extract=table.extract)).astype("datetime64[D]")
    if as_of:
        dates[dates > np.datetime64(as_of)] = np.datetime64("NaT", "D")
    days: Floats = (dates - table.about["day"].to_numpy()[records]) / np.timedelta64(1, "D")
    if len(early := np.flatnonzero(days < 0)):
        more = f" (and {len(early) - 1:,} more)" if len(early) > 1 else ""
        advice = (
            "is before the operation. Correct it or, if it belongs to the patient's earlier "
            "operation, leave it empty in this one's row."
        )
        raise InputError(
            f"{column.place(early[column.rows[early].argmin()])}{more}: the date {advice}",
            public=f"A date in column {name!r} {advice}",
        )
    return days


def days_to_surveys(table: Records, surveys: Records, operations: Ints, linked: Ints) -> Floats:
    """Return the days from these operations to their surveys, or NaN with no survey or no date."""
    answered = surveys.about["day"].reindex(linked).to_numpy()
    days: Floats = (answered - table.about["day"].to_numpy()[operations]) / np.timedelta64(1, "D")
    return days


def link(
    study: Study,
    selection: Selection,
    table: Records,
    surveys: Records,
    variables: Variables,
    ends: Floats,
) -> tuple[Ints, Ints]:
    """Return each operation's pre-op and post-op survey, or -1.

    `ends` is the day its follow-up ended.
    """
    assert study.surveys
    source, windows, count = study.surveys, study.windows, len(table)
    dated = is_dated(study)
    _require_linkable(table, surveys, dated)
    # With dates and no `pre_event`, one event can hold surveys from both sides of the operation.
    if (source.pre_event or not dated) and (
        table.events_named(source.post_event) - table.events_named(source.pre_event)
    ):
        raise public_error(
            "[table] reads an event that `post_event` in [surveys] puts after surgery, so its "
            "values could become covariates. Take it out of `events` in [table]."
        )

    def pairs(events: tuple[str, ...], key: str, window: Window) -> pd.DataFrame:
        ranks = surveys.event_ranks(events, key) if events else np.zeros(len(surveys), np.int64)
        return candidate_surveys(table.about, surveys.about, ranks, window if dated else None)

    def answered(choices: list[ChosenVariable], records: Ints) -> Flags:
        found = np.zeros(len(records), bool)
        for choice in choices:
            found |= variables.read(choice.variable, records, "any", []).notna().to_numpy()
        return found

    score = [each for each in [selection.before] if each and each.origin == "pre"]
    others = [
        each for each in (*selection.predictors, selection.cluster) if each and each.origin == "pre"
    ]
    before = np.full(count, -1)
    if score or others:
        if not (source.pre_event or (dated and windows.pre)):
            raise public_error(
                f"{(score + others)[0].name!r} comes from the pre-op survey. Say which that is, "
                "with `pre = [-90, 0]` in [windows] or `pre_event` in [surveys]."
            )
        found = pairs(source.pre_event, "pre_event", windows.pre or ANY_DAY_BEFORE)
        before = link_before(found, count, lambda each: answered(score or others, each))
    outcome = [selection.after] if selection.after.origin == "post" else []
    found = pairs(source.post_event, "post_event", windows.post or ANY_DAY_AFTER)
    if (late := found["days"] >= ends[found["operation"]]).any():
        # An answer from before a death or a revision stands, even if a later one is nearer.
        in_time = found[~late & answered(outcome, found["survey"].to_numpy())]
        found = found[~(late & found["operation"].isin(in_time["operation"]))]
    target = windows.post_target or sum(windows.post or (0, 0)) / 2
    after = link_after(found, count, lambda each: answered(outcome, each), target)
    if not dated and np.intersect1d(before[before >= 0], after).size:
        raise public_error("`pre_event` and `post_event` in [surveys] overlap. Correct one.")
    return before, after


def account_for_surveys(
    table: Records, surveys: Records, linked: dict[str, Ints], used: dict[str, Ints], late: Ints
) -> None:
    """Record in the surveys' attrition how each one was left out or used.

    By time point, `linked` are the surveys that some operation took and `used` the cohort's.

    `late` were answered after follow-up had ended.
    """
    known = surveys.about["id"].isin(table.about["id"]).sum()
    surveys.attrition.record("Patient has no operation", known)
    surveys.attrition.record(
        "Outside the windows, or another was chosen", _distinct(*linked.values())
    )
    surveys.attrition.record("Operation is outside the cohort", _distinct(*used.values(), late))
    surveys.attrition.record("Answered after follow-up had ended", _distinct(*used.values()))
    rest = dict(used)
    for point in [point for point in used if point not in ("pre", "post")]:
        del rest[point]
        surveys.attrition.record(f"Used as the interim survey {point}", _distinct(*rest.values()))


def _distinct(*links: Ints) -> int:
    surveys = np.concatenate(links)
    return len(np.unique(surveys[surveys >= 0]))


def _require_linkable(table: Records, surveys: Records, dated: bool) -> None:
    operations = table.about
    if len(table) and len(surveys) and not surveys.about["id"].isin(operations["id"]).any():
        ours, theirs = operations["id"], surveys.about["id"]
        advice = "Check `id` in [table] and [surveys]."
        if theirs.str.lstrip("0").isin(ours.str.lstrip("0")).any():
            advice = (
                "They match once leading zeros are dropped: if those mean nothing, set "
                "`ignore_leading_zeros = true` in [table]."
            )
        fact = "No survey has the id of a patient in [table]"
        raise InputError(
            f"{fact}: ids look like {ours.iloc[0]!r} there and {theirs.iloc[0]!r} in [surveys]. "
            f"{advice}",
            public=f"{fact}. {advice}",
        )
    if not dated and operations.duplicated(["id", "match"]).any():
        raise public_error(
            "A patient has two operations, and events alone cannot say which a survey is about. "
            "Set `date` in both [table] and [surveys], or `match` in [surveys]."
        )
