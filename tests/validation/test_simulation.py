import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

import sdglm
from sdglm._settings import Settings
from sdglm._validation.comparators import fitting
from sdglm._validation.comparators.analysis import Analysis, repeat_settings
from sdglm._validation.comparators.outcome_methods import METHODS, outcome_fitters
from sdglm._validation.scenarios.designs import (
    COVARIATES,
    ROLES,
    SCENARIOS,
    TERMS,
    Scenario,
    draw,
    truth,
)
from sdglm._validation.scenarios.repeats import repeat_rng
from sdglm._validation.scenarios.simulation import simulate_repeat
from sdglm._validation.tables import summary

SCENARIO = SCENARIOS["binary-90-1000"]
EVERY = dict.fromkeys(METHODS, 0) | {"debiased": 10}


def test_a_repeat_depends_on_the_seed_the_scenario_and_its_number_alone():
    among_all = simulate_repeat(SCENARIO, 1, 2, EVERY).set_index("method")
    alone = simulate_repeat(SCENARIO, 1, 2, {"multiple-imputation": 0, "debiased": 10})
    alone = alone.set_index("method")
    pd.testing.assert_frame_equal(alone, among_all.loc[alone.index.unique()])
    cheap = {"complete-case": 0}
    others = [(1, 2), (2, 2), (1, 3), (2, 1)]
    assert len({simulate_repeat(SCENARIO, *each, cheap)["estimate"][0] for each in others}) == 4


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
@pytest.mark.parametrize("method", METHODS[:-1])
def test_each_method_gives_what_a_user_gets_from_fit(method):
    table = draw(SCENARIO, 1000, np.random.default_rng(0)).table()
    settings = repeat_settings(Settings(family="binomial"), np.random.default_rng(5))
    found = outcome_fitters(Analysis(table, ROLES, settings))[method](10).columns(TERMS)
    theirs = sdglm.fit(
        f"y ~ {' + '.join(COVARIATES)}",
        table,
        surrogate=None if method == "debiased-no-z" else "z",
        family="binomial",
        method=method.removesuffix("-no-z"),
        bootstrap=10,
        seed=int(np.random.default_rng(5).integers(1 << 32)),
    )
    assert found["estimate"] == pytest.approx(theirs.params.to_numpy())
    assert found["std_error"] == pytest.approx(theirs.bse.to_numpy())
    quantile = 2.2622 if method.startswith("dml") else 1.96  # t with 9 degrees of freedom
    half_width = found["conf_high"] - found["estimate"]
    assert half_width == pytest.approx(quantile * found["std_error"], rel=1e-4)


def test_the_deviance_is_the_log_loss_on_a_fresh_test_set():
    rows = simulate_repeat(SCENARIO, 0, 0, {"complete-case": 0})
    rng = repeat_rng(0, SCENARIO.name, 0)
    train, test = draw(SCENARIO, 1000, rng), draw(SCENARIO, 10_000, rng)
    fit = sm.Logit(train.y[train.responded], train.design_matrix()[train.responded]).fit(disp=0)
    loglike = sm.Logit(test.y, test.design_matrix()).loglike
    assert rows["estimate"].to_numpy() == pytest.approx(fit.params)
    assert rows["deviance"][0] == pytest.approx(-loglike(fit.params) / 10_000)
    excess = (loglike(truth(SCENARIO)) - loglike(fit.params)) / 10_000
    assert rows["excess_deviance"][0] == pytest.approx(excess)


def test_a_sample_that_cannot_be_fitted_is_recorded_as_failed():
    records = simulate_repeat(Scenario("paper", "binary", 30, 90), 0, 0, EVERY)
    assert set(records["failure"]) == {"InputError"}
    found = summary.by_method(records).set_index("method")
    assert list(found["failed"]) == [1] * len(METHODS)
    assert found.loc["debiased", "coverage"] == 0


def test_a_bug_is_not_mistaken_for_a_failed_fit(monkeypatch):
    monkeypatch.setattr(fitting, "uncertainty_of", None)
    with pytest.raises(TypeError):
        simulate_repeat(SCENARIO, 0, 0, {"complete-case": 0})
