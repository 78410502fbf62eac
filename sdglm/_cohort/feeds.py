"""Notice a source that has stopped, or that sends only a part of what it used to."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._cohort.shortfall import Shortfall, is_silent, response_shortfall, volume_shortfall
from sdglm._errors import Concern, Note
from sdglm._study import Study

FEED_HEADING = "The data may be out of date or incomplete"
STALE_OPERATIONS = Concern("stale-operations", FEED_HEADING)
STALE_SURVEYS = Concern("stale-surveys", FEED_HEADING)
FEWER_OPERATIONS = Concern("fewer-operations", FEED_HEADING)
FEWER_SURVEYS = Concern("fewer-surveys", FEED_HEADING)
FEWER_BASELINES = Concern("fewer-baselines", FEED_HEADING)
LOW_RESPONSE = Concern("low-response", FEED_HEADING)
# Long ago, or in a run with no as-of date. It holds nothing.
PAST_SHORTFALL = Concern("past-shortfall", "A part of the data may be missing")

_EPOCH = date(1970, 1, 1)
_IF_LATE = "Check that its export still runs or, if it is always this late, raise `max_lag`"
_IF_REAL = "Look for a missing wave or site or, if the fall is real, move `feeds_since` past it"


@dataclass(frozen=True)
class Answers:
    """Some operations' days, and whether each has the survey or the score."""

    days: Ints
    given: Flags


@dataclass(frozen=True)
class Timeline:
    """What the sources hold, by day. A series is empty where the study has no dates for it."""

    operations: Ints
    surveys: Ints
    later_surveys: Ints  # those that are some operation's post-op survey
    before: Answers | None
    after: Answers


def day_numbers(days: pd.Series) -> Ints:
    """Days since 1970, of those that are known."""
    return days.dropna().to_numpy().astype("datetime64[D]").astype(np.int64)


def feed_problems(notes: tuple[Note, ...]) -> list[Note]:
    """The notes that hold a run."""
    return [note for note in notes if note.heading == FEED_HEADING]


def feed_notes(study: Study, timeline: Timeline, as_of: date | None) -> list[Note]:
    if study.gates.feeds == "off" or not len(timeline.operations) + len(timeline.surveys):
        return []
    # With no as-of date, an extract that ends is closed and not stale.
    newest = int(np.concatenate([timeline.operations, timeline.surveys]).max())
    watch = _Watch(study, timeline, (as_of - _EPOCH).days if as_of else newest, live=bool(as_of))
    found = [watch.operations(), watch.surveys()] if as_of else []
    return [note for note in (*found, watch.baselines(), watch.response()) if note]


class _Watch:
    def __init__(self, study: Study, timeline: Timeline, today: int, *, live: bool) -> None:
        self.study, self.timeline, self.today, self.live = study, timeline, today, live
        gates = study.gates
        self.arrived = today - gates.max_lag  # all that is dated up to this day should be here
        self.since = ((gates.feeds_since or date.min) - _EPOCH).days
        self.least_share = gates.min_feed_share

    def operations(self) -> Note | None:
        days, until, window = self.timeline.operations, self.arrived, self.study.windows.post
        one_table = self.study.surveys is None
        if one_table and window and len(days) and days.max() <= self.today - window[0]:
            until -= window[1]  # such a table may list a patient only once follow-up is over
        if is_silent(days, until):
            return self._stale(STALE_OPERATIONS, "operation", days)
        return self._fewer(FEWER_OPERATIONS, "operations", days, until)

    def surveys(self) -> Note | None:
        timeline = self.timeline
        for what, days in (
            ("survey", timeline.surveys),
            ("post-op survey", timeline.later_surveys),
        ):
            if is_silent(days, self.arrived):
                return self._stale(STALE_SURVEYS, what, days)
        return self._fewer(FEWER_SURVEYS, "surveys", timeline.surveys, self.arrived)

    def baselines(self) -> Note | None:
        if self.timeline.before is None:
            return None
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
        self, concern: Concern, what: str, answers: Answers, window: tuple[int, int]
    ) -> Note | None:
        opens = answers.days + window[0]
        # The share of each window from which an answer has had time to arrive.
        chances: Floats = np.clip((self.arrived - opens + 1) / (window[1] - window[0] + 1), 0, 1)
        chances[opens < self.since] = 0
        short = response_shortfall(answers.days, answers.given, chances, self.least_share)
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
