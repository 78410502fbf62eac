import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from sdglm._design.problem import problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._settings import Settings
from sdglm._validation.comparators import outcome_imputation as imputation
from sdglm._validation.comparators.rubin import rubins_rules

ROLES = Roles("y", ("x",), surrogates=("z",))


def patients(family, n=600):
    rng = np.random.default_rng(4)
    x, z = rng.normal(size=(2, n))
    eta = 0.2 + 0.4 * x + 0.6 * z
    y = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": rng.logistic(eta) > 0,
        "poisson": rng.poisson(np.exp(eta)),
    }[family]
    return pd.DataFrame({"x": 10 * x, "z": z, "y": np.where(rng.logistic(z) > 0, y, np.nan)})


def pooled(table, family, roles=ROLES):
    problem = problem_from_table(table, roles, Settings(family=family))
    return imputation.impute_outcome(problem, np.random.default_rng(0))


def test_rubins_rules_on_numbers_worked_by_hand():
    estimates, variances = np.array([[1.0], [2.0], [3.0]]), np.full((3, 1), 4.0)
    found = rubins_rules(estimates, variances, complete_degrees=97)
    # Between 1, total 4 + 4/3, so a quarter of the information is lost.
    assert found.estimates == pytest.approx(2)
    assert found.errors == pytest.approx(np.sqrt(16 / 3))
    assert found.degrees == pytest.approx(1 / (1 / 32 + 1 / (97 * 0.98 * 0.75)))


@pytest.mark.parametrize(
    ("family", "model"), [("gaussian", smf.ols), ("binomial", smf.logit), ("poisson", smf.poisson)]
)
def test_with_no_surrogate_it_tends_to_the_complete_case_fit(family, model, monkeypatch):
    """Imputing from the analysis model adds no information, so a proper method gains none."""
    monkeypatch.setattr(imputation, "IMPUTATIONS", 300)
    table = patients(family)
    found, plain = pooled(table, family, Roles("y", ("x",))), model("y ~ x", table).fit(disp=0)
    assert np.abs((found.estimates - plain.params) / plain.bse).max() < 0.25
    assert found.errors == pytest.approx(plain.bse.to_numpy(), rel=0.1)


def test_the_surrogate_removes_the_bias_of_complete_cases():
    table = patients("gaussian", 4000)
    found = pooled(table, "gaussian")
    assert np.abs((found.estimates - [0.2, 0.04]) / found.errors).max() < 3
    assert smf.ols("y ~ x", table).fit().params["Intercept"] > 0.2 + 5 * found.errors[0]


def test_separation_gives_a_finite_answer():
    table = patients("binomial")
    table["x"] = 1.0 * (table["x"] > 15)
    table.loc[(table["x"] == 1) & table["y"].notna(), "y"] = 1
    found = pooled(table, "binomial")
    assert 0 < found.estimates[1] < 6
    assert found.errors[1] < 3


def test_a_rare_level_gets_no_slope_of_its_own():
    """Two responders with almost the same item would set such a slope to anything."""
    table = patients("gaussian", 2000)
    table["x"] = 1.0 * (table.index < 8)
    table.loc[:7, "z"] = [0, 0.001, 2, 2, 2, 2, 2, 2]
    table.loc[:7, "y"] = [-1, 1, *[np.nan] * 6]
    found = pooled(table, "gaussian", Roles("y", ("x",), items=("z",)))
    assert abs(found.estimates[1]) < 3
    assert found.errors[1] < 1.5
