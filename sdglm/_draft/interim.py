"""Find what was measured between the operation and the outcome, and dates that end follow-up."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sdglm._draft import exclusions
from sdglm._draft.layout import Layout
from sdglm._draft.lines import ListEntry
from sdglm._draft.outcome import ScorePair
from sdglm._draft.profile import ExtractProfile
from sdglm._errors import InputError
from sdglm._extracts.cells.time_words import MeasurementTime, measurement_time, words_of
from sdglm._extracts.dates import read_dates
from sdglm._extracts.redcap.names import unique_name, without_arm

_USUAL_WINDOWS = {"week6": [21, 59], "month3": [60, 135], "month6": [136, 240]}
_FEWEST_ANSWERS = 20
_SMALLEST_SHARE = 0.1  # of the operations; a window with fewer surveys has only stray ones
_AFTER_SURGERY = re.compile(r"\b(re ?admi|complication|discharge|length of stay|los\b|infection)")
_ENDINGS = {"exclude": r"\b(death|died|dod|deceased)\b", "poor": r"\brevis(ion|ed)\b"}
_BETWEEN = "was it measured before the outcome?"


@dataclass
class Interim:
    events: dict[str, list[str]] = field(default_factory=dict)  # by time point
    windows: dict[str, list[int]] = field(default_factory=dict)
    entries: list[ListEntry] = field(default_factory=list)  # for `interim` in [surrogate]

    @property
    def has_sure_point(self) -> bool:
        return any(each.proposed for each in self.entries)


def find_interim(layout: Layout, pairs: list[ScorePair]) -> Interim:
    found = Interim(entries=list(_events_in_table(layout.table, pairs)))
    if pairs and layout.surveys is None:
        found.entries += _earlier_columns(layout.table, pairs)
    elif pairs and layout.survey_events:
        _add_events(found, layout, pairs[0])
    elif pairs:
        _add_windows(found, layout, pairs[0])
    return found


def ending_dates(table: ExtractProfile) -> dict[str, str]:
    """Column -> the usual rule for it."""
    dates = [name for name, seen in table.columns.items() if seen.kind == "date"]
    return {
        name: rule
        for name in dates
        for rule, words in _ENDINGS.items()
        if re.search(words, words_of(name))
    }


def _events_in_table(table: ExtractProfile, pairs: list[ScorePair]) -> Iterator[ListEntry]:
    for name, seen in table.columns.items():
        is_outcome = any(name == pair.post for pair in pairs)
        usable = seen.distinct > 1 and seen.kind != "text" and not is_outcome
        if usable and _AFTER_SURGERY.search(words_of(name)):
            yield ListEntry(name, f"{seen.filled:.0%} filled: {_BETWEEN}", proposed=False)


def _earlier_columns(table: ExtractProfile, pairs: list[ScorePair]) -> Iterator[ListEntry]:
    """In a wide file: the outcome's score at earlier follow-ups."""
    outcome, moments = pairs[0], table.moments
    if outcome.scores:
        return
    others = [each.post for each in pairs[1:] if each.pre == outcome.pre and not each.scores]
    earlier = [name for name in others if _is_earlier(moments[name], moments[outcome.post])]
    for name in sorted(earlier, key=lambda name: (moments[name].days or 0, moments[name].visit)):
        doubt = exclusions.follows_outcome(table, name, outcome.pre, outcome.post)
        # Dropout makes an earlier score's gaps follow the outcome's, which is no fault.
        helps = table.answers(name).filled()[~table.answers(outcome.post).filled()].any()
        sure = bool(helps) and doubt in (None, exclusions.ONLY_RESPONDERS)
        comment = f"{table.columns[name].filled:.0%} filled"
        yield ListEntry(name, comment if sure else f"{comment}: {_BETWEEN}", sure)


def _is_earlier(moment: MeasurementTime, outcome: MeasurementTime) -> bool:
    if moment.days and outcome.days:
        return moment.days < outcome.days
    return 0 < moment.visit < outcome.visit


def _add_events(found: Interim, layout: Layout, pair: ScorePair) -> None:
    surveys, events = layout.surveys, layout.survey_events
    assert surveys
    assert events
    points: dict[str, list[str]] = {}
    for event in events.others:
        points.setdefault(without_arm(unique_name(event)), []).append(event)
    last = min((_days_of(event) or 0 for event in events.after), default=0)
    for point in sorted(points, key=lambda point: _days_of(point) or np.inf):
        days = _days_of(point)
        answers = _answers(surveys.within(events.rows(surveys, points[point])), pair)
        if not answers or (days and last and days >= last) or point in ("", "pre", "post", "table"):
            continue
        sure = bool(days and last) and answers >= _FEWEST_ANSWERS
        found.events[point] = points[point]
        found.entries.append(
            ListEntry(f"{point}.{pair.post}", "by event" if sure else _BETWEEN, sure)
        )


def _days_of(event: str) -> float | None:
    moment = measurement_time(without_arm(unique_name(event)))
    return moment.days if moment.side == "after" else None


def _add_windows(found: Interim, layout: Layout, pair: ScorePair) -> None:
    table, surveys = layout.table, layout.after
    operations = _days(table, table.surgery_date)
    answered = _days(surveys, layout.survey_date)
    if operations is None or answered is None:
        return
    linked = answered.reset_index().merge(operations.dropna(), on="id", suffixes=("", "_operation"))
    days = (linked["day"] - linked["day_operation"]).dt.days
    # Beside a second operation, its baseline survey would pass for the first one's follow-up.
    alone = ~linked["id"].isin(operations.dropna()["id"].loc[lambda ids: ids.duplicated()])
    for point, (first, last) in _USUAL_WINDOWS.items():
        inside = linked[days.between(first, last) & alone]
        share = inside["id"].nunique() / operations["id"].nunique()
        answers = _answers(surveys.within(answered.index.isin(inside["index"])), pair)
        if share >= _SMALLEST_SHARE and answers:
            found.windows[point] = [first, last]
            comment = f"{share:.0%} of patients have a survey then"
            found.entries.append(
                ListEntry(f"{point}.{pair.post}", comment, answers >= _FEWEST_ANSWERS)
            )


def _days(profile: ExtractProfile, date: str | None) -> pd.DataFrame | None:
    if not (profile.id and date):
        return None
    try:
        days = pd.Series(read_dates(profile.cells(date), profile.extract)).dt.floor("D")
    except InputError:  # `sdglm check` explains it
        return None
    return pd.DataFrame({"id": profile.cells(profile.id).comparable(), "day": days})


def _answers(surveys: ExtractProfile, pair: ScorePair) -> int:
    """How many of these rows have the outcome's score or, if it is worked out, its first item."""
    scored = pair.scores.get(pair.post)
    name = next(iter(scored.columns.values())) if scored else pair.post
    if surveys.long_form and name not in surveys.extract:
        return int(surveys.cells(surveys.long_form[0]).map(lambda c: c.level == name, bool).sum())
    return int(surveys.cells(name).filled().sum())
