"""Measurements from between the operation and the outcome: surveys, and columns of the table."""

from functools import partial
from itertools import combinations

import numpy as np
import pandas as pd

from sdglm._arrays import Ints
from sdglm._cohort.linking import timing
from sdglm._cohort.linking.surveys import candidate_surveys, link_after
from sdglm._cohort.rows.records import Records
from sdglm._cohort.variables.offered import Variables
from sdglm._cohort.variables.selection import ChosenVariable, Selection
from sdglm._errors import FOR_THE_RECORD, Concern, Note, public_error
from sdglm._extracts.cells.time_words import measurement_time
from sdglm._study import Study

UNUSED_TIME_POINT = Concern("unused-time-point", FOR_THE_RECORD)
UNDATED_INTERIM = Concern("undated-interim", FOR_THE_RECORD)

_MOST = 0.5  # a few late answers are left out; with more than this share, the event itself is late


def link_interim(
    study: Study,
    selection: Selection,
    table: Records,
    surveys: Records,
    variables: Variables,
    linked: dict[str, Ints],
) -> dict[str, Ints]:
    """Return each operation's survey at each time point in use, or -1.

    `linked` has the pre-op and post-op surveys. They were chosen first and are never taken again.
    """
    points = selection.time_points
    _require_own_events(study, points, table, surveys)
    free = ~np.isin(np.arange(len(surveys)), np.concatenate([linked["pre"], linked["post"]]))
    found = {}
    for point in points:
        pairs = _candidates(study, point, table, surveys, linked["post"])
        choices = [choice for choice in selection.interim if choice.origin == point]
        found[point] = link_after(
            pairs[free[pairs["survey"]]],
            len(table),
            partial(_answers_given, variables, choices),
            target=sum(study.windows.interim.get(point, (0, 0))) / 2,
        )
        free[found[point][found[point] >= 0]] = False
    return found


def event_indicator(
    study: Study, table: Records, choice: ChosenVariable, records: Ints
) -> pd.Series:
    """Turn a column of dates, as of readmission, into an indicator.

    It is 1 for a date before the post-op window opens, and otherwise 0.
    """
    if study.windows.post is None:
        raise public_error(
            f"{choice.name!r} holds dates. To tell which came before the outcome, set `date` in "
            "[table] and `post` in [windows]."
        )
    days = timing.days_to(choice.variable, table, records)
    return pd.Series(days < study.windows.post[0], dtype=float)


def interim_notes(study: Study, selection: Selection, undated: list[str]) -> list[Note]:
    """Return warnings about unused time points and undated interim columns.

    `undated` are the interim columns of the table that an as-of date cannot be applied to.
    """
    notes = [
        UNUSED_TIME_POINT.plain(
            f"The time point {point!r} is not used. Name its columns in `interim` in [surrogate], "
            f'as in "{point}.{selection.after.variable}".'
        )
        for point in study.time_points
        if point not in selection.time_points
    ]
    if undated:
        message = (
            f"No date says when {', '.join(map(repr, undated))} became known, so the values are "
            "used as they stand. That is right if each was known by the end of the patient's "
            "post-op window. Otherwise give a column of dates instead, or `updated` in [table]."
        )
        notes.append(UNDATED_INTERIM.plain(message))
    return notes


def _answers_given(variables: Variables, choices: list[ChosenVariable], surveys: Ints) -> Ints:
    given = [variables.read(choice.variable, surveys, "any", []).notna() for choice in choices]
    return np.asarray(np.sum(given, axis=0), np.int64)


def _candidates(
    study: Study, point: str, table: Records, surveys: Records, post: Ints
) -> pd.DataFrame:
    """The pairs of an operation and a survey that fit a time point and precede the outcome."""
    assert study.surveys
    events, window = study.surveys.interim_event.get(point), study.windows.interim.get(point)
    ranks = np.zeros(len(surveys), np.int64)
    if events:
        ranks = surveys.event_ranks(events, "interim_event")
    if not study.windows.post:  # then the event alone marks the outcome's surveys
        ranks[surveys.about["event"].isin(surveys.events_named(study.surveys.post_event))] = -1
    if not timing.is_dated(study):
        if events and _named_as_later(events, study.surveys.post_event):
            raise _too_late(point)
        return candidate_surveys(table.about, surveys.about, ranks, None)
    pairs = candidate_surveys(table.about, surveys.about, ranks, window or timing.ANY_DAY_AFTER)
    if study.windows.post:
        limit = np.full(len(pairs), study.windows.post[0])
    else:
        limit = timing.days_to_surveys(table, surveys, np.arange(len(table)), post)
        limit = limit[pairs["operation"]]
    late = (pairs["days"] >= limit).to_numpy()
    # A survey in time for one operation is often late for the same patient's earlier one.
    always_late = pd.Series(late).groupby(pairs["survey"].to_numpy()).all()
    comparable = pairs["survey"][~np.isnan(limit)].nunique()
    if always_late.sum() > _MOST * comparable:
        raise _too_late(point)
    return pairs[~late]


def _named_as_later(events: tuple[str, ...], post_events: tuple[str, ...]) -> bool:
    """As "month_24" is than "month_12"."""
    own, outcome = (
        [measurement_time(name).days for name in each] for each in (events, post_events)
    )
    return any(day and other and day >= other for day in own for other in outcome)


def _too_late(point: str) -> Exception:
    return public_error(
        f"The surveys of the time point {point!r} are no earlier than the outcome's, so they "
        "cannot be interim measurements. Correct `interim_event` in [surveys], or remove them "
        "from `interim` in [surrogate]."
    )


def _require_own_events(study: Study, points: list[str], table: Records, surveys: Records) -> None:
    """Two time points may share an event only if both have windows, which keep them apart."""
    assert study.surveys
    source, dated = study.surveys, timing.is_dated(study)
    events = {point: source.interim_event.get(point, ()) for point in points}
    events |= {"pre": source.pre_event, "post": source.post_event}
    windowed = {"pre", *study.windows.interim, *(["post"] if study.windows.post else [])}
    for point, other in combinations(events, 2):
        apart = dated and ({point, other} <= windowed or other == "pre")
        shared = surveys.events_named(events[point]) & surveys.events_named(events[other])
        if point in points and shared and not apart:
            raise public_error(
                f"The time points {point!r} and {other!r} share an event in [surveys]. Correct "
                "one or, if the event repeats, give each a window in [windows]."
            )
    for point in points:
        read = table.events_named(events[point]) - table.events_named(source.pre_event)
        if read and (source.pre_event or not dated):
            raise public_error(
                f"[table] reads an event of the time point {point!r}, which is after surgery, so "
                "its values could become covariates. Take it out of `events` in [table], and "
                f'name its columns as "{point}.NAME".'
            )
