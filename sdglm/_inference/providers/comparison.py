"""The table of providers: results, funnel limits, verdicts, and how far each verdict holds."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._errors import FOR_THE_RECORD, Concern, Note, plain_error
from sdglm._families import FAMILIES
from sdglm._inference.providers import funnel
from sdglm._inference.providers.adjustment import (
    Grouping,
    corrected_contributions,
    every_class,
    known_without_survey,
    moved_by_shift,
    responders_contributions,
)
from sdglm._inference.providers.funnel import Sampling, Shape, bounded, variance_at
from sdglm._inference.providers.variance import Adjusted, adjust
from sdglm._inference.quantiles import USUAL_ALPHA, critical_value
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors, without_pooling
from sdglm._settings import FamilyName
from sdglm._study.providers import ProviderOptions

NO_PROVIDER = Concern("no-provider", FOR_THE_RECORD)
PROVIDER_IS_CLUSTER = Concern("provider-is-cluster", FOR_THE_RECORD)
SMALL_PROVIDERS = Concern("small-providers", "Providers cannot be compared")
PROVIDER_IN_MODEL = Concern("provider-in-model", "Some providers cannot be compared")

MODEST_SHIFT = 0.4  # in the family's sensitivity units: odds or rates × 1.5, or 0.2 SD
_LEAST_DISTINCT = 0.01  # with less, the model has all but a term for the provider
_ONE_ERROR = 0.683  # the coverage of one standard error each way


@dataclass(frozen=True)
class Providers:
    """Everything here is an aggregate. docs/providers.md describes the table's columns."""

    table: pd.DataFrame  # a row for each provider, and for each class if the outcome has classes
    overall: pd.DataFrame  # [class], centre, unit_variance, degrees, dispersion, between_sd
    column: str
    family: FamilyName
    shape: Shape
    limits: tuple[float, ...]  # the inner and the outer coverage
    overdispersion: bool
    min_responders: int
    shift: float
    corrected: bool  # False if nothing is missing, or the method is complete-case
    notes: tuple[Note, ...]

    def frame(self) -> pd.DataFrame:
        return self.table.set_index([key for key in ("provider", "class") if key in self.table])


def compare_providers(
    stages: Stages, provider: pd.Series, options: ProviderOptions, alpha: float = USUAL_ALPHA
) -> Providers:
    """`provider` is in the sample's order, and is missing for a patient who has none."""
    critical_value(alpha, np.inf)  # refuses a wrong alpha
    # Pooling checks no provider, and the limits assume a case mix that was fitted to the flags.
    stages = without_pooling(stages)
    problem, column = stages.problem, str(provider.name)
    named = provider.astype("category").cat.remove_unused_categories()
    if named.isna().all():
        raise plain_error(f"No patient has a provider in {column!r}. Name another column.")
    everyone = Grouping(_numbers(np.asarray(named.cat.codes, np.int64)), len(named.cat.categories))
    counts = _counts(problem, everyone).assign(provider=named.cat.categories)
    large = (counts["responders"] >= options.min_responders).to_numpy()
    renumbered = _numbers(np.append(np.where(large, large.cumsum() - 1, -1), -1))
    grouping = Grouping(renumbered[everyone.number], int(large.sum()))

    shape, family = _shape(problem), FAMILIES[problem.family]
    shift = options.shift or MODEST_SHIFT * family.sensitivity_unit(problem.sample.y)
    by_patient = _clusters_hold_providers(problem, grouping)
    fits = _fits(stages, grouping, shape, shift, by_patient=by_patient)
    y = every_class(problem, problem.sample.y)
    tables, overall = [], []
    for k, fit in enumerate(fits):
        label = {"class": problem.classes[k]} if problem.classes else {}
        results, summary = _results(fit, grouping, shape, options, alpha)
        events = everyone.sums(y[:, k])[:-1] if shape == "share" else np.nan
        table = counts.assign(events=events).join(_for_all(results, large))
        tables.append(pd.DataFrame({"provider": table.pop("provider"), **label}).join(table))
        overall.append(label | summary)
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    return Providers(
        table=table,
        overall=pd.DataFrame(overall),
        column=column,
        family=problem.family,
        shape=shape,
        limits=options.limits,
        overdispersion=options.overdispersion,
        min_responders=options.min_responders,
        shift=shift,
        corrected=stages.index.projection is not None,
        notes=tuple(_notes(table, column, int(named.isna().sum()), by_patient=by_patient)),
    )


@dataclass(frozen=True)
class _Fit:
    """For one outcome column."""

    corrected: Adjusted
    responders_only: Adjusted
    moves: Floats  # (down or up, provider): of its mean, when its non-responders are shifted


def _numbers(codes: Ints) -> Ints:
    """With −1, which means none, as the number after the last."""
    return np.where(codes < 0, codes.max() + 1, codes)


