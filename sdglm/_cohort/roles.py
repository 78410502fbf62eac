"""Hand the analysis table's columns, and their reference levels, to the design."""

import pandas as pd

from sdglm._cohort.linking.ended_follow_up import COUNTED_AS_POOR
from sdglm._cohort.shapes import shapes_of
from sdglm._cohort.variables.selection import Selection
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import as_levels
from sdglm._design.terms.outcome_rule import OutcomeRule
from sdglm._design.terms.roles import Roles
from sdglm._errors import InputError, public_error
from sdglm._extracts.cells.code_spellings import level_named
from sdglm._extracts.cells.names import normalise_name
from sdglm._study.loading import suggestion
from sdglm._study.schema import ModelSection

_MOST_LEVELS_LISTED = 20


def assign_roles(
    frame: pd.DataFrame,
    outcome: str,
    selection: Selection,
    model: ModelSection,
    rule: OutcomeRule | None,
    *,
    any_poor: bool,
) -> Roles:
    """An outcome's reference class is made its first category, in place."""
    covariates = tuple(choice.name for choice in selection.covariates)
    known = {normalise_name(name): name for name in (*covariates, outcome)}
    reference = {}
    for given, code in model.reference.items():
        if normalise_name(given) not in known:
            raise public_error(
                f"`reference` in [model] names {given!r}, which is not a covariate."
                f"{suggestion(given, covariates)} Correct it or remove it."
            )
        name = known[normalise_name(given)]
        reference[name] = _level(frame[name], name, level_named(code, _levels_of(frame[name])))
    if first := reference.pop(outcome, None):
        if not is_categorical(frame[outcome]):
            raise public_error(
                f"`reference` in [model] names the outcome {outcome!r}, which is not multinomial. "
                "Remove it."
            )
        others = frame[outcome].cat.categories.drop(first)
        frame[outcome] = frame[outcome].cat.reorder_categories([first, *others])
    shapes = shapes_of(frame, covariates, model, reference)
    interim = tuple(choice.name for choice in selection.interim)

    return Roles(
        outcome=outcome,
        covariates=covariates,
        items=tuple(choice.name for choice in selection.items),
        surrogates=(*(choice.name for choice in selection.surrogates), *interim),
        cluster=selection.cluster.name if selection.cluster else None,
        reference=reference,
        shapes=shapes,
        missing_covariates=model.missing_covariates,
        interim=interim,
        rule=rule,
        baseline=selection.before.name if selection.before else None,
        missing_baseline=model.missing_baseline,
        certain=COUNTED_AS_POOR if any_poor else None,
    )


def _levels_of(column: pd.Series) -> list[str]:
    return list(column.cat.categories) if is_categorical(column) else []


def _level(column: pd.Series, name: str, wanted: str) -> str:
    levels = list(as_levels(column).cat.categories)
    for level in levels:
        if normalise_name(level) == normalise_name(wanted):
            return str(level)
    public = f"`reference` in [model] names a level of {name!r} that no patient has."
    listing = ", ".join(map(repr, levels[:_MOST_LEVELS_LISTED]))
    raise InputError(f"{public} Instead of {wanted!r}, choose from {listing}.", public=public)
