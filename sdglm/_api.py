"""The library's entry points: check the arguments, then run the stages."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from pydantic import ValidationError

from sdglm._design.cells import plain_error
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
from sdglm._errors import Concern, Note, SdglmWarning
from sdglm._families import FAMILIES
from sdglm._inference.ranking import rank_candidates
from sdglm._inference.result import assemble
from sdglm._method.stages import Stages, run_stages
from sdglm._result import Result
from sdglm._settings import FamilyName, Interval, LinkName, MethodName, Reduction, Settings
from sdglm._threads import one_blas_thread, usable_cores

DEFAULT_FAMILY = Concern("default-family", "The kind of model may not suit the outcome")

Columns = str | Sequence[str] | None


def fit(
    formula: str,
    data: Any,
    *,
    surrogate: Columns = None,
    items: Columns = None,
    family: FamilyName | None = None,
    method: MethodName = "debiased",
    dimension: int | str = "auto",
    cluster: str | None = None,
    bootstrap: int = 500,
    seed: int = 0,
    n_jobs: int = 1,
    reduction: Reduction = "sliced",
    link: LinkName | Any = "kernel",
    kernel_order: int = 2,
    trim: str | float = "noise",
    folds: int = 5,
    repeats: int = 1,
    interval: Interval = "normal",
    contrasts: Mapping[str, Mapping[str, float]] | None = None,
) -> Result:
    """Fit a GLM whose outcome is missing for the non-responders.

    Args:
        formula: Such as `"y ~ age + C(sex)"`. A formula is code: never take one from a stranger.
        data: A pandas, polars, Arrow or other table, with a row for each patient. The outcome is
            missing for non-responders.
        surrogate: Observed surrogate columns. They help to impute and never enter the model.
        items: Pre-surgery items from which to build a surrogate. They may have gaps.
        family: gaussian (the default), binomial, poisson or multinomial.
        method: debiased (the paper's), balanced, doubly-robust, dml-kernel, dml-logistic or
            complete-case.
        dimension: Of the index, or "auto" to choose from 1 to 3 by cross-validation.
        cluster: A column whose rows are split, resampled and summed together.
        bootstrap: Replicates. With 0, errors are analytic where that is valid and NaN elsewhere.
        seed: Decides the folds and the resamples.
        n_jobs: Workers for the bootstrap, or -1 for every core. It never changes a result.
        reduction: How Γ is started: sliced, mave or sir.
        link: kernel, random-forest, gradient-boosting, nearest-neighbours, or any object with
            scikit-learn's `fit` and `predict`.
        kernel_order: 2 or 4, for the weights of `debiased`.
        trim: noise, rate or a threshold, for the weights of `debiased`.
        folds: For cross-fitting.
        repeats: Splits into folds to average over.
        interval: normal or percentile.
        contrasts: Name -> {term: multiplier}. Each is debiased with its own weights.

    Raises:
        InputError: The data or an argument is at fault; the message says how.
    """
    own_regressor = hasattr(link, "fit") and hasattr(link, "predict")
    settings = _settings(
        family="gaussian" if family is None else family,
        method=method,
        dimension=int(dimension) if isinstance(dimension, np.integer) else dimension,
        bootstrap=bootstrap,
        seed=seed,
        reduction=reduction,
        link="kernel" if own_regressor else link,
        regressor=link if own_regressor else None,
        kernel_order=kernel_order,
        trim=trim,
        folds=folds,
        repeats=repeats,
        interval=interval,
        contrasts=contrasts or {},
    )
    workers = _workers(n_jobs)
    with _numerics():
        problem = _problem(formula, data, surrogate, items, cluster, settings, bool(family))
        result = result_of(run_stages(problem, settings, workers))
    _warn(result.notes)
    return result


def rank_surrogates(
    formula: str,
    data: Any,
    *,
    surrogate: Columns = None,
    items: Columns = None,
    family: FamilyName | None = None,
    cluster: str | None = None,
    reduction: Reduction = "sliced",
    folds: int = 5,
    seed: int = 0,
) -> pd.DataFrame:
    """Each candidate's dimension, cross-validated gain and verdict, the best first.

    The candidates are each column of `surrogate`, the score built from `items`, and all together.
    """
    settings = _settings(
        family="gaussian" if family is None else family, reduction=reduction, folds=folds, seed=seed
    )
    with _numerics():
        problem = _problem(formula, data, surrogate, items, cluster, settings, bool(family))
        ranking = rank_candidates(problem, settings)
    _warn(problem.notes)
    return ranking


def result_of(stages: Stages) -> Result:
    s = stages
    fitted = assemble(s.problem, s.surrogate, s.index, s.weights, s.estimate, s.draws, s.settings)
    return Result.of(replace(fitted, _stages=stages))


def _settings(**given: Any) -> Settings:
    try:
        return Settings(**given)
    except ValidationError as error:
        name = str(error.errors()[0]["loc"][0])
        wanted = [each["msg"] for each in error.errors() if each["loc"][0] == name]
        advice = ", or ".join(wanted).replace("Input should", "it should")
        raise plain_error(f"{name}={given[name]!r} is not valid: {advice}.") from None


def _workers(n_jobs: int) -> int:
    if not isinstance(n_jobs, int | np.integer) or (n_jobs < 1 and n_jobs != -1):
        raise plain_error("n_jobs must be 1 or more, or -1 for every core.")
    return int(n_jobs) if n_jobs > 0 else usable_cores()


def _problem(
    formula: str,
    data: Any,
    surrogate: Columns,
    items: Columns,
    cluster: str | None,
    settings: Settings,
    family_stated: bool,
) -> Problem:
    data = as_frame(data)
    named = ModelFormula.parse(formula, data)
    roles = Roles(named.left.text, named.covariates, _names(items), _names(surrogate), cluster)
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


@contextmanager
def _numerics() -> Iterator[None]:
    try:
        with one_blas_thread():
            yield
    except (FloatingPointError, np.linalg.LinAlgError) as error:
        raise plain_error(
            f"These data cannot support this model: {error}. Look for extreme values, merge thin "
            "levels, or use fewer covariates."
        ) from error


def _warn(notes: Sequence[Note]) -> None:
    for note in notes:
        warnings.warn(note.message, SdglmWarning, stacklevel=3)
