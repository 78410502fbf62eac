"""Calls whose numbers are released, and must not move.

`python -m tests.released.fits` adds to `numbers.json` the calls that it lacks. Run it with the
release that first offered them. It never rewrites an entry.
"""

import json
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import expit

import sdglm

FILE = Path(__file__).with_name("numbers.json")
FAMILIES = ("gaussian", "binomial", "poisson", "multinomial")
METHODS = ("debiased", "balanced", "doubly-robust", "dml-kernel", "dml-logistic", "complete-case")
ITEMS = ["q1", "q2", "q3", "q4"]

CALLS = {
    **{f"{m} {f}": {"method": m, "family": f} for m in METHODS for f in FAMILIES},
    **{
        f"analytic {m} {f}": {"method": m, "family": f, "bootstrap": 0}
        for m in ("balanced", "doubly-robust", "complete-case")
        for f in FAMILIES
    },
    "automatic dimension": {"dimension": "auto"},
    "two directions": {"dimension": 2},
    "items alone": {"surrogate": None, "items": ITEMS, "family": "binomial"},
    "items and a surrogate": {"items": ITEMS},
    "no surrogate": {"surrogate": None},
    "clusters": {"cluster": "ward", "family": "binomial"},
    "analytic clusters": {"cluster": "ward", "method": "balanced", "bootstrap": 0},
    "repeats": {"repeats": 2, "folds": 3, "seed": 5},
    "percentiles": {"interval": "percentile"},
    "contrast": {"contrasts": {"top against mid": {"group[T.top]": 1, "group[T.mid]": -1}}},
    "mave": {"reduction": "mave"},
    "sir": {"reduction": "sir"},
    "fourth order": {"kernel_order": 4},
    "trimmed at the rate": {"trim": "rate"},
    "nearest neighbours": {"link": "nearest-neighbours", "bootstrap": 5},
    "interaction": {"formula": "y ~ a * group + I(b**2)"},
    "mean alone": {"formula": "y ~ 1", "family": "binomial"},
    "nothing missing": {"formula": "full ~ a + b + group", "family": "poisson"},
    "covariate with gaps": {"formula": "y ~ a + patchy"},
}


def patients(family, n=700):
    """Synthetic. RandomState's stream, unlike Generator's, is the same in every NumPy."""
    rng = np.random.RandomState(7)
    a, b, noise = rng.normal(size=(3, n))
    group = rng.choice(["low", "mid", "top"], n)
    z = 0.4 * a + noise
    eta = 0.4 * a - 0.3 * b + 0.3 * (group == "top") + 0.8 * z
    outcomes = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": rng.logistic(size=n) < eta,
        "poisson": rng.poisson(np.exp(0.5 + 0.4 * eta)),
        "multinomial": (np.outer(eta, [0, 0.5, 1]) + rng.gumbel(size=(n, 3))).argmax(axis=1),
    }
    data = pd.DataFrame({"full": outcomes[family].astype(float), "a": a, "b": b, "z": z})
    data["y"] = data["full"].where(rng.rand(n) < expit(0.9 * z - 0.3))
    data["group"], data["ward"] = group, rng.randint(0, 60, n)
    data["patchy"] = data["b"].where(rng.rand(n) < 0.9)
    return data.assign(**{name: z + 0.7 * rng.normal(size=n) for name in ITEMS})


def numbers(name):
    """Each term's or contrast's estimate, standard error and interval."""
    defaults = {"surrogate": "z", "family": "gaussian", "dimension": 1, "bootstrap": 30}
    options = defaults | CALLS[name]
    formula = options.pop("formula", "y ~ a + b + group")
    with warnings.catch_warnings(action="ignore", category=sdglm.SdglmWarning):
        result = sdglm.fit(formula, patients(options["family"]), **options)
    table = pd.concat([result.table(), result.contrasts]).set_index("term")
    columns = table[["estimate", "std_error", "conf_low", "conf_high"]]
    return {term: [round(value, 9) for value in row] for term, row in columns.iterrows()}


if __name__ == "__main__":
    stored = json.loads(FILE.read_text()) if FILE.exists() else {}
    stored |= {name: numbers(name) for name in CALLS if name not in stored}
    lines = [f"{json.dumps(name)}: {json.dumps(terms)}" for name, terms in stored.items()]
    FILE.write_text("{\n" + ",\n".join(lines) + "\n}\n")
