"""A result's answers. Each is worked out when it is first asked for, and then remembered."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import pandas as pd

from sdglm._answers.answer import Answer, AnswerInputs
from sdglm._answers.effects.tables import Effects, effects_of
from sdglm._answers.means.table import Means, means_of
from sdglm._answers.non_responders.bounds import ScoreRange
from sdglm._answers.non_responders.shift import chase_statistic
from sdglm._answers.non_responders.table import Chased, require_chase, summarise_chase
from sdglm._answers.performance.held_out import cross_validate
from sdglm._answers.performance.tables import Performance, measure_performance
from sdglm._answers.plan.table import Plan, plan_of
from sdglm._answers.pooling_gain import PoolingGain, pooling_of
from sdglm._answers.providers.comparison import Providers, compare_providers
from sdglm._cohort.groups import periods_of
from sdglm._design.terms.dtypes import require_columns
from sdglm._design.terms.groups import as_categories, as_group
from sdglm._design.terms.tables import holds_truth_values, read_cells
from sdglm._errors import public_error
from sdglm._inference.result import Fitted
from sdglm._method.bootstrap import Draws
from sdglm._method.corrector import Statistic
from sdglm._method.stages import Stages
from sdglm._method.statistics import replicated
from sdglm._model.quantiles import USUAL_ALPHA, critical_value
from sdglm._result.calls import checked, numerics
from sdglm._study.providers import ProviderOptions

Found = TypeVar("Found")


@dataclass(frozen=True, repr=False)
class Answerer:
    stages: Stages
    patients: pd.DataFrame  # every column that the fit was given, in the sample's order
    workers: int = 1
    provider_options: ProviderOptions = field(default_factory=ProviderOptions)
    score_range: ScoreRange = None
    per_month: float | None = None  # how many patients the cohort gains
    _known: dict[Hashable, Any] = field(default_factory=dict)

    def of(self, answer: Answer[Any, Found], fitted: Fitted, by: str | None = None) -> Found:
        """Return any registered answer, with its usual options."""
        # These take further arguments in their own methods, which share what they remember.
        own_methods: dict[str, Callable[[], Any]] = {
            "means": lambda: self.means(by, USUAL_ALPHA),
            "providers": lambda: self.providers(USUAL_ALPHA),
            "effects": lambda: self.effects(fitted, USUAL_ALPHA),
            "performance": lambda: self.performance(by),
        }
        work = own_methods.get(answer.name, lambda: self._calculated(answer, fitted, by))
        found: Found = work()
        return found

    def means(self, by: str | None, alpha: float) -> Means:
        groups = self._groups(by)
        return self._once(
            ("means", by, alpha),
            lambda: means_of(self.stages, groups, alpha=alpha, n_jobs=self.workers),
        )

    def non_responders(self, by: str | None, alpha: float) -> Chased:
        problem, groups = self.stages.problem, self._groups(by)
        require_chase(problem)
        critical_value(alpha, math.inf)  # refuses a wrong level before the long part
        draws = self._once(("chase", by), lambda: self._draws(chase_statistic(problem, groups)))
        return self._once(
            ("non-responders", by, alpha),
            lambda: summarise_chase(self.stages, groups, draws, self.score_range, alpha),
        )

    def plan(self, by: str | None, per_month: float | None, **asked: Any) -> Plan:
        groups, per_month = self._groups(by), self.per_month if per_month is None else per_month
        with numerics():
            return plan_of(self.stages, groups=groups, per_month=per_month, **asked)

    def providers(self, alpha: float, **given: Any) -> Providers:
        name = self.stages.problem.provider
        if name is None:
            raise public_error(
                "This model has no provider. Refit with provider='hospital' or the like, or with "
                "`provider` in a study's [model]."
            )
        stated = {key: value for key, value in given.items() if value is not None}
        options = checked(ProviderOptions, **self.provider_options.model_dump() | stated)
        return self._once(
            ("providers", options, alpha),
            lambda: compare_providers(self.stages, self._groups(name)[name], options, alpha),
        )

    def effects(self, fitted: Fitted, alpha: float) -> Effects:
        problem, arithmetic = self.stages.problem, self.stages.settings.arithmetic
        return self._once(
            ("effects", alpha), lambda: effects_of(problem, fitted, alpha, arithmetic=arithmetic)
        )

    def performance(self, by: str | None) -> Performance:
        groups = self._groups(by)
        held_out = self._once("held out", lambda: cross_validate(self.stages))
        return self._once(
            ("performance", by), lambda: measure_performance(self.stages, groups, held_out)
        )

    def pooling(self) -> PoolingGain:
        return self._once("pooling", lambda: pooling_of(self.stages, self.workers))

    def _calculated(self, answer: Answer[Any, Found], fitted: Fitted, by: str | None) -> Found:
        calculation, groups = answer.calculation, self._groups(by)

        def work() -> Found | None:
            if calculation is None:
                return None
            draws: tuple[Draws, ...] = ()
            if calculation.statistic:
                draws = self._draws(calculation.statistic(self.stages.problem, groups))
            options = calculation.default_options
            return calculation.compute(AnswerInputs(self.stages, fitted, options, groups, draws))

        if (found := self._once((answer.name, by), work)) is None:
            raise public_error(f"This fit has no answer about {answer.name}.")
        return found

    def _draws(self, statistic: Statistic | None) -> tuple[Draws, ...]:
        if statistic is None:
            return ()
        return replicated(self.stages, {"statistic": statistic}, self.workers)["statistic"]

    def _once(self, key: Hashable, work: Callable[[], Found]) -> Found:
        if key not in self._known:
            with numerics():
                self._known[key] = work()
        found: Found = self._known[key]
        return found

    def _groups(self, by: str | None) -> pd.DataFrame:
        problem = self.stages.problem
        if by is None:
            return pd.DataFrame(index=self.patients.index)
        if not isinstance(by, str):
            raise public_error("`by` must be the name of one column of the data, such as 'sex'.")
        if problem.groups is not None and by in problem.groups:
            return problem.groups[[by]]
        require_columns(self.patients, [by])
        return pd.DataFrame({by: _levels(self.patients[by], by, len(problem.sample.y))})


def _levels(column: pd.Series, name: str, responders: int) -> pd.Series:
    """Each value is a level, except that dates go into periods and measurements into bands."""
    if isinstance(column.dtype, pd.PeriodDtype):
        return as_categories(column.astype("category"))
    if column.dtype.kind == "M" or pd.api.types.infer_dtype(column) in ("date", "datetime"):
        days = pd.to_datetime(column.astype(object)).dt.tz_localize(None)
        periods = periods_of(days, "auto", responders)
        return (
            as_categories(days.dt.to_period("M").astype("category")) if periods is None else periods
        )
    if holds_truth_values(column):
        return as_categories(column.astype(object).map(str, na_action="ignore"))
    values = read_cells(column.to_frame(name), [name])[0][name]
    is_measurement = values.dtype.kind == "f" and (values.dropna() % 1).any()
    return as_group(values, name) if is_measurement else as_categories(values)
