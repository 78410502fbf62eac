"""Recognise the items of a built-in instrument, whatever their names say about time."""

import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from sdglm._draft.profile import ExtractProfile
from sdglm._extracts.cells.time_words import MeasurementTime, Side
from sdglm._instruments.scorer import BUILT_IN, named_as_items


@dataclass(frozen=True)
class FoundInstrument:
    instrument: str
    columns: dict[str, str]  # item -> column

    @property
    def score(self) -> str:
        return f"{self.instrument.replace('-', '_')}_score"


def find_instruments(profile: ExtractProfile, side: Side) -> list[FoundInstrument]:
    """Those with all their scored items at one time on this side, the likeliest time first."""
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
            complete = all(item.name in columns for item in instrument.scored)
            if complete and not (key == "eq-5d-3l" and _has_five_levels(profile, columns)):
                found.append(FoundInstrument(key, columns))
    return found


def _has_five_levels(profile: ExtractProfile, columns: dict[str, str]) -> bool:
    """The EQ-5D-5L has the same item names and another tariff."""
    return any(np.isin(profile.numbers(name), (4, 5)).any() for name in columns.values())
