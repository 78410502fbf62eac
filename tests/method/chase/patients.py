"""Synthetic patients whose own result decides whether they answer."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit

import sdglm

FORMULA = "y ~ age + male + smoker"
FAMILIES = ("gaussian", "binomial", "poisson", "multinomial")


def patients(family="gaussian", n=1200, chance=0.25, reach=0.75, men_only=False, seed=0):
    """`truth` is everyone's outcome, and `y` that of the responders and of those reached."""
    rng = np.random.default_rng(seed)
    age, noise, other = rng.normal(size=(3, n))
    male, smoker = (rng.random((2, n)) < [[0.5], [0.3]]) * 1.0
    score = age + 0.3 * male + noise
    truth = {
        "gaussian": score,
        "binomial": (score > 0.7) * 1.0,
        "poisson": rng.poisson(np.exp(score / 2)),
        "multinomial": np.array(["low", "middle", "top"])[np.digitize(score, [-0.5, 0.7])],
    }[family]
    responded = rng.random(n) < expit(-0.8 - (1.5 * male if men_only else 0.8) * noise)
    drawn = ~responded & (rng.random(n) < chance)
    seen = responded | (drawn & (rng.random(n) < reach))
    data = pd.DataFrame({"age": age, "male": male, "smoker": smoker, "truth": truth})
    data = data.assign(z=noise + 3 * other, responded=responded, drawn=drawn)
    return data.assign(y=data["truth"].where(seen))


def fit(data, formula=FORMULA, **options):
    options = {"chase": "drawn", "surrogate": "z", "dimension": 1, "bootstrap": 0} | options
    with warnings.catch_warnings(action="ignore"):
        return sdglm.fit(formula, data, **options)


def unasked(data):
    return data.assign(y=data["y"].where(data["responded"]))


def codes(result):
    return {note.code for note in result.notes}
