"""The left side of a formula. Who responded is decided by the data, never by an expression."""

import numpy as np
import pandas as pd

from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.tables import holds_truth_values
from sdglm._errors import Concern, InputError, Note, public_error
from sdglm._formula.expressions import Expression

OUTCOME_EXPRESSION = Concern("outcome-expression", "The outcome may not be what was intended")

_MAKES_GAPS = {"where", "mask", "replace", "nan", "NA"}  # on purpose, unlike the log of 0
_READS_GAPS = {"isna", "isnull", "notna", "notnull", "isnan", "isfinite", "fillna", "nan_to_num"}


def outcome_of(left: Expression, data: pd.DataFrame) -> tuple[pd.Series, list[Note]]:
    """The outcome is missing wherever one of its columns is."""
    if left.is_column:
        return data[left.text], []
    frame = plain_frame(data, left.columns)
    gaps = frame.isna()
    unknown = gaps.any(axis=1)
    if left.uses & {"Invert", "BitAnd", "BitOr", "BitXor"}:
        for name in left.columns:
            if holds_truth_values(data[name]):
                frame[name] = frame[name] == 1
    values = left.evaluate(frame, {})
    if np.ndim(values) > 1:
        if np.shape(values)[1] != 1:
            raise public_error(f"The outcome {left.text!r} must be a single column.")
        values = np.asarray(values)[:, 0]
    outcome = pd.Series(values).reset_index(drop=True)
    # A comparison says False of a missing score, which nobody means as an answer.
    compares = "Compare" in left.uses or outcome.dtype.kind == "b"
    if outcome.dtype.kind in "biuf":
        outcome = outcome.astype(float)
    notes = _lost_responders(left, outcome[~unknown]) + _partial_answers(left, gaps)
    if outcome[unknown].notna().any() and (left.uses & _READS_GAPS or not compares):
        message = (
            f"The outcome {left.text!r} gives a value to patients who lack "
            f"{_listed(left.columns)}. They still count as non-responders. To fill in outcomes, "
            "make the column beforehand."
        )
        notes.append(OUTCOME_EXPRESSION.plain(message))
    return outcome.mask(unknown), notes


def _lost_responders(left: Expression, answered: pd.Series) -> list[Note]:
    infinite = answered.isin([np.inf, -np.inf])
    if not (lost := int((answered.isna() | infinite).sum())):
        return []
    problem = f"The outcome {left.text!r} is undefined or infinite for patients who have "
    problem += _listed(left.columns, "and")
    if left.uses & _MAKES_GAPS and not infinite.any():
        public = f"{problem}. They count as non-responders."
        return [OUTCOME_EXPRESSION.note(f"{public} Patients: {lost:,}.", public=public)]
    public = (
        f"{problem}, and they would pass for non-responders. Choose a transformation that is "
        "defined for every answer, or correct the values."
    )
    raise InputError(f"{public} Patients: {lost:,}.", public=public)


def _partial_answers(left: Expression, gaps: pd.DataFrame) -> list[Note]:
    """Such as a follow-up score without a baseline. The follow-up is the column with most gaps."""
    if gaps.shape[1] < 2:
        return []
    latest = gaps.sum().idxmax()
    lacking = gaps[~gaps[latest]]
    if not (count := int(lacking.any(axis=1).sum())):
        return []
    public = (
        f"Some patients have {latest!r} but lack {_listed(tuple(gaps.columns[lacking.any()]))}, "
        f"so {left.text!r} is missing and they count as non-responders."
    )
    return [OUTCOME_EXPRESSION.note(f"{public} Patients: {count:,}.", public=public)]


def _listed(names: tuple[str, ...], word: str = "or") -> str:
    return f" {word} ".join(map(repr, names))
