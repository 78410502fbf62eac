"""The library's entry points: check the arguments, then run the stages."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, Literal, TypeVar

import numpy as np
import pandas as pd
from pydantic import BaseModel, ValidationError

from sdglm._design.from_formula import Columns, problem_from_formula
from sdglm._design.scored_outcome import DataOptions
from sdglm._errors import Note, SdglmWarning, plain_error
from sdglm._inference.ranking import rank_candidates
from sdglm._inference.result import assemble
from sdglm._method.stages import Stages, run_stages
from sdglm._result import Result
from sdglm._settings import (
    Ceiling,
    FamilyName,
    Interval,
    LinkName,
    MethodName,
    MissingBaseline,
    MissingCovariates,
    Reduction,
    Settings,
)
from sdglm._threads import one_blas_thread, usable_cores

Options = TypeVar("Options", bound=BaseModel)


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
    baseline: str | None = None,
    mcid: float | Literal["half-sd"] | None = None,
    higher_is_better: bool = True,
    score_range: tuple[float, float] | None = None,
    ceiling: Ceiling = "keep",
    acceptable: float | None = None,
    poor: str | None = None,
    missing_covariates: MissingCovariates = "drop",
    missing_baseline: MissingBaseline = "drop",
) -> Result:
    """Fit a GLM whose outcome is missing for the non-responders.

    Args:
        formula: Such as `"y ~ age + C(sex)"`. A formula is code: never take one from a stranger.
        data: A pandas, polars, Arrow or other table, with a row for each patient. The outcome is
            missing for non-responders.
        surrogate: Observed surrogate columns, which help to impute and never enter the model.
            They may have gaps. Give later measurements in time order.
        items: Pre-surgery items from which to build a surrogate. They may have gaps.
        family: gaussian, binomial, poisson or multinomial. The default is binomial with `mcid` or
            `acceptable`, and otherwise gaussian.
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
        baseline: The column of the earlier score. The formula's left side is then the later
            score, and the outcome is the change.
        mcid: A number of points, or "half-sd". The outcome is 1 if the score improved by less.
        higher_is_better: False for a score such as pain, which improves by falling.
        score_range: The lowest and the highest possible score. One outside it is an error.
        ceiling: For patients who start too near the best score to reach the MCID: keep them, with
            a warning; exclude them; or count ending on the best score as success.
        acceptable: In place of `mcid`. The outcome is 1 if the later score is worse than this.
        poor: A column that is True where death or revision makes the outcome 1.
        missing_covariates: drop, indicator or impute, for patients who lack a covariate.
        missing_baseline: drop or impute, for patients who lack the earlier score.

    Raises:
        InputError: The data or an argument is at fault; the message says how.
    """
    own_regressor = hasattr(link, "fit") and hasattr(link, "predict")
    options = _checked(
        DataOptions,
        baseline=baseline,
        mcid=mcid,
        higher_is_better=higher_is_better,
        range=score_range,
        ceiling=ceiling,
        acceptable=acceptable,
        poor=poor,
        missing_covariates=missing_covariates,
        missing_baseline=missing_baseline,
    )
    settings = _checked(
        Settings,
        family=options.family if family is None else family,
        method=method,
        dimension=dimension,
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
        problem = problem_from_formula(
            formula,
            data,
            surrogate,
            items,
            cluster,
            settings,
            options,
            family_stated=family is not None,
        )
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
    baseline: str | None = None,
    mcid: float | Literal["half-sd"] | None = None,
    higher_is_better: bool = True,
    score_range: tuple[float, float] | None = None,
    ceiling: Ceiling = "keep",
    acceptable: float | None = None,
    poor: str | None = None,
    missing_covariates: MissingCovariates = "drop",
    missing_baseline: MissingBaseline = "drop",
) -> pd.DataFrame:
    """Each candidate's dimension, cross-validated gain and verdict, the best first.

    The candidates are each column of `surrogate`, the score built from `items`, and all together.
    The arguments are those of `fit`.
    """
    options = _checked(
        DataOptions,
        baseline=baseline,
        mcid=mcid,
        higher_is_better=higher_is_better,
        range=score_range,
        ceiling=ceiling,
        acceptable=acceptable,
        poor=poor,
        missing_covariates=missing_covariates,
        missing_baseline=missing_baseline,
    )
    settings = _checked(
        Settings,
        family=options.family if family is None else family,
        reduction=reduction,
        folds=folds,
        seed=seed,
    )
    with _numerics():
        problem = problem_from_formula(
            formula,
            data,
            surrogate,
            items,
            cluster,
            settings,
            options,
            family_stated=family is not None,
        )
        ranking = rank_candidates(problem, settings)
    _warn(problem.notes)
    return ranking


def result_of(stages: Stages) -> Result:
    """The public result, which keeps the stages for `compare` and `sensitivity`."""
    s = stages
    fitted = assemble(s.problem, s.surrogate, s.index, s.weights, s.estimate, s.draws, s.settings)
    return replace(Result(**vars(fitted)), _stages=stages)


def _checked(kind: type[Options], **given: Any) -> Options:
    plain = {name: _without_numpy(value) for name, value in given.items()}
    try:
        return kind(**plain)
    except ValidationError as error:
        faults = error.errors()
    if not faults[0]["loc"]:  # the arguments are at odds with each other
        raise plain_error(f"This call {faults[0]['msg'].removeprefix('Value error, ')}.")
    name = str(faults[0]["loc"][0])
    if name == "range":
        raise plain_error("score_range must be the lowest and the highest score, as in (0, 48).")
    wanted = [each["msg"] for each in faults if each["loc"][0] == name]
    advice = ", or ".join(wanted).replace("Input should", "it should")
    raise plain_error(f"{name}={given[name]!r} is not valid: {advice}.")


def _without_numpy(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.generic | np.ndarray) else value


def _workers(n_jobs: int) -> int:
    if not isinstance(n_jobs, int | np.integer) or (n_jobs < 1 and n_jobs != -1):
        raise plain_error("n_jobs must be 1 or more, or -1 for every core.")
    return int(n_jobs) if n_jobs > 0 else usable_cores()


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
