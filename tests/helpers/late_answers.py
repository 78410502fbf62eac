"""Synthetic patients whose surveys have dates."""

import numpy as np
import pandas as pd
from scipy.special import expit

from sdglm._cohort.cohort import AttritionStep, Cohort
from sdglm._design.terms.roles import Roles


def dated_cohort(family="binomial", effect=0.0, n=1500, seed=0):
    """A high score goes with both the outcome and a late answer. `effect` is for the late third."""
    rng = np.random.default_rng(seed)
    smoker, score, answered = rng.random(n) < 0.4, rng.normal(size=n), rng.random(n) < 0.6
    days = 360 + 15 * score + 25 * rng.normal(size=n)
    eta = -1 + 0.8 * smoker + 0.6 * score + effect * (days > np.quantile(days[answered], 2 / 3))
    event = rng.random(n) < expit(eta)
    outcome = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": 1.0 * event,
        "poisson": 1.0 * rng.poisson(np.exp(eta)),
        "multinomial": np.where(event, rng.choice(["b", "c"], n), "a"),
    }[family]
    table = pd.DataFrame({"y": outcome, "smoker": np.where(smoker, "yes", "no"), "score": score})
    return Cohort(
        table.assign(y=table["y"].where(answered)),
        Roles("y", ("smoker",), surrogates=("score",)),
        family,
        mcid=None,
        outcome_meaning="Y is y.",
        attrition=(AttritionStep("table", "Rows read", 0, n),),
        notes=(),
        digest="digest",
        as_of=None,
        answered_after=pd.DataFrame({"days": np.where(answered, days, np.nan)}),
    )
