"""Notice a source that has stopped, or that sends only a part of what it used to."""

from dataclasses import replace
from datetime import date

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._cohort.feeds.score_shift import shift_notes
from sdglm._cohort.feeds.shortfall import (
    PAST,
    Shortfall,
    has_stopped,
    response_shortfall,
    volume_shortfall,
)
from sdglm._cohort.feeds.timeline import Timeline
from sdglm._errors import Concern, Note
from sdglm._study import Study

FEED_HEADING = "The data may be out of date or incomplete"
STALE_OPERATIONS = Concern("stale-operations", FEED_HEADING)
STALE_SURVEYS = Concern("stale-surveys", FEED_HEADING)
FEWER_OPERATIONS = Concern("fewer-operations", FEED_HEADING)
FEWER_SURVEYS = Concern("fewer-surveys", FEED_HEADING)
FEWER_BASELINES = Concern("fewer-baselines", FEED_HEADING)
LOW_RESPONSE = Concern("low-response", FEED_HEADING)
SHRUNK = Concern("shrunk", FEED_HEADING)  # only an earlier run can show it
HOLDING = (
    STALE_OPERATIONS,
    STALE_SURVEYS,
    FEWER_OPERATIONS,
    FEWER_SURVEYS,
    FEWER_BASELINES,
    LOW_RESPONSE,
    SHRUNK,
)
# Long ago, or in a run with no as-of date. It holds nothing.
PAST_SHORTFALL = Concern("past-shortfall", "A part of the data may be missing")

_EPOCH = date(1970, 1, 1)
_IF_LATE = "Check that its export still runs or, if it is always this late, raise `max_lag`"
_IF_REAL = "Look for a missing wave or site or, if the fall is real, move `feeds_since` past it"


def feed_problems(notes: tuple[Note, ...]) -> list[Note]:
    """Return the warnings about feeds that hold a run."""
    return [note for note in notes if note.heading == FEED_HEADING]


def feed_notes(study: Study, timeline: Timeline, as_of: date | None) -> list[Note]:
    """Return a warning for each feed that has stopped, fallen short or changed its scores."""
    shifts = shift_notes(timeline.due_days, timeline.scores, study.gates.feeds_since)
    return shifts + _supply_notes(study, timeline, as_of)


def _supply_notes(study: Study, timeline: Timeline, as_of: date | None) -> list[Note]:
    """Each feed is judged overall, and at each site."""
    days = np.concatenate([timeline.operations, timeline.surveys])
    if study.gates.feeds == "off" or not len(days):
        return []
    # With no as-of date, an extract that ends is closed and not stale.
    today, live = (as_of - _EPOCH).days if as_of else int(days.max()), as_of is not None
    whole = _FeedMonitor(study, timeline, today, live=live)
    notes, column = whole.notes(), study.gates.feeds_by
    told = {note.code for note in notes}
    for name, site in timeline.by_site():
        if site.operations.max() < max(whole.since, today - PAST):  # it closed long ago
            continue
        notes += [
            replace(
                note,
                message=f"Where {column!r} is {name!r}: {note.message}",
                public=f"For one value of {column!r}: {note.public}",
            )
            for note in _FeedMonitor(study, site, today, live=live).notes()
            if note.code not in told
        ]
    return notes


class _FeedMonitor:
    def __init__(self, study: Study, timeline: Timeline, today: int, *, live: bool) -> None:
        self.study, self.timeline, self.today, self.live = study, timeline, today, live
        gates = study.gates
        self.arrived = today - gates.max_lag  # all that is dated up to this day should be here
        self.since = ((gates.feeds_since or date.min) - _EPOCH).days
        self.least_share = gates.min_feed_share

    def notes(self) -> list[Note]:
        found = [self.operations(), self.surveys()] if self.live else []
        return [note for note in (*found, self.baselines(), self.response()) if note]

    def operations(self) -> Note | None:
        days, until, window = self.timeline.operations, self.arrived, self.study.windows.post
        one_table = self.study.surveys is None
        if one_table and window and len(days) and days.max() <= self.today - window[0]:
            until -= window[1]  # such a table may list a patient only once follow-up is over
        if has_stopped(days, until):
            return self._stale(STALE_OPERATIONS, "operation", days)
        return self._fewer(FEWER_OPERATIONS, "operations", days, until)

    def surveys(self) -> Note | None:
        timeline = self.timeline
        for what, days in (
            ("survey", timeline.surveys),
            ("post-op survey", timeline.later_surveys),
        ):
            if has_stopped(days, self.arrived):
                return self._stale(STALE_SURVEYS, what, days)
        return self._fewer(FEWER_SURVEYS, "surveys", timeline.surveys, self.arrived)

    def baselines(self) -> Note | None:
        return self._unanswered(FEWER_BASELINES, "pre-op", self.timeline.before, (0, 0))

    def response(self) -> Note | None:
        window = self.study.windows.post
        if window is None:  # nothing says whose answer is overdue
            return None
        return self._unanswered(LOW_RESPONSE, "post-op", self.timeline.after, window)

    def _stale(self, concern: Concern, what: str, days: Ints) -> Note:
        newest, fact = int(days.max()), f"The feed of {what}s seems to have stopped: the newest"
        return concern.note(
            f"{fact} is from {_day(newest)}, {self.today - newest:,} days before the as-of date. "
            f"{_IF_LATE} in [gates].",
            public=f"{fact} is much older than usual. {_IF_LATE} in [gates].",
        )

    def _fewer(self, concern: Concern, what: str, days: Ints, until: int) -> Note | None:
        short = volume_shortfall(days[days >= self.since], until, self.least_share)
        if short is None:
            return None
        fact = f"The feed of {what} seems to be partial"
        return self._partial(
            concern,
            short,
            f"{fact}: it has {short.found:,} from {_span(short)}",
            f"{fact}: one period has far fewer than the time before it",
        )

    def _unanswered(
        self, concern: Concern, what: str, answers: Floats, window: tuple[int, int]
    ) -> Note | None:
        days = self.timeline.operations
        opens = days + window[0]
        # The share of each window from which an answer has had time to arrive.
        chances: Floats = np.clip((self.arrived - opens + 1) / (window[1] - window[0] + 1), 0, 1)
        chances[(opens < self.since) | np.isnan(answers)] = 0
        short = response_shortfall(days, answers == 1, chances, self.least_share)
        if short is None:
            return None
        fact = f"{what.capitalize()} answers seem to be missing"
        return self._partial(
            concern,
            short,
            f"{fact}: there are {short.found:,} for the operations from {_span(short)}",
            f"{fact}: far fewer of one period's patients have one than of those before them",
        )

    def _partial(self, concern: Concern, short: Shortfall, private: str, public: str) -> Note:
        advice = f"{_IF_REAL} in [gates]."
        if not (self.live and short.recent):
            why = "It is over two years old" if self.live else "There is no as-of date"
            concern, advice = PAST_SHORTFALL, f"{advice} {why}, so this does not hold a run."
        return concern.note(
            f"{private}, where the earlier rate gives about {short.expected:,.0f}. {advice}",
            public=f"{public}. {advice}",
        )


def _day(number: int) -> str:
    return str(np.datetime64(number, "D"))


def _span(short: Shortfall) -> str:
    return f"{_day(short.first)} to {_day(short.last)}"
