"""What a name says about when something was measured."""

import re
from dataclasses import dataclass
from typing import Literal

Side = Literal["before", "after", "unsure", "unmarked"]

CHECKBOX = "___"  # between a REDCap checkbox field and the code of a choice

_EVENT = r"(?: ?(?:op(?:erative(?:ly)?|eration)?|surg(?:ery|ical)?|treatment|tx|test))?"
_NOT_A_TIME = r"(?! (?:code|traumatic|menopaus|grad|secondary|office|existing|diabet))"
_BEFORE = re.compile(
    rf"\b(?:(?:pre|before|prior to){_EVENT}{_NOT_A_TIME}|base ?line|base|bl|bsl|initial|intake"
    r"|enroll?ment|screening)\b"
)
_AFTER = re.compile(
    rf"\b(?:(?:post|after){_EVENT}{_NOT_A_TIME}|follow ?up|f ?up?|final|end ?point|exit)\d*\b"
)

_DAYS_IN = {"d": 1, "w": 7, "m": 30.4, "y": 365}
_UNIT = r"(?P<unit>d|days?|w|wks?|weeks?|m|mos?|mons?|mths?|mnths?|months?|y|yrs?|years?)"
_COUNT = r"(?P<count>\d{1,3})"
# The tightest spelling comes first, so that "phq 9 m3" is month 3.
_DURATIONS = [
    re.compile(pattern)
    for pattern in (
        rf"\b{_COUNT}{_UNIT}\b",
        rf"\b{_UNIT}{_COUNT}\b",
        rf"\b{_UNIT} {_COUNT}$",
        rf"\b{_COUNT} {_UNIT}\b",
        rf"\b{_UNIT} {_COUNT}\b",
        rf"(?<=[a-z]){_COUNT}{_UNIT}\b",
    )
]
_NUMBER_WORDS = {"one": "1", "two": "2", "three": "3", "six": "6", "twelve": "12"}
VISIT = re.compile(r"\b(t|tp|time ?point|time|v|visit|wave|round) ?(\d{1,2})\b")
_USUAL_FOLLOW_UP = 365  # days
_LAST_VISIT = 1_000  # stands for "final", which is later than any numbered visit


@dataclass(frozen=True)
class MeasurementTime:
    """When a variable was measured, as far as its name says."""

    stem: str  # the name's words without those about time
    side: Side
    days: float | None = None
    visit: int = 0

    @property
    def preference(self) -> tuple[float, int]:
        """Return a sort key for follow-ups: the nearest to a year first, then the last visit."""
        return abs((self.days or _USUAL_FOLLOW_UP) - _USUAL_FOLLOW_UP), -self.visit


def words_of(name: str) -> str:
    """Return a name's words in lower case, with camelCase split.

    Digits stay with the letters that they touch.
    """
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z]{2})", " ", name)
    text = " ".join(_NUMBER_WORDS.get(w, w) for w in re.findall(r"[^\W_]+", spaced.casefold()))
    # Neither five days nor the second month.
    text = re.sub(r"(eq|sf) ?([56]) ?d(?: ?[35] ?l)?", r"\1\2dim ", text)
    return " ".join(re.sub(r"\bkg m2\b", "kgm2", text).split())


def measurement_time(name: str) -> MeasurementTime:
    """Return when a variable was measured, from the words and durations in its name."""
    text, days = words_of(name.partition(CHECKBOX)[0]), None
    visit = _LAST_VISIT if re.search(r"\b(final|exit)\b", text) else 0
    if found := next(filter(None, (each.search(text) for each in _DURATIONS)), None):
        days = int(found["count"]) * _DAYS_IN[found["unit"][0]]
        text = without_match(found)
    text, after = _AFTER.subn("", text)
    text, before = _BEFORE.subn("", text)
    side: Side = "unmarked"
    if after or before or days is not None:
        text = re.sub(r"\bat\b", "", VISIT.sub("", text))
        side = "after" if after or (days and not before) else "before"
        if before and days:  # three months before surgery, or three months from baseline?
            side = "after" if after else "unsure"
    return MeasurementTime(" ".join(text.split()), side, days, visit)


def without_match(found: re.Match[str]) -> str:
    """Return the text that was searched, without the part that matched."""
    return " ".join(f"{found.string[: found.start()]} {found.string[found.end() :]}".split())
