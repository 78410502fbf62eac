"""Synthetic patients whose outcomes are all known, and ways to fit them."""

import warnings

import numpy as np
import pandas as pd
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy.special import expit

import sdglm

FORMULA = "y ~ a + b + group"
FAMILIES = ("gaussian", "binomial", "poisson", "multinomial")
METHODS = ("debiased", "balanced", "doubly-robust", "dml-kernel", "dml-logistic", "complete-case")


def patients(n=600, family="gaussian", seed=0, shift=0.0, slope=0.9):
    """`y` is what the analyst sees and `full` the truth. Response depends on the surrogate `z`,
    more steeply as `a` falls, which biases complete cases. `shift` moves non-responders."""
    rng = np.random.default_rng(seed)
    a, b = rng.normal(size=(2, n))
    group = rng.choice(["low", "mid", "top"], n)
    z = 0.4 * a + rng.normal(size=n)
    responded = rng.random(n) < expit(-0.5 + slope * z * (1 - 0.5 * np.tanh(a)))
    eta = 0.4 * a - 0.3 * b + 0.3 * (group == "top") + 0.8 * z
    moved = shift * ~responded
    if family == "gaussian":
        full = eta + moved + rng.normal(size=n)
    elif family == "binomial":
        full = 1.0 * (rng.random(n) < expit(eta + moved))
    elif family == "poisson":
        full = 1.0 * rng.poisson(np.exp(0.5 + 0.4 * eta + moved))
    else:
        utility = np.column_stack([0 * eta, 0.5 * eta, eta]) + rng.gumbel(size=(n, 3))
        full = 1.0 * utility.argmax(axis=1)
    items = {f"q{k}": z + 0.7 * rng.normal(size=n) for k in range(4)}
    seen = np.where(responded, full, np.nan)
    return pd.DataFrame(dict(y=seen, full=full, a=a, b=b, group=group, z=z, **items))


def fit(data, formula=FORMULA, **options):
    """With quick defaults. Only sdglm's own warnings are allowed, and they stay in `notes`."""
    options = {"surrogate": "z", "dimension": 1, "bootstrap": 0} | options
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", sdglm.SdglmWarning)
        return sdglm.fit(formula, data, **options)


def warned(result, code):
    return " ".join(note.message for note in result.notes if note.code == code)


def statsmodels_fit(data, family, formula="full ~ a + b + group", **options):
    """The estimates and sandwich errors of an ordinary GLM, under sdglm's names for the terms."""
    options = {"cov_type": "HC0"} | options
    if family == "multinomial":
        found = smf.mnlogit(formula, data).fit(disp=0, tol=1e-12, **options)
        names = [f"{k + 1}: {term}" for k in found.params for term in found.params.index]
        columns = [np.asarray(each).T.ravel() for each in (found.params, found.bse)]
        return pd.Series(columns[0], names), pd.Series(columns[1], names)
    model = smf.glm(formula, data, family=getattr(sm.families, family.capitalize())())
    found = model.fit(tol=1e-12, **options)
    return found.params, found.bse
