"""The methods under comparison where more than the outcome has gaps."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.checks.outcome import code_outcome
from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.encoders import ColumnEncoder, Encoder
from sdglm._design.terms.roles import Roles
from sdglm._families import FAMILIES
from sdglm._method.stages import with_draws
from sdglm._settings import FamilyName, MethodName
from sdglm._validation.comparators.analysis import Analysis
from sdglm._validation.comparators.chained import completed_tables, fit_and_pool
from sdglm._validation.comparators.fitting import Fitter, MethodFit, fit_from_stages
from sdglm._validation.comparators.outcome_imputation import IMPUTABLE
from sdglm._validation.comparators.outcome_methods import (
    COMPLETE_CASE,
    IMPUTATION,
)

GROUP = "gaps"  # begins the name of each such scenario
SIZES = (1044, 5000)
JUDGED: tuple[MethodName, ...] = ("debiased", "balanced", "doubly-robust")
# Ends the name of a method that goes without the columns that have gaps, or without the patients
# who lack a covariate or the baseline.
WITHOUT = "-without"


def gap_methods(family: FamilyName, draws: int) -> dict[str, int]:
    """Return each method to fit, with the draws that it gets if it has no analytic errors."""
    rivals = [*(method + WITHOUT for method in JUDGED), COMPLETE_CASE]
    rivals += [IMPUTATION] if family in IMPUTABLE else []
    return {**dict.fromkeys(JUDGED, draws), **dict.fromkeys(rivals, 0)}


def without(roles: Roles, columns: tuple[str, ...]) -> Roles:
    """Return the roles without these surrogates or items, and with no covariate imputed."""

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


def gap_fitters(
    analysis: Analysis, hidden: tuple[str, ...], informative: bool = False
) -> dict[str, Fitter]:
    """Return a fitter for each of `gap_methods`. `hidden` are the surrogates or items with gaps.

    The analysis needs scores if the baseline has gaps. Multiple imputation is told when the gaps
    are `informative`, and only then pays for a column that says who has one.
    """
    table, scores = analysis.table, analysis.scores
    with_baseline = table if scores is None else table[scores["pre"].notna()]
    plain = Analysis(with_baseline, without(analysis.roles, hidden), analysis.settings)
    flagged = hidden if informative else ()
    return {
        **{method: partial(_fit, analysis, method) for method in JUDGED},
        **{method + WITHOUT: partial(_fit, plain, method) for method in JUDGED},
        COMPLETE_CASE: partial(_fit, plain.with_settings(method=COMPLETE_CASE), COMPLETE_CASE),
        IMPUTATION: lambda _: _impute_everything(analysis, flagged),
    }


def _fit(analysis: Analysis, method: MethodName, draws: int) -> MethodFit:
    """The draws are made only if the method turns out to have no analytic errors."""
    stages = analysis.stages_of(method, 0)
    fit = fit_from_stages(stages, 0)
    if not draws or not np.isnan(fit.values[:, 1]).any():
        return fit
    settings = stages.settings.model_copy(update={"bootstrap": draws})
    return fit_from_stages(with_draws(replace(stages, settings=settings)), draws, few_draws=True)


def _impute_everything(analysis: Analysis, flagged: tuple[str, ...]) -> MethodFit:
    roles = analysis.roles
    names = (*roles.covariates, *roles.items, *roles.surrogates, roles.outcome)
    table = plain_frame(analysis.table, names)
    encoder = ColumnEncoder.learn(table.ffill().bfill(), roles)  # every level, and no gap
    if flagged:
        table["(has a gap)"] = 1.0 * table[list(flagged)].isna().any(axis=1)
    found = fit_and_pool(FAMILIES[analysis.settings.family], _completed(analysis, table, encoder))
    return MethodFit(encoder.terms, found.with_intervals())


def _completed(
    analysis: Analysis, table: pd.DataFrame, encoder: Encoder
) -> Iterator[tuple[Floats, Floats]]:
    """The design matrix and the outcome of each imputation."""
    roles, outcome, family = analysis.roles, analysis.roles.outcome, analysis.settings.family
    known = table[outcome].dropna()
    table[outcome] = pd.Series(code_outcome(known, outcome, family)[0][:, 0], known.index)
    if analysis.scores is not None:  # impute the two scores, and make the outcome from them
        table[outcome] = analysis.scores["post"]
    fixed = None
    if not table[list(roles.covariates)].isna().any(axis=None):
        fixed = encoder.encode(table)
    counts = [outcome] if family == "poisson" else []
    for each in completed_tables(table, analysis.rng(), counts):
        y = each[outcome].to_numpy(dtype=np.float64)
        if analysis.scores is not None:
            assert roles.rule and roles.baseline
            y = roles.rule.outcome(each[roles.baseline].to_numpy(dtype=np.float64), y)
        yield encoder.encode(each) if fixed is None else fixed, y
