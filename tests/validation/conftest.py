import numpy as np
import pandas as pd
import pytest

from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.roles import Roles
from sdglm._threads import one_blas_thread


@pytest.fixture(autouse=True)
def _one_thread():
    with one_blas_thread():
        yield


@pytest.fixture(scope="session")
def cohort():
    """3,000 synthetic patients who all responded; those who start well have less to gain."""
    rng, n = np.random.default_rng(0), 3000
    items = rng.normal(size=(n, 1)) + rng.normal(size=(n, 3))
    table = pd.DataFrame(items, columns=["q1", "q2", "q3"]).assign(
        age=rng.normal(68, 8, n),
        sex=pd.Categorical(rng.choice(["female", "male"], n, p=[0.4, 0.6])),
        site=pd.Categorical(rng.choice(["annex", "north", "south"], n, p=[0.004, 0.596, 0.4])),
    )
    pre = items.sum(axis=1)
    change = 9 - 0.9 * pre - 0.1 * (table["age"] - 68) + rng.normal(0, 4, n)
    table["missed"] = 1.0 * (change < 7)
    return Cohort(
        table=table,
        roles=Roles("missed", ("age", "sex", "site"), items=("q1", "q2", "q3")),
        family="binomial",
        mcid=7.0,
        outcome_meaning="",
        attrition=(),
        notes=(),
        digest="",
        as_of=None,
        scores=pd.DataFrame({"pre": pre, "change": change}),
    )
