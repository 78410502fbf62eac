"""What `Result.sensitivity` returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import pandas as pd

from sdglm._answers.shifts.means import means_along_shifts
from sdglm._inference.sensitivity import Sensitivity, shift_each_level, shift_non_responders
from sdglm._inference.uncertainty import Uncertainty
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._result.answers import Answerer
from sdglm._result.calls import numerics


@dataclass(frozen=True)
class SensitivityWithMeans(Sensitivity):
    """This adds the means, which are worked out when first read because they take a bootstrap."""

    _find_means: Callable[[], pd.DataFrame] = field(repr=False, compare=False)

    @cached_property
    def means(self) -> pd.DataFrame:
        """The corrected mean or rate at each shift, with its interval."""
        return self._find_means()

    def __getstate__(self) -> dict[str, Any]:
        """A pickle holds the tables, and none of the patients behind them."""
        means = self.means
        return vars(self) | {"_find_means": partial(pd.DataFrame, means)}


def sensitivity_of(
    answerer: Answerer, uncertainty: Uncertainty, deltas: Sequence[float] | None, by: str | None
) -> SensitivityWithMeans:
    """Return the results with all non-responders shifted, or those of one level at a time."""
    stages, groups = answerer.stages, answerer._groups(by)
    if deltas is None:
        deltas = stages.settings.sensitivity
    with numerics():
        if by is None:
            found = shift_non_responders(stages, uncertainty, deltas)
        else:
            found = shift_each_level(stages, uncertainty, deltas, groups[by])
    grid = list(found.paths["delta"].unique())

    def find_means() -> pd.DataFrame:
        means = answerer.means(by, USUAL_ALPHA)
        with numerics():
            return means_along_shifts(stages, means, groups, grid)

    return SensitivityWithMeans(found.paths, found.tipping, find_means)
