"""The column that `sdglm.fit` is given as `chase`, as each patient's chance of being drawn."""

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.tables import as_numbers
from sdglm._errors import FOR_THE_RECORD, Concern, Note, public_error

DRAWN_AND_POOR = Concern("drawn-and-poor", FOR_THE_RECORD)


def chances_of(
    column: pd.Series, name: str, answered: Flags, poor: Flags | None
) -> tuple[Floats, list[Note]]:
    """Return the `chance` of `separate_chased`. The frame is all who had not answered unasked."""
    chance = as_numbers(column, name).fillna(0).to_numpy(np.float64)
    if not ((chance >= 0) & (chance <= 1)).all():
        raise public_error(
            f"The column {name!r}, given as `chase`, must hold True or a chance above 0 and up to "
            "1 for those who were drawn, and False, 0 or nothing for the others."
        )
    drawn, notes = chance > 0, []
    only_flags = bool((chance[drawn] == 1).all())
    if poor is not None and (drawn & poor).any():
        drawn &= ~poor
        message = (
            "Some patients who were drawn to be chased are marked as `poor`. That is known without "
            "asking, so they count as poor and stand for no other non-responder."
        )
        notes.append(DRAWN_AND_POOR.plain(message))
    in_frame = drawn | ~answered
    if drawn.any() and in_frame.all():
        raise public_error(
            f"The column {name!r}, given as `chase`, marks every patient who answered as drawn. "
            "It must mark only the non-responders who were drawn to be asked again."
        )
    if only_flags and drawn.any():
        chance = drawn * (drawn.sum() / in_frame.sum())
    return np.where(in_frame, chance, np.nan), notes
