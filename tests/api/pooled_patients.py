"""Synthetic patients with scores before and after, and a pooled fit to them."""

import numpy as np
import pandas as pd

import sdglm


def patients(seed=0, n=900, knee_spread=1):
    """`full` is the later score of everyone."""
    rng = np.random.default_rng(seed)
    data = pd.DataFrame(rng.normal(size=(n, 2)), columns=["age", "pain"])
    data["joint"] = rng.choice(["hip", "knee", "shoulder"], n)
    data["region"] = rng.choice(["east", "west"], n)
    data["site"] = rng.choice(list("abcd"), n)
    data["surgeon"] = rng.integers(60, size=n)
    data["pre"] = np.round(20 - 3 * data["pain"] + rng.normal(0, 4, n))
    change = 14 - 2 * data["age"] - 3 * (data["joint"] == "knee") + 2 * data["pain"]
    spread = np.where(data["joint"] == "knee", 4 * knee_spread, 4)
    data["full"] = data["pre"] + np.round(change + spread * rng.logistic(size=n))
    data["month3"] = (data["full"] + rng.normal(0, 8, n)).where(rng.random(n) < 0.8)
    answered = rng.logistic(size=n) < 0.5 * data["pain"] - 0.9
    return data.assign(post=data["full"].where(answered))


def fit(data, **changes):
    options = {"baseline": "pre", "mcid": 7, "surrogate": ["pain"], "provider": "site"}
    options |= {"pooling": "auto", "bootstrap": 60, "method": "balanced", "dimension": 1}
    return sdglm.fit("post ~ age + C(joint)", data, **options | changes)
