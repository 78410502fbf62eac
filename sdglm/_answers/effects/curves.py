"""The cohort's mean outcome if everyone had each value of a number."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sdglm._answers.effects.factor import OFF_MODE, Factor
from sdglm._design.terms.splines import round_step
from sdglm._errors import InputError

CURVE_COLUMNS = (
    *("covariate", "within", "within_level", "outcome_class", "value"),
    *("estimate", "std_error", "conf_low", "conf_high"),
)

# Beyond each end lie this share of the responders, and at least this many: further out, a curve
# rests on a few patients, and its end would give their values away.
_TAIL, _FEWEST_BEYOND = 0.01, 11
_FEWEST_STEPS = 12


def curves(factor: Factor, alpha: float) -> Iterator[dict[str, Any]]:
    model = factor.model
    grid = _grid(factor) if factor.levels is None and factor.can_be_set else []
    try:
        scenarios = list(factor.along(grid))
    except InputError:  # the formula has no value at one of them, as 1 / x has none at 0
        return
    # The same patients at every point, or the curve would mix the covariate with who they are.
    estimable = np.all([each.estimable for each in scenarios], axis=0)
    for stratum in factor.strata() if grid else ():
        patients, counts = stratum.patients & estimable, factor.counts([OFF_MODE], stratum)
        for value, scenario in zip(grid, scenarios, strict=True) if patients.any() else ():
            average = model.average(scenario, patients)
            errors = model.inference(average).errors
            with np.errstate(divide="ignore", invalid="ignore"):  # a risk that rounds to 1
                ends = model.interval(average, alpha)
            for k, name in enumerate(model.classes):
                numbers = (average.value[k], errors[k], *ends[k])
                row = (factor.name, stratum.partner, stratum.level, name, value, *numbers)
                yield dict(zip(CURVE_COLUMNS, row, strict=True)) | counts


def _grid(factor: Factor) -> list[float]:
    seen = np.sort(factor.column[factor.answered].dropna().to_numpy(np.float64))
    beyond = max(_FEWEST_BEYOND, int(_TAIL * len(seen)))
    if len(seen) <= 2 * beyond or seen[beyond] >= seen[-1 - beyond]:
        return []
    low, high = seen[beyond], seen[-1 - beyond]
    step = round_step((high - low) / _FEWEST_STEPS)
    step = step if (seen % 1).any() else max(step, 1)
    places = range(math.ceil(low / step), math.floor(high / step) + 1)
    return [float(f"{place * step:.15g}") for place in places]
