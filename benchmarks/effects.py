"""Coverage of average effects, and the size of joint tests: `python -m benchmarks.effects [N]`.

The patients are synthetic, and N is the number of cohorts. About half of the outcomes are hidden,
more often the poor ones, in a way that a surrogate explains.
"""

import sys
import warnings
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

import sdglm
from sdglm._arrays import Floats

FORMULA = "poor ~ age + I(age**2) + sex * joint + smoker + site"
PATIENTS, REPLICATES = 2000, 40
CURVE_AT = 80


def risk(table: pd.DataFrame) -> Floats:
    """The truth. The site plays no part."""
    male_knee = (table["sex"] == "male") & (table["joint"] == "knee")
    eta = -1.2 + ((table["age"] - 66) / 15) ** 2 + 0.7 * table["smoker"] + 0.8 * male_knee
    return np.asarray(special.expit(eta))


def cohort(rng: np.random.Generator, n: int) -> pd.DataFrame:
    table = pd.DataFrame(
        {
            "age": rng.normal(70, 8, n),
            "sex": rng.choice(["female", "male"], n),
            "joint": rng.choice(["hip", "knee"], n),
            "smoker": rng.binomial(1, 0.3, n),
            "site": rng.choice(list("abcdef"), n),
        }
    )
    poor = rng.binomial(1, risk(table))
    early = 1.5 * poor + rng.normal(size=n)
    responds = rng.random(n) < special.expit(0.7 - 0.6 * early - 0.7 * early * table["smoker"])
    return table.assign(early=early, poor=np.where(responds, poor, np.nan))


def truths(table: pd.DataFrame) -> dict[str, float]:
    def mean(rows: pd.DataFrame = table, **values: Any) -> float:
        return float(risk(rows.assign(**values)).mean())

    knees = table[table["joint"] == "knee"]
    return {
        "age": mean(age=table["age"] + 0.5) - mean(age=table["age"] - 0.5),
        "sex[T.male]": mean(sex="male") - mean(sex="female"),
        "sex[T.male] | joint = knee": mean(knees, sex="male") - mean(knees, sex="female"),
        "smoker": mean(smoker=1) - mean(smoker=0),
        "smoker, ratio": mean(smoker=1) / mean(smoker=0),
        f"risk at age {CURVE_AT}": mean(age=CURVE_AT),
    }


def covered(table: pd.DataFrame, **options: Any) -> dict[str, bool]:
    with warnings.catch_warnings(action="ignore", category=sdglm.SdglmWarning):
        result = sdglm.fit(FORMULA, table, family="binomial", surrogate="early", **options)
    rows, ends = result.effects(within=True), ["conf_low", "conf_high"]
    intervals = dict(zip(rows.index, rows[ends].to_numpy(), strict=True))
    intervals["smoker, ratio"] = rows[["ratio_low", "ratio_high"]].loc["smoker"].to_numpy()
    curve = result.risk_curve("age").set_index("value")
    intervals[f"risk at age {CURVE_AT}"] = curve[ends].loc[CURVE_AT].to_numpy()
    hits = {k: intervals[k][0] <= truth <= intervals[k][1] for k, truth in truths(table).items()}
    statistic, df, p_value = result.joint_tests().loc["site"].to_numpy()
    return hits | {
        "site passes its joint test": p_value >= 0.05,
        "site passes a plain χ² test": special.chdtrc(df, statistic) >= 0.05,
    }


def coverage(cohorts: int, patients: int = PATIENTS, **options: Any) -> pd.Series:
    tables = (cohort(np.random.default_rng(seed), patients) for seed in range(cohorts))
    return pd.DataFrame([covered(table, **options) for table in tables]).mean()


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for method, replicates in {"debiased": REPLICATES, "balanced": 0, "complete-case": 0}.items():
        shares = coverage(count, method=method, bootstrap=replicates)
        print(f"{method}, {replicates} replicates\n{shares.round(3).to_string()}\n", flush=True)
