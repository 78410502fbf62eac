"""Multiple imputation of the outcome with statsmodels, pooled by Rubin's rules.

Only the outcome has gaps, so chained equations reduce to one model and need no burn-in. That
model is the outcome's GLM on the covariates, the surrogates and the items.
"""

import warnings
from collections.abc import Callable
from importlib.util import find_spec
from typing import Any, NamedTuple

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.checks.collinearity import dependent_columns
from sdglm._design.problem import Problem
from sdglm._design.sample import leverage
from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName
from sdglm._validation.comparators.rubin import RubinEstimates, rubins_rules

IMPUTATIONS = 20
_LARGEST_RATE = 1e15  # NumPy cannot draw a count from a much larger one


class _Imputer(NamedTuple):
    """The comparator's own model of a family."""

    model: str  # its class in statsmodels
    draw: Callable[[np.random.Generator, Floats, float], Floats]  # outcomes from means and an SD


# A family that is not here is validated without this comparator.
IMPUTABLE: dict[FamilyName, _Imputer] = {
    "gaussian": _Imputer("OLS", lambda rng, mean, sd: rng.normal(mean, sd)),
    "binomial": _Imputer(
        "Logit", lambda rng, mean, _: np.where(rng.random(len(mean)) < mean, 1.0, 0.0)
    ),
    "poisson": _Imputer(
        "Poisson", lambda rng, mean, _: rng.poisson(np.minimum(mean, _LARGEST_RATE)).astype(float)
    ),
}


def require_statsmodels() -> None:
    """Raise an error that says how to install statsmodels, if it is missing."""
    if find_spec("statsmodels") is None:
        raise public_error(
            "The comparison with multiple imputation needs statsmodels. "
            "Install sdglm with its `simulate` extra."
        )


def predictors(problem: Problem, *further: Floats) -> Floats:
    """The columns of an imputation model, without any that the responders cannot tell apart."""
    sample, n = problem.sample, len(problem.sample.y)
    # Not the surrogate's severity terms: with no ridge, a rare level's would be wild.
    items = sample.items[:, : len(problem.item_names)]
    known = np.hstack([sample.x, sample.observed, *further, items])
    known = np.delete(known, list(dependent_columns(known[:n].T @ known[:n])), axis=1)
    if known.shape[1] >= n:
        raise FloatingPointError("the imputation model has more terms than responders")
    return known


def impute_outcome(problem: Problem, rng: np.random.Generator) -> RubinEstimates:
    """Impute the missing outcomes many times, fit the GLM to each, and combine the fits."""
    sample, family = problem.sample, problem.family
    y, p, known = sample.y[:, 0], sample.x.shape[1], predictors(problem)
    responders, others = known[: len(y)], known[len(y) :]
    spare = len(y) - known.shape[1]
    model = _fit(family, responders, y, leverage(responders))
    root = np.linalg.cholesky(model.cov_params())
    scaling, pseudo = problem.unscale[:p, :p], leverage(sample.x)
    estimates, variances = [], []
    for _ in range(IMPUTATIONS):
        # A draw from the posterior, in which only the gaussian family has an unknown scale.
        stretch = np.sqrt(spare / rng.chisquare(spare)) if FAMILIES[family].linear else 1.0
        drawn = model.params + stretch * root @ rng.normal(size=len(root))
        mean = FAMILIES[family].mean((others @ drawn)[:, None])[:, 0]
        filled = IMPUTABLE[family].draw(rng, mean, stretch * np.sqrt(model.scale))
        fit = _fit(family, sample.x, np.concatenate([y, filled]), pseudo)
        estimates.append(scaling @ fit.params)
        variances.append(np.diag(scaling @ fit.cov_params() @ scaling.T))
    return rubins_rules(np.array(estimates), np.array(variances), len(sample.x) - p)


def _fit(family: FamilyName, x: Floats, y: Floats, pseudo: Floats) -> Any:
    """Pseudo-observations keep a separated fit finite, as they do for sdglm's own methods."""
    from statsmodels.discrete.discrete_model import Logit, Poisson
    from statsmodels.regression.linear_model import OLS

    model_of = {"OLS": OLS, "Logit": Logit, "Poisson": Poisson}[IMPUTABLE[family].model]
    if FAMILIES[family].linear:
        return model_of(y, x, hasconst=True).fit(method="qr")
    target = FAMILIES[family].safeguard(y[:, None], pseudo)[:, 0]
    model = model_of(target, x, check_rank=False, hasconst=True)
    with warnings.catch_warnings(action="ignore"):  # convergence is checked below
        fit = model.fit(disp=False, tol=1e-4)
    if not fit.mle_retvals["converged"]:
        raise FloatingPointError("a statsmodels fit did not converge")
    return fit
