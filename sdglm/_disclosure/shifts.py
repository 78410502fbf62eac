"""What may be shown of the modest shifts of the non-responders."""

import pandas as pd

from sdglm._answers.shifts.modest import ModestShifts
from sdglm._disclosure.by_group import shown_means
from sdglm._disclosure.published_counts import PublishedCounts

_RANGE = ["sensitivity_low", "sensitivity_high"]


def hides_those_not_reached(modest: ModestShifts, min_cell: int) -> bool:
    """Return False if so few were not reached that the size of a move would give their number."""
    return not 0 < (modest.not_reached or 0) < min_cell


def shown_levels(modest: ModestShifts, min_cell: int) -> pd.DataFrame:
    """Return the shifts of one level with no count, and with gaps for a level that is thin."""
    sizes, table = ["responders", "non_responders"], modest.in_one_level
    enough = (table[sizes] >= min_cell).all(axis=1)
    hidden = {name: table[name].where(enough) for name in ("level", "delta")}
    return table.drop(columns=sizes).assign(**hidden)


def with_modest_range(
    shown: pd.DataFrame, modest: ModestShifts, published: PublishedCounts, *, corrected: bool
) -> pd.DataFrame:
    """Return the shown table of means with a modest shift's range, wherever it had a range."""
    if modest.means is None:
        return shown.assign(**dict.fromkeys(_RANGE, float("nan")))
    keys = [key for key in ("by", "level", "class") if key in shown]
    ranges = shown_means(modest.means, published, corrected=corrected).table[keys + _RANGE]
    ranges = shown[keys].merge(ranges, how="left").set_axis(shown.index)
    return shown.assign(**{end: ranges[end].where(shown[end].notna()) for end in _RANGE})
