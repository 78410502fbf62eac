"""A provider's row: its result, funnel limits, verdicts, and how far each verdict holds."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._answers.providers import funnel
from sdglm._answers.providers.fits import ProviderFit
from sdglm._answers.providers.funnel import Sampling, Shape, bounded, variance_at
from sdglm._answers.providers.variance import Adjusted
from sdglm._arrays import Flags, Floats
from sdglm._method.grouping import Grouping
from sdglm._study.providers import ProviderOptions

_LEAST_DISTINCT = 0.01  # with less, the model has all but a term for the provider
_ONE_ERROR = 0.683  # the coverage of one standard error each way


def results_of(
    fit: ProviderFit, grouping: Grouping, shape: Shape, options: ProviderOptions, alpha: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The rows of the providers who are large enough, and what they share."""
    found, share = fit.corrected, grouping.patients[:-1] / len(grouping.codes)
    compared = found.distinct >= _LEAST_DISTINCT
    plain, wide, (dispersion, between) = _funnels(found, shape, compared)
    chosen = wide if options.overdispersion else plain
    plain_only, wide_only, _ = _funnels(fit.responders_only, shape, compared)
    responders = wide_only if options.overdispersion else plain_only

    def verdict(sampling: Sampling, mean: Floats) -> Any:
        return np.where(
            compared, funnel.verdicts(sampling.z(mean), options.limits), funnel.NOT_COMPARED
        )

    def adjusted(mean: Floats) -> Floats:
        return bounded(shape, found.centre + mean - found.expected)

    mean, (down, up) = found.unadjusted, fit.moves
    (inner_low, inner_high), (outer_low, outer_high) = map(chosen.limits, options.limits)
    estimate, error, low, high = _with_interval(found, shape, alpha)
    only, _, only_low, only_high = _with_interval(fit.responders_only, shape, alpha)
    estimates = {
        "estimate": estimate,
        "std_error": error,
        "conf_low": low,
        "conf_high": high,
        "unadjusted": bounded(shape, mean),
        "expected": bounded(shape, found.expected),
        "responders_only": only,
        "responders_only_low": only_low,
        "responders_only_high": only_high,
        "estimate_if_lower": adjusted(mean + down),
        "estimate_if_higher": adjusted(mean + up),
    }
    places = {
        "effective_size": found.unit_variance / np.where(compared, found.null_variance, np.nan),
        "z": chosen.z(mean),
        "outer_low": adjusted(outer_low),
        "inner_low": adjusted(inner_low),
        "inner_high": adjusted(inner_high),
        "outer_high": adjusted(outer_high),
    }
    verdicts = {
        "verdict": verdict(chosen, mean),
        "plain_verdict": verdict(plain, mean),
        "overdispersed_verdict": verdict(wide, mean),
        "responders_only_verdict": verdict(responders, fit.responders_only.unadjusted),
        # The centre moves too, by the provider's share of the patients.
        "verdict_if_lower": verdict(chosen, mean + down * (1 - share)),
        "verdict_if_higher": verdict(chosen, mean + up * (1 - share)),
    }
    # A provider that has all the patients is no outlier, but its mean stands.
    adjusted_away = found.distinct < _LEAST_DISTINCT * (1 - share)
    results = pd.DataFrame(
        {name: np.where(adjusted_away, np.nan, values) for name, values in estimates.items()}
        | {name: np.where(compared, values, np.nan) for name, values in places.items()}
        | verdicts
    )
    shared = {
        "centre": bounded(shape, found.centre),
        "unit_variance": found.unit_variance,
        "degrees": found.null_degrees,
    }
    summary = {name: float(values[0]) if len(values) else np.nan for name, values in shared.items()}
    return results, summary | {"dispersion": dispersion, "between_sd": between**0.5}


def _funnels(
    found: Adjusted, shape: Shape, compared: Flags
) -> tuple[Sampling, Sampling, tuple[float, float]]:
    """Without and with overdispersion; and φ and τ²."""
    deviations = (found.unadjusted - found.expected)[compared]
    dispersion, between = funnel.overdispersion(deviations, found.null_variance[compared])
    plain = Sampling(shape, found.expected, found.null_variance, found.null_degrees)
    return plain, replace(plain, variance=plain.variance + between), (dispersion, between)


def _with_interval(found: Adjusted, shape: Shape, alpha: float) -> tuple[Floats, ...]:
    """The estimate, its standard error and its interval.

    The interval is found before adjusting, where the mean shows how rare the event is.
    """
    sampling = Sampling(shape, found.expected, found.variance, found.degrees)
    low, high = sampling.interval(found.unadjusted, 1 - alpha)
    # Taken in the middle of a short interval, so that a provider without events has an error.
    scale = variance_at(shape, np.add(*sampling.interval(found.unadjusted, _ONE_ERROR)) / 2)
    error = np.sqrt(found.variance * scale / variance_at(shape, found.expected))
    estimate, low, high = (
        bounded(shape, found.centre + bounded(shape, each) - found.expected)
        for each in (found.unadjusted, low, high)
    )
    return estimate, error, low, high


def for_all(results: pd.DataFrame, large: Flags) -> pd.DataFrame:
    """With rows for the small providers too, and the two flags."""
    table = results.set_axis(np.flatnonzero(large)).reindex(range(len(large)))
    for name in table.filter(like="verdict"):
        table[name] = table[name].astype(object).fillna(funnel.TOO_FEW).astype(str)
    shifted = table[["verdict_if_lower", "verdict_if_higher"]]
    return table.assign(
        correction_changes_verdict=table["responders_only_verdict"] != table["verdict"],
        shift_changes_verdict=shifted.ne(table["verdict"], axis=0).any(axis=1),
    )