def _shape(problem: Problem) -> Shape:
    if np.isin(problem.sample.y, (0, 1)).all():  # as a linear or Poisson model's outcome can be
        return "share"
    return "measurement" if FAMILIES[problem.family].linear else "count"


def _counts(problem: Problem, everyone: Grouping) -> pd.DataFrame:
    poor = known_without_survey(problem.sample)
    patients, responders, counted_poor = (
        pd.Series(each[:-1], dtype=np.int64)
        for each in (everyone.sizes, everyone.sums(~poor), everyone.sums(poor))
    )
    counts = {"patients": patients, "responders": responders, "counted_poor": counted_poor}
    return pd.DataFrame(counts).assign(response_rate=responders / (patients - counted_poor))


def _clusters_hold_providers(problem: Problem, grouping: Grouping) -> bool:
    """Whether most providers' responders lie in one cluster, whose effect is then their own."""
    if problem.cluster is None or not grouping.providers:
        return False
    n1 = len(problem.sample.y)
    clusters = pd.Series(problem.cluster[:n1]).groupby(grouping.number[:n1]).nunique()
    return bool(2 * (clusters.iloc[: grouping.providers] == 1).sum() > grouping.providers)


def _fits(
    stages: Stages, grouping: Grouping, shape: Shape, shift: float, *, by_patient: bool
) -> list[_Fit]:
    by_imputation = []
    for each in correctors(stages):
        corrector = (
            replace(each, problem=replace(each.problem, cluster=None)) if by_patient else each
        )
        corrected = plain = [
            adjust(parts, shape) for parts in responders_contributions(corrector, grouping)
        ]
        if corrector.imputation is not None:
            corrected = [
                adjust(parts, shape) for parts in corrected_contributions(corrector, grouping)
            ]
        moves = np.array([moved_by_shift(corrector, grouping, by)[:-1] for by in (-shift, shift)])
        moves.sort(axis=0)  # the reference class moves against the shift
        by_imputation.append(list(map(_Fit, corrected, plain, moves.transpose(2, 0, 1))))
    return [
        _Fit(
            _averaged([fit.corrected for fit in fits]),
            _averaged([fit.responders_only for fit in fits]),
            np.mean([fit.moves for fit in fits], axis=0),
        )
        for fits in zip(*by_imputation, strict=True)
    ]


def _averaged(imputations: Sequence[Adjusted]) -> Adjusted:
    """By Rubin's rules, if covariates were imputed."""
    if len(imputations) == 1:
        return imputations[0]
    mean = Adjusted(*np.mean(imputations, axis=0))
    between = np.var([each.estimate for each in imputations], axis=0, ddof=1)
    return mean._replace(variance=mean.variance + (1 + 1 / len(imputations)) * between)


def _results(
    fit: _Fit, grouping: Grouping, shape: Shape, options: ProviderOptions, alpha: float
) -> tuple[pd.DataFrame, dict[str, float]]:
    """The rows of the providers who are large enough, and what they share."""
    found, share = fit.corrected, grouping.sizes[:-1] / len(grouping.number)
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


def _for_all(results: pd.DataFrame, large: Flags) -> pd.DataFrame:
    """With rows for the small providers too, and the two flags."""
    table = results.set_axis(np.flatnonzero(large)).reindex(range(len(large)))
    for name in table.filter(like="verdict"):
        table[name] = table[name].astype(object).fillna(funnel.TOO_FEW).astype(str)
    shifted = table[["verdict_if_lower", "verdict_if_higher"]]
    return table.assign(
        correction_changes_verdict=table["responders_only_verdict"] != table["verdict"],
        shift_changes_verdict=shifted.ne(table["verdict"], axis=0).any(axis=1),
    )


def _notes(table: pd.DataFrame, column: str, without: int, *, by_patient: bool) -> list[Note]:
    notes = []
    if without:
        rest = f"no provider in {column!r}. They count towards the mean of all providers only."
        notes.append(
            NO_PROVIDER.note(
                f"{without:,} patients have {rest}", public=f"Some patients have {rest}"
            )
        )
    if by_patient:
        message = (
            f"Most providers in {column!r} lie within one cluster, so a provider's interval and "
            "limits take its patients as independent. The coefficients still allow for clusters."
        )
        notes.append(PROVIDER_IS_CLUSTER.plain(message))
    if (table["verdict"] == funnel.TOO_FEW).all():
        message = (
            f"No provider in {column!r} has enough responders for a result. Group providers, add "
            "patients, or lower `min_responders`."
        )
        notes.append(SMALL_PROVIDERS.plain(message))
    if (table["verdict"] == funnel.NOT_COMPARED).any():
        message = (
            f"A provider in {column!r} has all the patients, or the covariates tell its patients "
            "from all others, so there is nobody to compare it with. Remove any covariate that "
            "names a provider."
        )
        notes.append(PROVIDER_IN_MODEL.plain(message))
    return notes
