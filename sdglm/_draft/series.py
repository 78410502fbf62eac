"""What names say about time when read together: a score's twins, and numbered visits."""

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

from sdglm._extracts.cells.time_words import (
    VISIT,
    MeasurementTime,
    Side,
    measurement_time,
    without_match,
)

# As in "preoks" and "okspost", but also in "pregnant" and "posture", so these need a twin.
_JOINED = re.compile(r"^(pre|post)(?:op)?(?=\w\w)|(?<=\w\w)(pre|post|bl|fu)(?:op)?$")
# These number a questionnaire's items as often as they number questionnaires.
_QUESTIONNAIRE = re.compile(r"\b(q)(\d{1,2})\b")
_LAST_NUMBER = re.compile(r"()(?<!\d)(\d{1,3})$")
_SIDE_OF_LONE_VISIT: dict[int, Side] = {0: "before", 1: "unsure"}
_DROPOUT = 0.9  # a later questionnaire is filled in at most this often, relative to the first

_Series = dict[tuple[str, str], dict[int, str]]  # (label such as "t", stem) -> number -> name


def measurement_times(filled: Mapping[str, float]) -> dict[str, MeasurementTime]:
    """For names that belong together, each with the share of its cells that are filled."""
    moments = {name: measurement_time(name) for name in filled}
    _read_joined_words(moments)
    for pattern in (VISIT, _QUESTIONNAIRE, _LAST_NUMBER):
        _read_numbers(moments, pattern, filled)
    _read_plain_twins(moments, filled)
    return moments


def _read_joined_words(moments: dict[str, MeasurementTime]) -> None:
    joined = {
        name: MeasurementTime(
            without_match(found),
            "before" if found[found.lastindex or 0] in ("pre", "bl") else "after",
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
    moments: dict[str, MeasurementTime], pattern: re.Pattern[str], filled: Mapping[str, float]
) -> None:
    """A number is a time only beside others: t1 is the baseline unless there is a t0."""
    series: _Series = defaultdict(dict)
    for name, moment in moments.items():
        if moment.side == "unmarked" and (found := pattern.search(moment.stem)):
            series[found[1], without_match(found)][int(found[2])] = name
    times = _numbers_that_are_times(series, moments, filled, may_number_items=pattern is not VISIT)
    for (label, stem), names in series.items():
        # A name with no twin follows the other columns that have its number.
        alike = [each for (known, _), each in times.items() if known == label and len(names) == 1]
        evidence = [times[label, stem]] if (label, stem) in times else alike
        for number, name in names.items():
            if is_first := [number == min(each) for each in evidence if number in each]:
                moments[name] = MeasurementTime(
                    stem, "before" if all(is_first) else "after", visit=number
                )
            elif pattern is VISIT:
                moments[name] = MeasurementTime(
                    stem, _SIDE_OF_LONE_VISIT.get(number, "after"), visit=number
                )
            elif sorted(names) == [1, 2] and number == 2:
                moments[name] = replace(moments[name], side="unsure")


def _numbers_that_are_times(
    series: _Series,
    moments: dict[str, MeasurementTime],
    filled: Mapping[str, float],
    *,
    may_number_items: bool,
) -> dict[tuple[str, str], set[int]]:
    earlier = {each.stem for each in moments.values() if each.side in ("before", "unmarked")}
    later = {each.stem for each in moments.values() if each.side == "after"}
    times: dict[tuple[str, str], set[int]] = {}
    for (label, stem), names in series.items():
        may_be_items = may_number_items and 1 in names and len(names) > 1
        only_baseline = set(names) == {0} or (label != "" and set(names) == {1})
        if stem in earlier and not may_be_items:
            times[label, stem] = {0, *names}  # the baseline's name has no number
        elif stem in later and only_baseline:
            times[label, stem] = set(names)  # its follow-up is named some other way
        elif _are_times(label, {number: filled[name] for number, name in names.items()}):
            times[label, stem] = set(names)
    return times


def _read_plain_twins(moments: dict[str, MeasurementTime], filled: Mapping[str, float]) -> None:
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
