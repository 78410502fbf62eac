"""Every method under comparison, fitted to one table. A failure is recorded, never raised."""

import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.problem import Problem, problem_from_table
from sdglm._design.terms.encoders import Encoder
from sdglm._design.terms.roles import Roles
from sdglm._errors import InputError
from sdglm._inference.comparison import uncertainty_of
from sdglm._method.methods import METHODS as ESTIMATORS
from sdglm._method.stages import Stages, run_stages, with_draws, with_method
from sdglm._settings import MethodName, Settings
from sdglm._validation.comparators.outcome_imputation import impute_and_pool

PROPOSED, WITHOUT_Z, IMPUTATION = "debiased", "debiased-no-z", "multiple-imputation"
COMPLETE_CASE = "complete-case"
ANALYTIC = tuple(name for name, method in ESTIMATORS.items() if method.analytic_errors)
# The rest need a bootstrap, as the proposed method does.
BASELINES = tuple(name for name in ESTIMATORS if name not in (PROPOSED, *ANALYTIC))
OWN_INDEX = (WITHOUT_Z, *(name for name, each in ESTIMATORS.items() if each.needs_response_index))
METHODS: tuple[str, ...] = (PROPOSED, WITHOUT_Z, *BASELINES, *ANALYTIC, IMPUTATION)
# What a data set can cause. Anything else is a bug, and stops the run.
FAILURES = (InputError, FloatingPointError, np.linalg.LinAlgError)

_ON_THE_SAME_INDEX: dict[str, MethodName] = {method: method for method in (*BASELINES, *ANALYTIC)}
_COLUMNS = ("estimate", "std_error", "conf_low", "conf_high")


@dataclass(frozen=True)
class MethodFit:
    method: str
    draws: int
    terms: tuple[str, ...] = ()
    values: Floats = field(default_factory=lambda: np.empty((0, len(_COLUMNS))))
    dimension: int = 0
    failed_draws: int = 0
    failure: str = ""  # the kind of error, since its text could quote a cell

    def columns(self, terms: tuple[str, ...]) -> dict[str, Floats]:
        """The estimates and intervals of these terms; NaN for any that the fit lacks."""
        padded = np.vstack([self.values, np.full(len(_COLUMNS), np.nan)])
        rows = [self.terms.index(term) if term in self.terms else -1 for term in terms]
        return dict(zip(_COLUMNS, padded[rows].T, strict=True))

    def coefficients(self, terms: tuple[str, ...]) -> Floats:
        """For prediction: a level that the fit never saw is treated as the reference level."""
        estimates = self.columns(terms)["estimate"]
        return estimates if self.failure else np.nan_to_num(estimates)


def generator(seed: int, name: str, number: int) -> np.random.Generator:
    """The only source of randomness of a repeat."""
    return np.random.default_rng([seed, zlib.crc32(name.encode()), number])


class MethodComparison:
    """The methods share a table, and all that have a surrogate share the folds and Γ.

    None of them pools nearby cut-offs, whatever the settings say: that is `PoolingContest`'s job.
    """

    # They get few draws to save time. Student's t keeps that from costing them coverage.
    _with_few_draws: tuple[str, ...] = BASELINES

    def __init__(
        self,
        table: pd.DataFrame,
        roles: Roles,
        settings: Settings,
        rng: np.random.Generator,
        learn: Callable[[pd.DataFrame], Encoder] | None = None,
        scores: pd.DataFrame | None = None,
    ) -> None:
        self._table, self._roles, self._learn, self._scores = table, roles, learn, scores
        self._seed = int(rng.integers(1 << 32))
        own = {"method": PROPOSED, "bootstrap": 0, "seed": self._seed, "contrasts": {}}
        self._settings = settings.model_copy(update=own | {"pooling": "none"})

    @cached_property
    def problem(self) -> Problem:
        return problem_from_table(self._table, self._roles, self._settings, self._learn)

    @cached_property
    def proposed(self) -> Stages:
        return run_stages(self.problem, self._settings)

    def fit_all(self, draws: Mapping[str, int]) -> list[MethodFit]:
        return [self.fit(method, count) for method, count in draws.items()]

    def fit(self, method: str, draws: int) -> MethodFit:
        try:
            with np.errstate(all="ignore"):
                fit = self._imputed() if method == IMPUTATION else self._estimated(method, draws)
            if not np.isfinite(fit.values[:, 0]).all():
                raise FloatingPointError("an estimate is not finite")
        except FAILURES as error:
            return MethodFit(method, draws, failure=type(error).__name__)
        return fit

    def _estimated(self, method: str, draws: int) -> MethodFit:
        stages = self._stages(method, draws)
        found = uncertainty_of(stages)
        if method in self._with_few_draws and len(found.draws) > 1:
            found = replace(found, degrees=min(found.degrees, len(found.draws) - 1))
        values = np.column_stack([found.estimates, found.errors, found.interval(0.05)])
        dimension = stages.index.u.shape[1]
        return MethodFit(
            method, draws, stages.problem.terms, values, dimension, draws - len(found.draws)
        )

    def _stages(self, method: str, draws: int) -> Stages:
        settings = self._settings.model_copy(update={"bootstrap": draws})
        if method == PROPOSED:
            return with_draws(replace(self.proposed, settings=settings))
        if method == WITHOUT_Z:
            bare = replace(self._roles, items=(), surrogates=(), interim=())
            return run_stages(
                problem_from_table(self._table, bare, settings, self._learn), settings
            )
        name = _ON_THE_SAME_INDEX[method]
        if not ESTIMATORS[name].needs_index:  # so it must not fail with one
            return run_stages(self.problem, settings.model_copy(update={"method": name}))
        return with_method(self.proposed, name, draws)

    def _imputed(self) -> MethodFit:
        found = impute_and_pool(self.problem, np.random.default_rng(self._seed))
        return MethodFit(IMPUTATION, 0, self.problem.terms, found.with_intervals())
