"""A run's headline result, the mean outcome or the rate, and how far it has moved."""

import math
from typing import TYPE_CHECKING

import pandas as pd
from pydantic import BaseModel

if TYPE_CHECKING:
    from sdglm._answers.means.table import Means
    from sdglm._cohort.cohort import Cohort

# In SDs of the outcome. A large registry's real drift is many standard errors, but less than this.
_SMALLEST_MOVE = 0.15
_FEWEST_RESPONDERS = 11


class Headline(BaseModel):
    """The mean outcome, rounded. It stays in the manifest, and only the gate's verdict leaves."""

    responders_mean: float
    corrected_mean: float | None = None
    std_error: float
    sd: float

    def uncorrected(self) -> "Headline":
        """Return it without the corrected mean, for comparing fits that correct differently."""
        return self.model_copy(update={"corrected_mean": None})

    def move_from(self, earlier: "Headline") -> float:
        """Return the change in standard errors, or 0 if it is too small to matter."""
        change = self.responders_mean - earlier.responders_mean
        if self.corrected_mean is not None and earlier.corrected_mean is not None:
            change = self.corrected_mean - earlier.corrected_mean
        if abs(change) <= _SMALLEST_MOVE * min(self.sd, earlier.sd):
            return 0.0
        return change / max(self.std_error, earlier.std_error)


def headline_of(cohort: "Cohort", means: "Means | None" = None) -> Headline | None:
    """Return a cohort's headline, or None if its outcome has classes or very few know it."""
    known = cohort.table[cohort.roles.outcome].dropna()
    if cohort.family == "multinomial" or not pd.api.types.is_numeric_dtype(known):
        return None
    sd = float(known.std())
    if len(known) < _FEWEST_RESPONDERS or not 0 < sd < math.inf:
        return None
    error, corrected = sd / math.sqrt(len(known)), math.nan
    if means is not None:
        overall = means.table.iloc[0]
        corrected = float(overall["estimate"])
        if overall["std_error"] > error:  # a fit with no bootstrap may have none
            error = float(overall["std_error"])
    step = 2.0 ** math.floor(math.log2(error / 2))
    return Headline(
        responders_mean=round(float(known.mean()) / step) * step,
        corrected_mean=round(corrected / step) * step if math.isfinite(corrected) else None,
        std_error=float(f"{error:.2g}"),
        sd=float(f"{sd:.2g}"),
    )
