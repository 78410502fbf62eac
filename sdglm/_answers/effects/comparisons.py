"""Average differences and ratios: a level against the reference, or a number's step of one unit."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sdglm._answers.effects.factor import GAP, OFF_MODE, Factor
from sdglm._answers.effects.scenarios import Average, CohortModel, Counterfactual
from sdglm._arrays import Flags, Floats
from sdglm._design.terms.encoders import MISSING_LEVEL
from sdglm._errors import InputError
from sdglm._families.family import bounded_exp

_LABELS = ("term", "covariate", "level", "reference", "within", "within_level", "outcome_class")
AVERAGE_COLUMNS = (
    *_LABELS,
    *("estimate", "std_error", "conf_low", "conf_high", "p_value"),
    *("ratio", "ratio_low", "ratio_high", "mean", "reference_mean", "share"),
)

# A level's mean with a larger error than this on the link scale rests on about four events or
# fewer. Its uncertainty is then lopsided, and estimate ± error is too short on one side.
_LOPSIDED = 0.5
_MOST_STRAYING = 0.1  # the share of patients whose step may follow a curve beyond the data


@dataclass(frozen=True)
class _Comparison:
    term: str
    level: str
    reference: str  # empty for a number's step
    groups: list[Any]  # those of the factor that it rests on
    scenarios: tuple[Counterfactual, Counterfactual] | None  # at the level, and at the reference
    patients: Flags  # whom it applies to
    scale: float = 1.0  # takes steps that were cut short to a whole unit


def comparisons(factor: Factor, alpha: float) -> Iterator[dict[str, Any]]:
    model = factor.model
    references: dict[bytes, Average] = {}  # by whom it is over; every level has the same reference
    for each in _of_number(factor) if factor.levels is None else _of_levels(factor):
        each = each if factor.can_be_set else replace(each, scenarios=None)
        for stratum in factor.strata():
            patients, numbers = each.patients & stratum.patients, {}
            for scenario in each.scenarios or ():
                patients = patients & scenario.estimable
            if each.scenarios and patients.any():
                (level, reference), who = each.scenarios, np.packbits(patients).tobytes()
                if factor.levels is None or who not in references:
                    references[who] = model.average(reference, patients)
                at_level = model.average(level, patients)
                numbers = _numbers(model, at_level, references[who], each, alpha)
            where = f" | {stratum.partner} = {stratum.level}" if stratum.partner else ""
            for k, name in enumerate(model.classes):
                yield {
                    "term": f"{name}: {each.term}{where}" if name else each.term + where,
                    "covariate": factor.name,
                    "level": each.level,
                    "reference": each.reference,
                    **stratum.labels,
                    "outcome_class": name,
                    **{key: float(values[k]) for key, values in numbers.items()},
                    "share": patients.sum() / stratum.patients.sum() if numbers else 0.0,
                    **factor.counts(each.groups, stratum),
                }


def _of_levels(factor: Factor) -> Iterator[_Comparison]:
    others = factor.at_each_level()
    (reference, base), everyone = next(others), np.ones(len(factor.column), bool)
    is_flag = factor.model.problem.encoder.levels[factor.name] is None
    for level, scenario in others:
        term = f"{factor.name}[T.{level}]"
        if is_flag:  # named as its coefficient is
            term = f"{factor.name}[missing]" if level == MISSING_LEVEL else factor.name
        yield _Comparison(term, level, reference, [level, reference], (scenario, base), everyone)


def _of_number(factor: Factor) -> Iterator[_Comparison]:
    """Gaps that have an indicator are compared with each patient's recorded value."""
    (size, label), values = factor.unit, factor.column.to_numpy(np.float64)
    recorded, scenarios, scale = ~np.isnan(values), None, 1.0
    for high, low in _steps(values, size):
        if scenarios := _if_sound(factor, high, low, recorded):
            scale = size / float(np.nanmean(high - low))
            break
    yield _Comparison(factor.name, label, "", [OFF_MODE], scenarios, recorded, scale)
    if not recorded.all():
        term, scenarios = f"{factor.name}[missing]", (factor.set_to(np.nan), factor.set_to(values))
        yield _Comparison(term, MISSING_LEVEL, "recorded", [GAP, OFF_MODE], scenarios, recorded)


