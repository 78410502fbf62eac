"""The EQ-5D-3L index by the UK tariff (Dolan 1997)."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._instruments.instrument import Instrument, Item, look_up, scale

_PROBLEMS = ".*no problems?.*; .*some problems?.*; .*(confined to bed|unable).*"
_PAIN = ".*no pain.*; .*moderate pain.*; .*extreme pain.*"
_MOOD = ".*not anxious.*; .*moderately anxious.*; .*extremely anxious.*"
_SHORT = "none|no problems?; (some|moderate)( problems?)?; extreme( problems?)?"

# For each dimension: its labels, its other names, and what levels 2 and 3 take off the index.
_DIMENSIONS = {
    "mobility": (_PROBLEMS, (), 0.069, 0.314),
    "self_care": (_PROBLEMS, (), 0.104, 0.214),
    "activity": (_PROBLEMS, ("activities",), 0.036, 0.094),
    "pain": (_PAIN, ("discomfort",), 0.123, 0.386),
    "anxiety": (_MOOD, ("anxiety_depression",), 0.071, 0.236),
}
_FIVE_LEVELS = (
    r"[45]|.*\b(slight|severe)(ly)?\b.*",
    "is an answer of the five-level form, EQ-5D-5L, but the score is the three-level eq-5d-3l",
)
_ANY_PROBLEM = 0.081
_ANY_EXTREME = 0.269


def _index(levels: Floats) -> Floats:
    index = 1 - _ANY_PROBLEM * (levels > 1).any(axis=1) - _ANY_EXTREME * (levels == 3).any(axis=1)
    for level, (_, _, some, extreme) in zip(levels.T, _DIMENSIONS.values(), strict=True):
        index -= look_up((0, some, extreme), level - 1)
    return np.asarray(index.round(3))


EQ_5D_3L = Instrument(
    tuple(
        Item(name, 1, 3, (scale(labels, 1), scale(_SHORT, 1)), aliases, other_form=_FIVE_LEVELS)
        for name, (labels, aliases, _, _) in _DIMENSIONS.items()
    ),
    _index,
    ordered=True,
)
