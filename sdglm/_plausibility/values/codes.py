"""Codes for no value, such as -95 to -99 or 9990, that stand apart from a column's real values.

The reader refuses the customary ones (`_extracts/cells/sentinels.py`). This check is wider, and
`fit` has no other, so it asks for more evidence: mostly, that several patients share the code.
"""

import re

import numpy as np

from sdglm._arrays import Flags, Floats, Ints
from sdglm._errors import Concern
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.sentinels import means_no_value

CODE_AS_VALUE = Concern(
    "code-as-value", "A code for a missing value was taken as a value", probably_wrong=True
)
WHAT = "what looks like a code for a missing value, far from its other values"

_SPELLED_AS_CODE = re.compile(r"[789]|9+\d(\.9+)?|99\d\d+|([5-8])\2+(\.\2+)?|-\d+(\.9+)?")
_MOST_CODES = 12  # at one end
_FEWEST_VALUES = 10
_PILE = 3  # patients
_PILE_OF_ANY_NUMBER = 5
_PILE_OF_NINES = 10
_TOP_OF_AN_ITEM = 5
_SURE_ALONE = 99  # a smaller code needs a pile
_NINETIES = 90
_RICH_SCALE = 8  # distinct values; with fewer, a far one may be the next dose or size
_SHORT_SCALE = 3  # with no more values than this, -1 may be the scale's next step


def standing_apart(distinct: Floats, counts: Ints) -> Flags:
    """Flag the codes among a column's distinct values, which are in order."""
    start, stop = 0, len(distinct)
    # From the outside in, since 9999 hides 99.
    while counts.sum() >= _FEWEST_VALUES and len(distinct) - (stop - start) < 2 * _MOST_CODES:
        values, sizes = distinct[start:stop], counts[start:stop]
        if low := _codes_at_start(values, sizes):
            start += low
        elif high := _codes_at_start(values[::-1], sizes[::-1]):
            stop -= high
        else:
            break
    flags = np.ones(len(distinct), bool)
    flags[start:stop] = False
    return flags


def _codes_at_start(values: Floats, counts: Ints) -> int:
    spelled, at_far_end = _spelled_as_codes(values), _spelled_as_codes(values[::-1])
    for length in range(1, min(_MOST_CODES, len(values) - 2) + 1):
        codes, sizes = values[:length], counts[:length]
        # Large codes at the other end would make the real values seem widely spread.
        far = int((np.abs(values[len(values) - at_far_end :]) >= _NINETIES).sum())
        rest = values[length : max(len(values) - far, length + 2)]
        gap, width = abs(rest[0] - codes[-1]), abs(rest[-1] - rest[0])
        if length <= spelled and _are_codes(codes, sizes, rest, int(counts[length])):
            return length
        # A pile at 0 is often real, as for the dose of those who take none.
        piled = sizes.min() >= _PILE_OF_ANY_NUMBER and 0 not in codes
        if piled and length <= 2 and gap >= width and len(rest) >= _RICH_SCALE:
            return length
    return 0


def _spelled_as_codes(values: Floats) -> int:
    """How many values from the start are written as codes are."""
    spelled = [bool(_SPELLED_AS_CODE.fullmatch(f"{v:.15g}")) for v in values[:_MOST_CODES]]
    return [*spelled, False].index(False)


def _are_codes(codes: Floats, sizes: Ints, rest: Floats, next_size: int) -> bool:
    """`rest` are the other values, starting with the nearest, which `next_size` patients have."""
    if 0 < codes[0] < rest[0] or rest[0] < codes[0] < 0:  # nearer to 0 than the real values
        return False
    gap, width = abs(rest[0] - codes[-1]), abs(rest[-1] - rest[0])
    step = float(np.median(np.abs(np.diff(rest[:100]))))
    size = np.abs(codes)
    piled = (sizes.sum() if size.min() >= _NINETIES else sizes.max()) >= _PILE
    customary = any(means_no_value(cell_of(float(code))) for code in codes)
    if piled and codes[-1] < 0 <= rest[0] and len(rest) > _SHORT_SCALE:
        # Next to 0, a -1 may be a real tail, but a tail is thinner than what it adjoins.
        thicker = sizes[0] - next_size > 3 * np.sqrt(sizes[0] + next_size)
        lone = len(codes) == 1 and customary and thicker
        if lone or gap > 3 * step:
            return True
    if gap <= 1.5 * step or 0 < codes[0] < 9:
        return False
    if piled:
        # In a small cohort, a few real 9s can stand a little apart on a scale of 0 to 10.
        may_be_real = codes[0] == 9 and rest[0] > _TOP_OF_AN_ITEM and sizes.sum() < _PILE_OF_NINES
        clear = customary and not may_be_real
        return bool(gap >= (width / 3 if clear else width))
    return bool(gap >= width and (size.max() >= _SURE_ALONE or codes[0] <= -_NINETIES))
