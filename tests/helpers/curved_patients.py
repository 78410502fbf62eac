"""Synthetic patients whose risk is curved in age, with an interaction of sex and joint."""

import numpy as np
import pandas as pd
from scipy import special


def patients(n=1200, seed=0):
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(
        {
            "age": rng.normal(70, 9, n),
            "sex": rng.choice(["f", "m"], n),
            "joint": rng.choice(["ankle", "hip", "knee"], n),
            "smoker": rng.binomial(1, 0.3, n),
            "grade": rng.integers(0, 5, n),
        }
    )
    male_knee = (table["sex"] == "m") & (table["joint"] == "knee")
    eta = -1 + ((table["age"] - 68) / 15) ** 2 + 0.5 * table["smoker"] + 0.8 * male_knee
    return table.assign(
        binomial=rng.binomial(1, special.expit(eta)),
        poisson=rng.poisson(np.exp(eta / 2)),
        gaussian=eta + rng.normal(size=n),
        multinomial=np.digitize(eta + rng.logistic(size=n), [-1, 0.5]),
    )


TABLE = patients()
