"""From a caller's formula and table to a checked problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sdglm._design.formula import ModelFormula
from sdglm._design.formula_outcome import outcome_of
from sdglm._design.problem import Problem, problem_from_table
from sdglm._design.roles import Roles
from sdglm._design.tables import (
    as_frame,
    as_numbers,
    numbered_text_notes,
    numbers_in_text,
    read_cells,
    read_ids,
)
from sdglm._errors import Concern
from sdglm._families import FAMILIES
from sdglm._settings import MissingBaseline, MissingCovariates, Settings

DEFAULT_FAMILY = Concern("default-family", "The kind of model may not suit the outcome")

Columns = str | Sequence[str] | None


def problem_from_formula(
    formula: str,
    data: Any,
    surrogate: Columns,
    items: Columns,
    cluster: str | None,
    settings: Settings,
    *,
    family_stated: bool,
    missing_covariates: MissingCovariates = "drop",
    missing_baseline: MissingBaseline = "drop",
) -> Problem:
    data = as_frame(data)
    named = ModelFormula.parse(formula, data)
    roles = Roles(
        named.left.text,
        named.covariates,
        _names(items),
        _names(surrogate),
        cluster,
        missing_covariates=missing_covariates,
        missing_baseline=missing_baseline,
    )
    predictors = (*roles.covariates, *roles.items, *roles.surrogates)
    table, notes = read_cells(data, (*named.left.columns, *predictors))
    # Again, since only now is it known which columns hold True and False.
    model = ModelFormula.parse(formula, table)
    outcome, outcome_notes = outcome_of(model.left, table)
    if not FAMILIES[settings.family].has_classes and numbers_in_text(outcome):
        outcome = as_numbers(outcome, roles.outcome)
    declared = {factor.categories_of for factor in model.factors}
    notes += numbered_text_notes(table, [name for name in predictors if name not in declared])
    table[roles.outcome] = outcome
    if cluster and cluster not in table:
        table[cluster] = read_ids(data, cluster)
    problem = problem_from_table(table, roles, settings, model.learn)
    if not family_stated and np.isin(problem.sample.y, (0, 1)).all():
        message = (
            f"The outcome {roles.outcome!r} is 0 or 1 and was fitted as gaussian, the default. "
            "Pass family='binomial' for log odds, or family='gaussian' for differences in risk."
        )
        notes.append(DEFAULT_FAMILY.plain(message))
    return replace(problem, notes=(*model.notes, *notes, *outcome_notes, *problem.notes))


def _names(columns: Columns) -> tuple[str, ...]:
    if columns is None:
        return ()
    return (columns,) if isinstance(columns, str) else tuple(dict.fromkeys(columns))
