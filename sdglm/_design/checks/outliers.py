"""Warn of values so extreme that one patient can set a coefficient."""

import numpy as np
import pandas as pd

from sdglm._design.terms.dtypes import is_categorical
from sdglm._errors import Concern, Note

OUTLIER = Concern("outlier", "The data hold an extreme value")

_TAIL = 20  # one value in this many, at each end, lies outside the middle 90%
_FAR = 10  # in widths of the middle 90%, which is over 30 SD for a normal variable


def outlier_notes(frame: pd.DataFrame) -> list[Note]:
    """Warn of each numeric column that has a value far from the rest."""
    notes = []
    for name, column in frame.items():
        if is_categorical(column) or column.isna().all():
            continue
        values = column.dropna().to_numpy()
        ordered = np.sort(values)
        low, high = ordered[len(values) // _TAIL], ordered[-1 - len(values) // _TAIL]
        margin = _FAR * (high - low)
        if margin > 0 and (ordered[0] < low - margin or ordered[-1] > high + margin):
            extreme = ordered[0] if ordered[0] < low - margin else ordered[-1]
            advice = "It can dominate the fit: correct it, mark it missing or transform the column."
            notes.append(
                OUTLIER.note(
                    f"Column {name!r} holds the extreme value {extreme:g}. {advice}",
                    public=f"Column {name!r} holds an extreme value. {advice}",
                )
            )
    return notes
