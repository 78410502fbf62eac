"""What names say about when something was measured."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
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
# As in "preoks" and "okspost", but also in "pregnant" and "posture", so these need a twin.
_JOINED = re.compile(r"^(pre|post)(?:op)?(?=\w\w)|(?<=\w\w)(pre|post|bl|fu)(?:op)?$")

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
_VISIT = re.compile(r"\b(t|tp|time ?point|time|v|visit|wave|round) ?(\d{1,2})\b")
# These number a questionnaire's items as often as they number questionnaires.
_QUESTIONNAIRE = re.compile(r"\b(q)(\d{1,2})\b")
_LAST_NUMBER = re.compile(r"()(?<!\d)(\d{1,3})$")
_DROPOUT = 0.9  # a later questionnaire is filled in at most this often, relative to the first
_USUAL_FOLLOW_UP = 365
_LAST_VISIT = 1_000


@dataclass(frozen=True)
class Moment:
    stem: str  # the name's words without those about time
    side: Side
    days: float | None = None
    visit: int = 0

    @property
    def preference(self) -> tuple[float, int]:
        """Sorts follow-ups: the nearest to a year first, and then the last visit."""
        return abs((self.days or _USUAL_FOLLOW_UP) - _USUAL_FOLLOW_UP), -self.visit


def words_of(name: str) -> str:
    """In lower case, with camelCase split. Digits stay with the letters that they touch."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z\d])(?=[A-Z][a-z]{2})", " ", name)
    text = " ".join(_NUMBER_WORDS.get(w, w) for w in re.findall(r"[^\W_]+", spaced.casefold()))
    # Neither five days nor the second month.
    text = re.sub(r"(eq|sf) ?([56]) ?d(?: ?[35] ?l)?", r"\1\2dim ", text)
    return " ".join(re.sub(r"\bkg m2\b", "kgm2", text).split())


def moment_of(name: str) -> Moment:
    """From the words and durations in one name."""
    text, days = words_of(name.partition(CHECKBOX)[0]), None
    visit = _LAST_VISIT if re.search(r"\b(final|exit)\b", text) else 0
    if found := next(filter(None, (each.search(text) for each in _DURATIONS)), None):
        days = int(found["count"]) * _DAYS_IN[found["unit"][0]]
        text = _without(found)
    text, after = _AFTER.subn("", text)
    text, before = _BEFORE.subn("", text)
    side: Side = "unmarked"
    if after or before or days is not None:
        text = re.sub(r"\bat\b", "", _VISIT.sub("", text))
        side = "after" if after or (days and not before) else "before"
        if before and days:  # three months before surgery, or three months from baseline?
            side = "after" if after else "unsure"
    return Moment(" ".join(text.split()), side, days, visit)


def moments_of(filled: Mapping[str, float]) -> dict[str, Moment]:
    """For names that belong together, each with the share of its cells that are filled."""
    moments = {name: moment_of(name) for name in filled}
    _read_joined_words(moments)
    for pattern in (_VISIT, _QUESTIONNAIRE, _LAST_NUMBER):
        _read_numbers(moments, pattern, filled)
    _read_plain_twins(moments, filled)
    return moments


def _without(found: re.Match[str]) -> str:
    return " ".join(f"{found.string[: found.start()]} {found.string[found.end() :]}".split())


def _read_joined_words(moments: dict[str, Moment]) -> None:
    joined = {
        name: Moment(
            _without(found), "before" if found[found.lastindex or 0] in ("pre", "bl") else "after"
        )
        for name, moment in moments.items()
        if moment.side == "unmarked" and (found := _JOINED.search(moment.stem))
    }
    known = {(each.stem, each.side) for each in (*moments.values(), *joined.values())}
    for name, moment in joined.items():
        twins = ("after",) if moment.side == "before" else ("before", "unmarked")
        if any((moment.stem, side) in known for side in twins):
            moments[name] = moment
        elif moment.side == "after":
            moments[name] = replace(moments[name], side="unsure")


def _read_numbers(
    moments: dict[str, Moment], pattern: re.Pattern[str], filled: Mapping[str, float]
) -> None:
    """A number is a time only beside others: t1 is the baseline unless there is a t0."""
    series: dict[tuple[str, str], dict[int, str]] = defaultdict(dict)
    for name, moment in moments.items():
        if moment.side == "unmarked" and (found := pattern.search(moment.stem)):
            series[found[1], _without(found)][int(found[2])] = name
    earlier = {each.stem for each in moments.values() if each.side in ("before", "unmarked")}
    later = {each.stem for each in moments.values() if each.side == "after"}
    times: dict[tuple[str, str], set[int]] = {}
    for (label, stem), names in series.items():
        may_be_items = pattern is not _VISIT and 1 in names and len(names) > 1
        if stem in earlier and not may_be_items:
            times[label, stem] = {0, *names}  # the baseline's name has no number
        elif stem in later and set(names) in ({0}, {1} if label else {0}):
            times[label, stem] = set(names)  # its follow-up is named some other way
        elif _are_times(label, {number: filled[name] for number, name in names.items()}):
            times[label, stem] = set(names)
    for (label, stem), names in series.items():
        # A name with no twin follows the other columns that have its number.
        alike = [each for (known, _), each in times.items() if known == label and len(names) == 1]
        evidence = [times[label, stem]] if (label, stem) in times else alike
        for number, name in names.items():
            if is_first := [number == min(each) for each in evidence if number in each]:
                moments[name] = Moment(stem, "before" if all(is_first) else "after", None, number)
            elif pattern is _VISIT:
                side: Side = "before" if number == 0 else "unsure" if number == 1 else "after"
                moments[name] = Moment(stem, side, None, number)
            elif sorted(names) == [1, 2] and number == 2:
                moments[name] = replace(moments[name], side="unsure")


def _read_plain_twins(moments: dict[str, Moment], filled: Mapping[str, float]) -> None:
    """Beside "oks_baseline", a plain "oks" is some other time."""
    baselines = {each.stem: name for name, each in moments.items() if each.side == "before"}
    for name, moment in moments.items():
        if moment.side == "unmarked" and moment.stem in baselines:
            fewer = filled[name] < _DROPOUT * filled[baselines[moment.stem]]
            moments[name] = replace(moment, side="after" if fewer else "unsure")


def _are_times(label: str, filled: dict[int, float]) -> bool:
    first, *rest = sorted(filled)
    if not rest or first > 1:
        return False
    if label not in ("q", "") or (label == "q" and rest == [2]):
        return True
    from_zero = first == 0 and (len(rest) == 1 or rest != list(range(1, len(filled))))
    return from_zero or all(filled[number] < _DROPOUT * filled[first] for number in rest)
