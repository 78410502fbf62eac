from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from sklearn.metrics import log_loss, roc_auc_score

from sdglm._settings import Settings
from sdglm._validation.scenarios import splits
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.repeats import repeat_rng
from sdglm._validation.tables import summary

SETTINGS = Settings(dimension=1)


@pytest.fixture(scope="module")
def population(cohort):
    """Those who start well respond more."""
    responded = np.random.default_rng(1).logistic(0.4 * cohort.scores["pre"]) > 0
    table = cohort.table.assign(missed=cohort.table["missed"].where(responded))
    return Population.of(table, replace(cohort.roles, covariates=("age", "sex")), "binomial")


def test_the_scores_agree_with_statsmodels_and_scikit_learn(cohort, population):
    found = splits.split_repeat(population, 3000, SETTINGS, 0, ["complete-case"]).iloc[0]
    rows, _ = population.sample(3000, repeat_rng(0, "halves-3000", 0), replacing=False)
    train, test = population.table.take(rows[:1500]), population.table.take(rows[1500:])
    fit = smf.logit("missed ~ age + sex", train).fit(disp=0)
    seen = test.dropna()
    y, risk = seen["missed"], fit.predict(seen)
    slope = sm.Logit(y, sm.add_constant(np.log(risk / (1 - risk)))).fit(disp=0).params.iloc[1]
    assert found["observed_deviance"] == pytest.approx(log_loss(y, risk))
    assert found["auc"] == pytest.approx(roc_auc_score(y, risk))
    assert found["calibration_gap"] == pytest.approx((y - risk).mean())
    assert found["calibration_slope"] == pytest.approx(slope)
    # Both of these estimate the loss on everyone, which only this test can see.
    on_everyone = log_loss(cohort.table["missed"].take(rows[1500:]), fit.predict(test))
    assert found["imputed_deviance"] == pytest.approx(on_everyone, abs=0.02)
    assert found["weighted_deviance"] == pytest.approx(on_everyone, abs=0.03)


def test_observed_outcomes_favour_complete_cases_and_the_other_scores_do_not(population):
    methods = ["debiased", "complete-case"]
    scores = pd.concat(
        splits.split_repeat(population, 3000, SETTINGS, i, methods) for i in range(5)
    )
    own, rival = (row for _, row in summary.by_split_method(scores, "debiased").iterrows())
    assert own["observed_deviance_gap"] == 0
    assert rival["observed_deviance_gap"] < 0
    assert min(rival["imputed_deviance_gap"], rival["weighted_deviance_gap"]) > 0


def test_tied_patients_count_half_in_the_auc():
    score, y = np.array([0.0, 0, 1, 1, 1]), np.array([0.0, 1, 0, 1, 1])
    assert splits.auc(score, y) == pytest.approx(roc_auc_score(y, score))


def test_clusters_are_drawn_whole_and_never_split(cohort, monkeypatch):
    table = cohort.table.assign(ward=np.random.default_rng(0).integers(0, 90, 3000))
    population = Population.of(table, replace(cohort.roles, cluster="ward"), "binomial")
    rows, cluster = population.sample(3000, np.random.default_rng(0), replacing=True)
    for drawn in pd.Series(rows).groupby(cluster).agg(list):
        assert drawn == list(np.flatnonzero(table["ward"] == table["ward"][drawn[0]]))
    halves, analysis = [], Population.analysis
    monkeypatch.setattr(Population, "analysis", lambda *a: halves.append(a[1]) or analysis(*a))
    splits.split_repeat(population, 3000, SETTINGS, 0, ["complete-case"])
    first, second = (set(half["ward"]) for half in halves)
    assert (len(first), len(second), first & second) == (45, 45, set())


def test_a_gap_in_a_covariate_is_filled_alike_in_every_sample(cohort):
    table = cohort.table.assign(age=cohort.table["age"].where(cohort.table["q1"] < 1))
    roles = replace(cohort.roles, missing_covariates="indicator")
    analysis = Population.of(table, roles, "binomial").analysis(
        table[:300], SETTINGS, np.random.default_rng(0)
    )
    assert analysis.problem.encoder.covariates[0].fill == table["age"].mean()


def test_a_split_that_cannot_be_fitted_is_counted(population):
    scores = pd.concat(
        splits.split_repeat(population, 16, SETTINGS, i, ["debiased"]) for i in (0, 1)
    )
    found = summary.by_split_method(scores, "debiased").iloc[0]
    assert (found["repeats"], found["failed"]) == (2, 2)
