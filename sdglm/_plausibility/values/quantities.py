"""Values that a well-known quantity cannot have, such as an age of 300 or a BMI of 0.

A column is judged only if its whole name is the quantity's, apart from words of time or unit, and
its usual value is the quantity's too. So "age2", "log_bmi" and a centred "age" are left alone.
"""

import re
from typing import NamedTuple

import numpy as np

from sdglm._arrays import Flags, Floats, Ints
from sdglm._errors import Concern
from sdglm._extracts.cells.time_words import words_of

IMPOSSIBLE_VALUE = Concern(
    "impossible-value", "The data hold an impossible value", probably_wrong=True
)
WHAT = "what is impossible for the quantity that it is named for"


class _Scale(NamedTuple):
    """The values that are possible in one unit, and between which the median is expected."""

    low: float
    high: float
    usual_low: float
    usual_high: float


def _score(low: float, high: float) -> _Scale:
    return _Scale(low, high, low + (high - low) / 10, high)


_AGE = "age|alter|edad|leeftijd"
_QUANTITIES = {
    _AGE: [_Scale(0, 120, 18, 100)],
    "bmi|body mass index": [_Scale(8, 120, 16, 55)],
    "height|ht": [_Scale(40, 250, 140, 195), _Scale(0.4, 2.5, 1.4, 1.95), _Scale(18, 99, 55, 77)],
    "(body )?weight|wt": [_Scale(0.3, 450, 40, 130), _Scale(1, 990, 130, 300)],
    "asa( (grade|class|ps|physical status))?": [_Scale(1, 6, 1, 4), _Scale(0, 3, 1, 2)],
    "sbp|systolic( (bp|blood pressure))?|bp sys(tolic)?|sys bp": [_Scale(40, 300, 90, 180)],
    "dbp|diastolic( (bp|blood pressure))?|bp dia(stolic)?|dia bp": [_Scale(15, 200, 50, 110)],
    "heart rate|pulse": [_Scale(15, 300, 50, 120)],
    "ha?emoglobin|hb|hgb": [_Scale(1, 26, 6, 18), _Scale(15, 260, 80, 180)],
    "hba1c": [_Scale(2, 25, 4, 12), _Scale(9, 250, 25, 110)],
    "length of stay|los": [_Scale(0, np.inf, 1, 60)],
    "o[kh]s|oxford( (knee|hip))?": [_score(0, 48), _score(12, 60)],
    "[kh]oos( ?jr)?|womac|odi|oswestry|(quick ?)?dash|eq ?vas|eq5dim vas": [_score(0, 100)],
    "eq5dim( (index|utility))?": [_Scale(-1, 1, 0.1, 1)],
    "phq ?9": [_score(0, 27)],
    "gad ?7": [_score(0, 21)],
    "nrs( pain)?|pain nrs": [_score(0, 10)],
}
_BESIDE_THE_NAME = re.compile(
    r"\b(pre|post|(pre|post)?op(erative)?|before|after|baseline|bl|follow ?up|fu|at|in|on"
    r"|surgery|operation|admission|contact|diagnosis|enrol+ment|index(?<!mass index)|patient|pat|pt"
    r"|of(?! stay)|total|score|sum|years?|yrs?|kg|kgm2|lbs?|cm|m|inches|mm ?hg|bpm|t\d"
    r"|\d+ ?(m|mo|months?|y|yr|years?|w|weeks?))\b"
)
_FEWEST_DISTINCT = 3  # with fewer, it is a flag: "asa" may be aspirin
_MOST_STRAYS, _STRAY_SHARE = 3, 0.02  # more, if they adjoin the rest, show another unit
_ADJOINING = 0.1  # of the span of the possible values at hand
_YOUNGEST_ADULT = 16


def _quantity_named(name: str) -> str | None:
    """Return the pattern of the quantity that a column is named for, if any."""
    rest = " ".join(_BESIDE_THE_NAME.sub(" ", words_of(name)).split())
    return next((pattern for pattern in _QUANTITIES if re.fullmatch(pattern, rest)), None)


def impossible(name: str, distinct: Floats, counts: Ints) -> Flags:
    """Flag the impossible ones among a column's distinct values, which are in order."""
    quantity = _quantity_named(name)
    readings = [
        outside
        for scale in _QUANTITIES.get(quantity or "", ())
        if (outside := _outside(scale, distinct, counts)) is not None
    ]
    if not readings:
        return np.zeros(len(distinct), bool)
    flags: Flags = min(readings, key=np.count_nonzero)
    if quantity == _AGE and distinct[distinct > 0][0] >= _YOUNGEST_ADULT:
        flags = flags | (distinct == 0)
    return flags


def _outside(scale: _Scale, distinct: Floats, counts: Ints) -> Flags | None:
    """None if the column is not on this scale."""
    outside = (distinct < scale.low) | (distinct > scale.high)
    inside = distinct[~outside]
    if len(inside) < _FEWEST_DISTINCT:
        return None
    below = np.cumsum(counts[~outside])
    if not scale.usual_low <= inside[np.searchsorted(below, below[-1] / 2)] <= scale.usual_high:
        return None
    if outside.sum() > _MOST_STRAYS and counts[outside].sum() > _STRAY_SHARE * counts.sum():
        beyond = np.maximum(inside[0] - distinct[outside], distinct[outside] - inside[-1])
        if beyond.min() < _ADJOINING * (inside[-1] - inside[0]) or outside.sum() > 3 * len(inside):
            return None
    return outside
