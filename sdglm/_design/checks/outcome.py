"""Check the outcome against its family and code it as a matrix."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import as_levels
from sdglm._errors import Concern, Note, public_error
from sdglm._families import FAMILIES, Family
from sdglm._settings import FamilyName

FEW_RESPONDERS = Concern("few-responders", "There are few responders for a model of this size")

_PER_TERM = 5  # responders, or events: the usual least for a stable regression


def code_outcome(observed: pd.Series, name: str, family: FamilyName) -> tuple[Floats, list[str]]:
    """Return the responders' outcomes, a column per linear predictor, and any class names."""
    if observed.empty:
        raise public_error(
            f"There are no responders: {name!r} is missing for every patient. "
            "Check the outcome's column and its missing-value codes."
        )
    if observed.nunique() == 1:
        raise public_error(
            f"The outcome {name!r} is the same for every responder, so there is nothing to model. "
            "Check the outcome's column and the MCID."
        )
    return FAMILIES[family].code(_OutcomeCells(name, observed))


@dataclass(frozen=True)
class _OutcomeCells:
    """A pandas column as the families' `OutcomeColumn`."""

    name: str
    cells: pd.Series

    def numbers(self) -> Floats:
        if is_categorical(self.cells) and self.cells.cat.categories.dtype.kind not in "biuf":
            raise public_error(
                f"The outcome {self.name!r} holds text. Code it as numbers (0 and 1 for the "
                "binomial family), or use the multinomial family."
            )
        y = np.asarray(self.cells.astype(float), dtype=np.float64)
        if not np.isfinite(y).all():
            raise public_error(f"The outcome {self.name!r} holds an infinite value. Correct it.")
        return y

    def classes(self) -> tuple[Ints, list[str]]:
        levels = as_levels(self.cells).cat
        return np.asarray(levels.codes, dtype=np.int64), list(levels.categories)


def size_notes(y: Floats, columns: int, family: Family) -> list[Note]:
    """Warn if there are too few responders, or events, for the number of terms."""
    if family.counts_patients:
        size, what = family.fewest_events(y), "responders with the rarest outcome"
    else:
        size, what = len(y), "responders"
    if size >= _PER_TERM * columns:
        return []
    message = (
        f"There are fewer than {_PER_TERM} {what} for each of the {columns} terms. "
        "Estimates are unstable; consider fewer covariates."
    )
    return [FEW_RESPONDERS.plain(message)]
