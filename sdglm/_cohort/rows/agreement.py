"""Two rows for one operation or survey must not contradict each other."""

from typing import Any

import pandas as pd

from sdglm._arrays import Ints
from sdglm._errors import InputError
from sdglm._extracts.cells.column import Column


def require_agreement(cells: Column, groups: Ints, values: Any) -> None:
    """Refuse two values in one group, since nothing says which is right."""
    versions = pd.DataFrame({"group": groups, "value": values}).drop_duplicates()
    clashes = versions[versions["group"].duplicated(keep=False)]
    if len(clashes):
        first, second = clashes.index[clashes["group"] == clashes["group"].iloc[0]][:2]
        file, line = cells.locate(cells.rows[second])
        noun = "operation" if cells.section == "table" else "survey"
        advice = (
            f"If they are two {noun}s, name the columns that tell them apart in `date` or `key`. "
            "If one corrects the other, name the column with the time of the change in "
            f'`updated`, or set `conflicts = "last-row"`, all in [{cells.section}].'
        )
        raise InputError(
            f"{cells.place(first)} differs from row {line} of {file}, which seems to be the same "
            f"{noun}. {advice}",
            public=f"Two rows for the same {noun} differ. {advice}",
        )
