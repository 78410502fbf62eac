"""What a modest shift of the non-responders would do to a run's results."""

from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._answers.means.table import Means, means_statistic, summarise_means
from sdglm._answers.shifts.levels import tipping_in_one_level
from sdglm._answers.shifts.means import means_along_shifts
from sdglm._errors import InputError
from sdglm._inference.sensitivity import modest_shift
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.stages import Stages
from sdglm._method.statistics import full_sample

# In modest shifts, and so from a sixteenth to 16 times the odds or the rate.
_SEARCHED = np.arange(-32, 33) / 8


@dataclass(frozen=True)
class ModestShifts:
    """This holds the size of a modest shift, and its effect on the findings and the means."""

    size: float  # δ
    in_one_level: pd.DataFrame  # see `tipping_in_one_level`
    not_reached: int | None = None  # of those drawn, if the estimates use a chase
    # These two are None if the means cannot be computed.
    means: Means | None = None  # whose sensitivity range is that of a modest shift
    overall: pd.DataFrame | None = None  # delta, [class], estimate: far enough to seek a target


def try_modest_shifts(stages: Stages, uncertainty: Uncertainty) -> ModestShifts:
    """Return what a modest shift does in one level of each covariate, and to the means."""
    size = modest_shift(stages.problem)
    found = ModestShifts(size, tipping_in_one_level(stages, uncertainty), _not_reached(stages))
    # The answer about the means meets the same breakdown, and makes the note.
    with suppress(ArithmeticError, np.linalg.LinAlgError, InputError):
        means = _means_within(stages, size)
        path = means_along_shifts(stages, means, pd.DataFrame(), list(size * _SEARCHED))
        found = replace(found, means=means, overall=path.filter(["delta", "class", "estimate"]))
    return found


def _not_reached(stages: Stages) -> int | None:
    if (chase := stages.problem.used_chase) is None:
        return None
    return int((chase.chance > 0).sum()) - len(chase.reached)


def _means_within(stages: Stages, size: float) -> Means:
    """The means with no bootstrap, since only their range is wanted."""
    groups = stages.problem.reporting_groups
    value = full_sample(stages, {"means": means_statistic(stages.problem, groups)})["means"]
    settings = stages.settings.model_copy(update={"sensitivity": (-size, size)})
    return summarise_means(replace(stages, settings=settings), groups, value, ())
