"""Take the answers that came after a draw out of the analysis table, and keep them beside it."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats


class Separated(NamedTuple):
    """An analysis table whose responders are those who answered unasked, and its chase.

    `chase` goes row by row beside the table, and has these columns:

        chance     above 0 for those drawn, 0 for the rest of a frame, NaN for anyone in no frame
        outcome    of those who were drawn and reached, coded as the table's outcome is
        set_aside  1 for an answer from a patient who was in a frame and was not drawn
    """

    table: pd.DataFrame
    scores: pd.DataFrame | None
    chase: pd.DataFrame


def separate_chased(
    table: pd.DataFrame, outcome: str, scores: pd.DataFrame | None, chance: Floats
) -> Separated:
    """Hide the outcome and the later score of everyone who was in a frame.

    Someone in a frame had not answered by its day. If they were not drawn, a later answer is no
    random pick of the non-responders, so it is only counted.
    """
    in_frame: Flags = ~np.isnan(chance)
    drawn = chance > 0
    answers = table[outcome]
    chase = pd.DataFrame(
        {
            "chance": chance,
            "outcome": answers.where(drawn),
            "set_aside": (answers.notna() & in_frame & ~drawn).astype(float),
        },
        index=table.index,
    )
    table = table.copy()
    table[outcome] = answers.mask(in_frame)
    if scores is not None:
        scores = scores.copy()
        scores.loc[table.index[in_frame], scores.columns.difference(["pre"])] = np.nan
    return Separated(table, scores, chase)
