"""Recognise the items of a built-in instrument, whatever their names say about time."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from sdglm._draft.profile import ExtractProfile
from sdglm._extracts.cells.time_words import MeasurementTime, Side
from sdglm._instruments.scorer import BUILT_IN, named_as_items

_THREE_LEVELS = "eq-5d-3l"
_FIVE_LEVEL_NAME = re.compile(r"5[\W_]?l(?![a-z])", re.IGNORECASE)
_FIVE_LEVEL_WORDS = re.compile(r"\b(slight|severe)(ly)?\b", re.IGNORECASE)


@dataclass(frozen=True)
class FoundInstrument:
    instrument: str
    columns: dict[str, str]  # item -> column

    @property
    def score(self) -> str:
        return f"{self.instrument.replace('-', '_')}_score"


def find_instruments(profile: ExtractProfile, side: Side) -> list[FoundInstrument]:
    """Those with all their scored items at one time on this side, the likeliest time first."""
    return [
        found
        for found in _named_instruments(profile, side)
        if found.instrument != _THREE_LEVELS or not has_five_level_eq5d(profile)
    ]


def has_five_level_eq5d(profile: ExtractProfile) -> bool:
    """Return whether the extract has the EQ-5D-5L, which has the 3L's items and another tariff.

    Every row and time counts, since few patients give the worst answers after surgery.
    """
    whole = replace(profile, rows=~profile.extract.blank)
    sides: tuple[Side, ...] = ("before", "unmarked", "after")
    return any(
        _FIVE_LEVEL_NAME.search(name)
        or cell.number in (4, 5)
        or _FIVE_LEVEL_WORDS.search(cell.label or cell.text)
        for side in sides
        for found in _named_instruments(profile, side)
        if found.instrument == _THREE_LEVELS
        for name in found.columns.values()
        for cell in whole.cells(name).cells
    )


def _named_instruments(profile: ExtractProfile, side: Side) -> list[FoundInstrument]:
    times: dict[MeasurementTime, dict[str, str]] = defaultdict(dict)
    for name, moment in profile.moments.items():
        if moment.side == side:
            stem = re.sub(r"(?<![a-z])(q|item|question) ?(?=\d)", "", moment.stem)
            times[MeasurementTime("", side, moment.days, moment.visit)][stem] = name
    found = []
    for key, instrument in BUILT_IN.items():
        for time in sorted(times, key=lambda each: each.preference):
            stems = named_as_items(instrument, list(times[time]))
            columns = {item: times[time][stem] for item, stem in stems.items()}
            if all(item.name in columns for item in instrument.scored):
                found.append(FoundInstrument(key, columns))
    return found