def _steps(values: Floats, size: float) -> Iterator[tuple[Floats, Floats]]:
    """Half a unit to each side of a patient's value; or else only to values like those seen."""
    yield values + size / 2, values - size / 2
    ends = np.nanmin(values), np.nanmax(values)
    if ends[0] < ends[1]:
        is_whole = not np.nansum(values % 1) and not size % 1
        low = values - (size // 2 if is_whole else size / 2)
        yield (low + size).clip(*ends), low.clip(*ends)


def _if_sound(
    factor: Factor, high: Floats, low: Floats, recorded: Flags
) -> tuple[Counterfactual, Counterfactual] | None:
    try:
        above, below = factor.set_to(high), factor.set_to(low)
    except InputError:  # the formula has no value there, as a logarithm has none below 0
        return None
    values, own = factor.column[recorded], factor.model.x[np.ix_(recorded, factor.terms)]
    up, down = (each.block[each.row[recorded]] - own for each in (above, below))
    if np.allclose(up, -down) and up.any():  # a straight line holds anywhere
        return above, below
    strays = ((high > values.max()) | (low < values.min())).sum() > _MOST_STRAYING * len(values)
    # Halfway between whole numbers, a term such as `grade == 2` never changes.
    is_between = bool(np.nansum(high % 1)) and not (values % 1).any()
    misses = is_between and ((np.ptp(own, axis=0) > 0) & (up == down).all(axis=0)).any()
    return None if strays or misses else (above, below)


def _numbers(
    model: CohortModel, level: Average, reference: Average, comparison: _Comparison, alpha: float
) -> dict[str, Floats]:
    difference = model.inference(_less(level, reference, comparison.scale))
    ends, p_values = difference.interval(alpha), difference.p_values()
    numbers = {"mean": level.value, "reference_mean": reference.value}
    if not model.family.linear:
        with np.errstate(divide="ignore", invalid="ignore"):
            logs = model.inference(_less(_log(level), _log(reference), comparison.scale))
            numbers["ratio"] = bounded_exp(logs.estimates)
            numbers["ratio_low"], numbers["ratio_high"] = bounded_exp(logs.interval(alpha)).T
            linked = [model.on_link_scale(each) for each in (level, reference)]
            errors = np.maximum(*(model.inference(each).errors for each in linked))
        if comparison.reference and (lopsided := errors > _LOPSIDED).any():
            ends[lopsided] = _from_both_intervals(model, level, reference, alpha)[lopsided]
            p_values[lopsided] = model.inference(_less(linked[0], linked[1])).p_values()[lopsided]
    return numbers | {
        "estimate": difference.estimates,
        "std_error": difference.errors,
        "conf_low": ends[:, 0],
        "conf_high": ends[:, 1],
        "p_value": p_values,
    }


def _from_both_intervals(
    model: CohortModel, first: Average, second: Average, alpha: float
) -> Floats:
    """The difference's interval from those of the two means (the method known as MOVER)."""
    a, b = (np.abs(model.interval(each, alpha) - each.value[:, None]) for each in (first, second))
    covariance = ((first.gradient @ model.uncertainty.covariance) * second.gradient).sum(axis=1)
    correlation = covariance / (model.inference(first).errors * model.inference(second).errors)
    b = b[:, ::-1]  # the difference is low where the second mean is high
    reach = np.sqrt(np.maximum(a**2 + b**2 - 2 * correlation[:, None] * a * b, 0))
    ends = (first.value - second.value)[:, None] + reach * [-1, 1]
    return np.asarray(ends.clip(-1, 1) if model.family.counts_patients else ends)


def _less(first: Average, second: Average, scale: float = 1.0) -> Average:
    return Average(scale * (first.value - second.value), scale * (first.gradient - second.gradient))


def _log(average: Average) -> Average:
    return Average(np.log(average.value), average.gradient / average.value[:, None])
