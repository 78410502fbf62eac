"""Put each column of numbers through the checks, so that no value is reported twice."""

from collections.abc import Iterator

import numpy as np

from sdglm._errors import Note
from sdglm._plausibility.table import AnalysisTable
from sdglm._plausibility.values import blank_forms, codes, quantities
from sdglm._plausibility.values.columns import checked_columns


def number_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Warn of codes for no value, impossible values, and the totals of blank forms."""
    for column in checked_columns(analysis):
        if column.values.dtype.kind not in "iuf":
            continue
        numbers = column.values.to_numpy(np.float64)
        distinct, counts = np.unique(numbers[np.isfinite(numbers)], return_counts=True)
        findings = (
            (codes.CODE_AS_VALUE, codes.WHAT, codes.standing_apart(distinct, counts)),
            (
                quantities.IMPOSSIBLE_VALUE,
                quantities.WHAT,
                quantities.impossible(column.name, distinct, counts),
            ),
        )
        left = np.ones(len(distinct), bool)
        for concern, what, flags in findings:
            found = [v for v in distinct[flags & left].tolist() if not column.is_vouched_for(v)]
            if found:
                yield column.note(concern, found, what)
            left &= ~flags
        yield from blank_forms.notes(analysis, column, distinct[left], counts[left])
