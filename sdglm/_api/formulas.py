"""The entry points that take a formula and a table."""

from collections.abc import Mapping
from typing import Any, Literal, cast

import pandas as pd

from sdglm._api.arguments import (
    check_chase,
    check_provider,
    family_or_default,
    is_regressor,
    workers_of,
)
from sdglm._design.terms.tables import as_frame
from sdglm._formula.problem import Columns, problem_from_formula
from sdglm._formula.scored_outcome import DataOptions
from sdglm._inference.ranking import rank_candidates
from sdglm._method.stages import run_stages
from sdglm._result import Result, result_of
from sdglm._result.calls import checked, numerics, warn
from sdglm._settings import (
    Ceiling,
    FamilyName,
    Interval,
    LinkName,
    MethodName,
    MissingBaseline,
    MissingCovariates,
    PoolingChoice,
    Reduction,
    Settings,
)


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
    provider: str | None = None,
    pooling: PoolingChoice = "none",
    chase: str | None = None,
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
        provider: The column of the hospital, site or surgeon, for `Result.providers`. It never
            enters the model.
        pooling: With "auto", the flag of `mcid` or `acceptable` borrows from nearby cut-offs of
            the score, which narrows the intervals. It assumes that a covariate acts alike there.
        chase: The column that marks the non-responders who were drawn at random and asked again:
            True, or each one's chance of being drawn. Their answers go in the outcome's column,
            and the fit then measures how non-responders fared.

    Raises:
        InputError: The data or an argument is at fault; the message says how.
    """
    check_provider(provider)
    check_chase(chase)
    options = checked(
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
    # Those that are cast have a wider type here than in `Settings`, which checks their values.
    settings = checked(
        Settings,
        family=family_or_default(family, options),
        method=method,
        dimension=cast(Any, dimension),
        bootstrap=bootstrap,
        seed=seed,
        reduction=reduction,
        link="kernel" if is_regressor(link) else link,
        regressor=link if is_regressor(link) else None,
        kernel_order=cast(Any, kernel_order),
        trim=cast(Any, trim),
        folds=folds,
        repeats=repeats,
        interval=interval,
        contrasts=cast(Any, contrasts or {}),
        pooling=pooling,
    )
    table, workers = as_frame(data), workers_of(n_jobs)
    with numerics():
        problem = problem_from_formula(
            formula,
            table,
            surrogate,
            items,
            cluster,
            settings,
            options,
            family_stated=family is not None,
            provider=provider,
            chase=chase,
        )
        result = result_of(run_stages(problem, settings, workers), table, workers, options.range)
    warn(result.notes)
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
    """Return each candidate's dimension, cross-validated gain and verdict, the best first.

    The candidates are each column of `surrogate`, the score built from `items`, and all together.
    The arguments are those of `fit`.
    """
    options = checked(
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
    settings = checked(
        Settings,
        family=family_or_default(family, options),
        reduction=reduction,
        folds=folds,
        seed=seed,
    )
    with numerics():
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
    warn(problem.notes)
    return ranking
