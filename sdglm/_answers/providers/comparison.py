"""The table of providers: who can be compared, their counts and results, and the warnings."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._answers.own_shifts import reached_by_group
from sdglm._answers.providers import funnel
from sdglm._answers.providers.fits import fit_providers
from sdglm._answers.providers.funnel import Shape
from sdglm._answers.providers.results import for_all, results_of
from sdglm._arrays import Ints
from sdglm._design.problem import Problem
from sdglm._design.sample import known_without_survey
from sdglm._errors import FOR_THE_RECORD, Concern, Note, public_error
from sdglm._families import FAMILIES
from sdglm._inference.sensitivity import modest_shift
from sdglm._method.grouping import Grouping, grouped_by
from sdglm._method.stages import Stages
from sdglm._method.statistics import without_pooling
from sdglm._model.quantiles import USUAL_ALPHA, critical_value
from sdglm._settings import FamilyName
from sdglm._study.providers import ProviderOptions

NO_PROVIDER = Concern("no-provider", FOR_THE_RECORD)
PROVIDER_IS_CLUSTER = Concern("provider-is-cluster", FOR_THE_RECORD)
SMALL_PROVIDERS = Concern("small-providers", "Providers cannot be compared")
PROVIDER_IN_MODEL = Concern("provider-in-model", "Some providers cannot be compared")

_USUAL_SHIFT = 0.4  # in the family's sensitivity units: odds or rates × 1.5, or 0.2 SD


@dataclass(frozen=True)
class Providers:
    """Each provider's adjusted result and verdict, and the limits behind them.

    Everything here is an aggregate. docs/methods/providers.md describes the table's columns.
    """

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
    # The same with the report's modest shift, unless the study states a shift of its own.
    at_modest_shift: "Providers | None" = None

    def frame(self) -> pd.DataFrame:
        return self.table.set_index([key for key in ("provider", "class") if key in self.table])


def compare_providers(
    stages: Stages, provider: pd.Series, options: ProviderOptions, alpha: float = USUAL_ALPHA
) -> Providers:
    """Compare each provider's corrected result with what its case mix predicts.

    `provider` is in the sample's order, and is missing for a patient who has none.
    """
    critical_value(alpha, np.inf)  # refuses a wrong alpha
    # Pooling checks no provider, and the limits assume a case mix that was fitted to the flags.
    stages = without_pooling(stages)
    problem, column = stages.problem, str(provider.name)
    named = provider.astype("category").cat.remove_unused_categories()
    if named.isna().all():
        raise public_error(f"No patient has a provider in {column!r}. Name another column.")
    everyone = Grouping(grouped_by(named)[1].codes, len(named.cat.categories) + 1)
    counts = _counts(problem, everyone).assign(provider=named.cat.categories)
    large = (counts["responders"] >= options.min_responders).to_numpy()
    renumbered = _numbers(np.append(np.where(large, large.cumsum() - 1, -1), -1))
    grouping = Grouping(renumbered[everyone.codes], int(large.sum()) + 1)

    shape, family = _shape(problem), FAMILIES[problem.family]
    shift = options.shift or _USUAL_SHIFT * family.sensitivity_unit(problem.sample.y)
    by_patient = _clusters_hold_providers(problem, grouping)
    fits = fit_providers(stages, grouping, shape, shift, by_patient=by_patient)
    y = problem.every_class(problem.sample.y)
    tables, overall, modest = [], [], []
    for k, fit in enumerate(fits):
        label = {"class": problem.classes[k]} if problem.classes else {}
        results, summary = results_of(fit, grouping, shape, options, alpha)
        events = everyone.sums(y[:, k])[:-1] if shape == "share" else np.nan
        table = counts.assign(events=events).join(for_all(results, large))
        tables.append(pd.DataFrame({"provider": table.pop("provider"), **label}).join(table))
        overall.append(label | summary)
        shifted = results_of(replace(fit, moves=fit.modest_moves), grouping, shape, options, alpha)
        modest.append(for_all(shifted[0], large))
    table = pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)
    found = Providers(
        table=table,
        overall=pd.DataFrame(overall),
        column=column,
        family=problem.family,
        shape=shape,
        limits=options.limits,
        overdispersion=options.overdispersion,
        min_responders=options.min_responders,
        shift=shift,
        corrected=stages.index.projection is not None or "reached" in table,
        notes=tuple(_notes(table, column, int(named.isna().sum()), by_patient=by_patient)),
    )
    if options.shift:
        return found
    columns = pd.concat(modest).sort_index(kind="stable").reset_index(drop=True)
    at_modest = replace(found, table=table.assign(**columns), shift=modest_shift(problem))
    return replace(found, at_modest_shift=at_modest)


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
        for each in (everyone.patients, everyone.sums(~poor), everyone.sums(poor))
    )
    counts = {"patients": patients, "responders": responders, "counted_poor": counted_poor}
    if problem.used_chase is not None:
        counts["reached"] = pd.Series(reached_by_group(problem, everyone)[:-1], dtype=np.int64)
    return pd.DataFrame(counts).assign(response_rate=responders / (patients - counted_poor))


def _clusters_hold_providers(problem: Problem, grouping: Grouping) -> bool:
    """Whether most providers' responders lie in one cluster, whose effect is then their own."""
    providers = grouping.size - 1
    if problem.cluster is None or not providers:
        return False
    n1 = len(problem.sample.y)
    clusters = pd.Series(problem.cluster[:n1]).groupby(grouping.codes[:n1]).nunique()
    return bool(2 * (clusters.iloc[:providers] == 1).sum() > providers)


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
