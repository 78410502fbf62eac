"""Synthetic patients with covariates of each type, and a quick fit of any formula to them."""

import numpy as np
import pandas as pd

from tests.helpers import synthetic


def patients(n=400):
    rng = np.random.default_rng(3)
    data = pd.DataFrame({"age": rng.integers(50, 88, n), "bmi": rng.normal(29, 4, n).round(1)})
    data["asa"], data["site"] = rng.integers(1, 4, n), rng.choice(["east", "north", "west"], n)
    data["smokes"], data["alone"] = rng.random((2, n)) < 0.4
    data["pre"] = rng.integers(10, 30, n)
    data["full"] = data.pre + data.age / 9 + data.asa - data.smokes + rng.normal(size=n)
    return data.assign(post=data.full.where(rng.random(n) < 0.6))


def fit(formula, data=None, **options):
    data = patients() if data is None else data
    return synthetic.fit(data, formula, surrogate=None, method="complete-case", **options)
