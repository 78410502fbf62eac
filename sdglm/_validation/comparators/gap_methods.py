"""The methods under comparison where more than the outcome has gaps."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.checks.outcome import code_outcome
from sdglm._design.problem import problem_from_table
from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.encoders import ColumnEncoder, Encoder
from sdglm._design.terms.roles import Roles
from sdglm._families import FAMILIES
from sdglm._inference.comparison import uncertainty_of
from sdglm._method.stages import Stages, run_stages, with_draws, with_method
from sdglm._settings import FamilyName, MethodName, Settings
from sdglm._validation.comparators.chained import completed_tables, fit_and_pool
from sdglm._validation.comparators.methods import (
    COMPLETE_CASE,
    IMPUTATION,
    PROPOSED,
    MethodComparison,
    MethodFit,
)
from sdglm._validation.comparators.outcome_imputation import IMPUTABLE

GROUP = "gaps"  # begins the name of each such scenario
SIZES = (1044, 5000)
JUDGED: tuple[MethodName, ...] = ("debiased", "balanced", "doubly-robust")
# Ends the name of a method that goes without the columns that have gaps, or without the patients
# who lack a covariate or the baseline.
WITHOUT = "-without"


def gap_methods(family: FamilyName, draws: int) -> dict[str, int]:
    """Method -> the bootstrap draws that it gets if it has no analytic errors."""
    rivals = [*(method + WITHOUT for method in JUDGED), COMPLETE_CASE]
    rivals += [IMPUTATION] if family in IMPUTABLE else []
    return {**dict.fromkeys(JUDGED, draws), **dict.fromkeys(rivals, 0)}


def without(roles: Roles, columns: tuple[str, ...]) -> Roles:
    """The analysis that does not use these surrogates or items, and imputes no covariate."""

    def rest(names: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name for name in names if name not in columns)

    return replace(
        roles,
        items=rest(roles.items),
        surrogates=rest(roles.surrogates),
        interim=rest(roles.interim),
        missing_covariates="drop",
        missing_baseline="drop",
    )


class GapComparison(MethodComparison):
    """`hidden` are the surrogates or items with gaps; `scores` is needed if the baseline has any.

    Multiple imputation is told when the gaps are `informative`, and only then pays for a column
    that says who has one.
    """

    def __init__(
        self,
        table: pd.DataFrame,
        roles: Roles,
        settings: Settings,
        rng: np.random.Generator,
        hidden: tuple[str, ...],
        informative: bool = False,
        scores: pd.DataFrame | None = None,
    ) -> None:
        super().__init__(table, roles, settings, rng, scores=scores)
        self._hidden, self._informative = hidden, informative

    @cached_property
    def proposed(self) -> Stages:
        problem = problem_from_table(self._table, self._roles, self._settings, scores=self._scores)
        return run_stages(problem, self._settings)

    @cached_property
    def _plain(self) -> Stages:
        return self._plain_fit(self._settings)

    def _plain_fit(self, settings: Settings) -> Stages:
        table = self._table if self._scores is None else self._table[self._scores["pre"].notna()]
        roles = without(self._roles, self._hidden)
        return run_stages(problem_from_table(table, roles, settings), settings)

    def _estimated(self, method: str, draws: int) -> MethodFit:
        stages = self._stages(method, 0)
        found = uncertainty_of(stages)
        if draws and np.isnan(found.errors).any():
            settings = stages.settings.model_copy(update={"bootstrap": draws})
            found = uncertainty_of(with_draws(replace(stages, settings=settings)))
            # Student's t makes few draws cover as often as many would.
            found = replace(found, degrees=min(found.degrees, len(found.draws) - 1))
        else:
            draws = 0
        values = np.column_stack([found.estimates, found.errors, found.interval(0.05)])
        dimension = stages.index.u.shape[1]
        return MethodFit(
            method, draws, stages.problem.terms, values, dimension, draws - len(found.draws)
        )

    def _stages(self, method: str, draws: int) -> Stages:
        if method == COMPLETE_CASE:
            return self._plain_fit(self._settings.model_copy(update={"method": method}))
        shared = self._plain if method.endswith(WITHOUT) else self.proposed
        name = next(each for each in JUDGED if each == method.removesuffix(WITHOUT))
        return shared if name == PROPOSED else with_method(shared, name)

    def _imputed(self) -> MethodFit:
        roles, family = self._roles, self._settings.family
        names = (*roles.covariates, *roles.items, *roles.surrogates, roles.outcome)
        table = plain_frame(self._table, names)
        encoder = ColumnEncoder.learn(table.ffill().bfill(), roles)  # every level, and no gap
        completed = self._completed(table, encoder)
        values = fit_and_pool(FAMILIES[family], completed).with_intervals()
        return MethodFit(IMPUTATION, 0, encoder.terms, values)

    def _completed(self, table: pd.DataFrame, encoder: Encoder) -> Iterator[tuple[Floats, Floats]]:
        outcome, family = self._roles.outcome, self._settings.family
        known = table[outcome].dropna()
        table[outcome] = pd.Series(code_outcome(known, outcome, family)[0][:, 0], known.index)
        if self._informative:
            table["(has a gap)"] = 1.0 * table[list(self._hidden)].isna().any(axis=1)
        read: Callable[[pd.DataFrame], Floats] = self._outcome_column
        if self._scores is not None:  # impute the two scores, and make the outcome from them
            table[outcome], read = self._scores["post"], self._outcome_from_scores
        fixed = None
        if not table[list(self._roles.covariates)].isna().any(axis=None):
            fixed = encoder.encode(table)
        counts = [outcome] if family == "poisson" else []
        for each in completed_tables(table, np.random.default_rng(self._seed), counts):
            yield encoder.encode(each) if fixed is None else fixed, read(each)

    def _outcome_column(self, table: pd.DataFrame) -> Floats:
        return table[self._roles.outcome].to_numpy(dtype=np.float64)

    def _outcome_from_scores(self, table: pd.DataFrame) -> Floats:
        rule, baseline = self._roles.rule, self._roles.baseline
        assert rule and baseline
        return rule.outcome(table[baseline].to_numpy(dtype=np.float64), self._outcome_column(table))
