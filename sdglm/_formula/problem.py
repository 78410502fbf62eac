"""From a caller's formula and table to a checked problem."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags
from sdglm._design.chase.record import separate_chased
from sdglm._design.checks.lost_providers import lost_provider_notes
from sdglm._design.checks.spellings import split_level_notes, two_spellings
from sdglm._design.problem import Problem, problem_from_table
from sdglm._design.terms.groups import PROVIDER_AS_COVARIATE, as_providers
from sdglm._design.terms.roles import Roles
from sdglm._design.terms.tables import (
    as_frame,
    as_numbers,
    numbered_text_notes,
    numbers_in_text,
    read_cells,
    read_ids,
)
from sdglm._errors import Concern, Note, public_error
from sdglm._extracts.values import MERGED_LEVELS
from sdglm._families import FAMILIES
from sdglm._formula.chase import chances_of
from sdglm._formula.expressions import Expression
from sdglm._formula.outcome import outcome_of
from sdglm._formula.parse import ModelFormula
from sdglm._formula.scored_outcome import (
    NO_POOR_VALUE,
    DataOptions,
    checked_score,
    poor_flags,
    scored_outcome,
)
from sdglm._plausibility.checks import plausibility_notes
from sdglm._plausibility.table import AnalysisTable
from sdglm._settings import Settings

DEFAULT_FAMILY = Concern("default-family", "The kind of model may not suit the outcome")

Columns = str | Sequence[str] | None


def problem_from_formula(
    formula: str,
    data: Any,
    surrogate: Columns,
    items: Columns,
    cluster: str | None,
    settings: Settings,
    options: DataOptions,
    *,
    family_stated: bool,
    provider: str | None = None,
    chase: str | None = None,
) -> Problem:
    """Check the formula and data of `sdglm.fit`, and return the problem that they state."""
    data = as_frame(data)
    named = ModelFormula.parse(formula, data)
    roles = Roles(
        named.left.text,
        named.covariates,
        _names(items),
        _names(surrogate),
        cluster,
        missing_covariates=options.missing_covariates,
        baseline=options.baseline,
        missing_baseline=options.missing_baseline,
        provider=provider,
    )
    predictors = (*roles.covariates, *roles.items, *roles.surrogates)
    _refuse_mixed_roles(named.left, predictors, options)
    if chase in (*named.left.columns, *predictors):
        raise public_error(
            f"{chase!r} is given as `chase`, and is also the outcome, a covariate, a surrogate or "
            "an item. Remove it from there."
        )
    others = (*_names(options.baseline), *_names(options.poor), *_names(chase))
    table, notes = read_cells(data, (*named.left.columns, *predictors, *others))
    # Again, since only now is it known which columns hold True and False.
    model = ModelFormula.parse(formula, table)
    outcome, outcome_notes = outcome_of(model.left, table)
    if not FAMILIES[settings.family].has_classes and numbers_in_text(outcome):
        outcome = as_numbers(outcome, roles.outcome)
    if options.baseline:  # a score is a number as a predictor too
        table[options.baseline] = as_numbers(table[options.baseline], options.baseline)
    declared = {factor.categories_of for factor in model.factors}
    notes += numbered_text_notes(table, [name for name in predictors if name not in declared])
    if cluster and cluster not in table:
        table[cluster] = read_ids(data, cluster)
    notes += split_level_notes(table, (*named.left.columns, *predictors, *_names(cluster)))
    poor = poor_flags(table[options.poor], options.poor) if options.poor else None
    if options.poor and poor is not None and poor.any():
        table[options.poor] = poor.astype(float)
        roles = replace(roles, certain=options.poor)
    rows, scores = np.arange(len(table)), None
    if options.from_scores:
        scored = scored_outcome(outcome, roles.outcome, table, options, poor)
        roles = replace(roles, outcome=scored.rule.outcome_name(roles.outcome), rule=scored.rule)
        rows, scores = rows[scored.kept], scored.scores
        table = table.take(rows).reset_index(drop=True)
        table[roles.outcome] = scored.outcome
        outcome_notes += scored.notes
    else:
        table[roles.outcome] = _as_given(outcome, roles.outcome, options, poor)
    chased = None
    if chase is not None:
        answered = table[roles.outcome].notna().to_numpy()
        known = None if poor is None else poor[rows]
        chance, chase_notes = chances_of(table[chase], chase, answered, known)
        table, scores, chased = separate_chased(table, roles.outcome, scores, chance)
        notes += chase_notes
    groups = None
    if provider in roles.covariates:
        raise public_error(PROVIDER_AS_COVARIATE)
    if provider:
        providers = _providers(data, provider, notes)
        groups = pd.DataFrame({provider: providers.take(rows).reset_index(drop=True)})
        notes += lost_provider_notes(providers, groups[provider], provider)
    problem = problem_from_table(table, roles, settings, model.learn, scores, groups, chased)
    linear_by_default = not family_stated and FAMILIES[settings.family].linear
    if linear_by_default and np.isin(problem.sample.y, (0, 1)).all():
        message = (
            f"The outcome {roles.outcome!r} is 0 or 1 and was fitted as gaussian, the default. "
            "Pass family='binomial' for log odds, or family='gaussian' for differences in risk."
        )
        notes.append(DEFAULT_FAMILY.plain(message))
    unused = data.loc[:, ~data.columns.isin(table.columns)].take(rows).reset_index(drop=True)
    analysis = AnalysisTable(
        table, roles, settings.family, scores, unused, in_study=False, method=settings.method
    )
    doubts = plausibility_notes(analysis)
    every_note = (*doubts, *model.notes, *notes, *outcome_notes, *problem.notes)
    return replace(problem, rows=rows[problem.rows], notes=every_note)


def _providers(data: pd.DataFrame, name: str, notes: list[Note]) -> pd.Series:
    ids = read_ids(data, name)
    if two_spellings(ids):
        message = (
            f"Column {name!r} has providers that differ only in case or punctuation. They were "
            "merged; to keep them apart, rename them."
        )
        notes.append(MERGED_LEVELS.plain(message))
    return as_providers(ids, name)


def _refuse_mixed_roles(
    left: Expression, predictors: tuple[str, ...], options: DataOptions
) -> None:
    if options.baseline in left.columns:
        raise public_error(
            f"With `baseline`, the formula's left side is the later score alone, but it uses "
            f"{options.baseline!r}. Write it as in 'post ~ age'."
        )
    for name in (*(left.columns if options.from_scores else ()), *_names(options.poor)):
        if name in predictors:
            raise public_error(
                f"{name!r} decides the outcome, and is also a covariate, surrogate or item. "
                "Remove it."
            )


def _as_given(outcome: pd.Series, name: str, options: DataOptions, poor: Flags | None) -> pd.Series:
    if options.range:
        checked_score(outcome, name, options)
    if poor is None:
        return outcome
    flags = as_numbers(outcome, name)
    if not flags.dropna().isin([0, 1]).all():
        raise public_error(NO_POOR_VALUE)
    return flags.mask(poor, 1.0)


def _names(columns: Columns) -> tuple[str, ...]:
    if columns is None:
        return ()
    return (columns,) if isinstance(columns, str) else tuple(dict.fromkeys(columns))
