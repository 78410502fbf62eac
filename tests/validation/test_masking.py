from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import special

from sdglm import InputError
from sdglm._settings import Settings
from sdglm._validation.comparators.fitting import fit_method
from sdglm._validation.comparators.outcome_methods import outcome_fitters
from sdglm._validation.scenarios.masking import Masking, complete_data, mask_repeat, outcomes_of
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.response import describe, response_chance, standard_models
from sdglm._validation.tables import summary

FORMULA = "~ age + C(sex, Treatment('male')) + C(site, Treatment('north'))"


@pytest.fixture(scope="module")
def data(cohort):
    return complete_data(cohort, "gaussian")


def masked(data, repeats, draws, n=800, multipliers=None):
    family = data.population.family
    masking = Masking(family=family, n=n, model="m", multipliers=multipliers or {})
    runs = [mask_repeat(data, masking, Settings(dimension=1), i, draws) for i in range(repeats)]
    return pd.concat(runs, ignore_index=True)


def test_the_truth_is_the_full_data_fit_of_either_outcome(cohort, data):
    table = cohort.table.assign(change=cohort.scores["change"])
    order = [0, 4, 1, 2, 3]  # statsmodels puts categories first
    continuous = smf.ols(f"change {FORMULA}", table).fit().params.iloc[order]
    binary = smf.logit(f"missed {FORMULA}", table).fit(disp=0).params.iloc[order]
    assert outcomes_of(cohort) == ("binomial", "gaussian")
    assert data.truth == pytest.approx(continuous.to_numpy())
    assert complete_data(cohort, "binomial").truth == pytest.approx(binary.to_numpy())


def test_an_outcome_that_is_often_missing_is_not_masked(cohort):
    table = cohort.table.assign(missed=cohort.table["missed"].where(cohort.table["age"] < 72))
    assert outcomes_of(replace(cohort, table=table)) == ()


def test_a_quarter_respond_under_every_standard_model(cohort, data):
    models = standard_models(data.response_terms, cohort.roles.items)
    chances = {name: response_chance(data.response_terms, model) for name, model in models.items()}
    assert [chance.mean() for chance in chances.values()] == pytest.approx([0.25] * 4)
    assert np.ptp(chances["random"]) == 0


def test_a_stated_model_means_what_it_says(cohort, data):
    model = {"score": 0.7, "score * sex[T.female]": -0.5, "q1": 0.2}
    s, q1 = ((v - v.mean()) / v.std(ddof=0) for v in (cohort.scores["pre"], cohort.table["q1"]))
    expected = 0.7 * s - 0.5 * s * (cohort.table["sex"] == "female") + 0.2 * q1
    assert np.ptp(special.logit(response_chance(data.response_terms, model)) - expected) < 1e-9
    assert describe(model) == "a + 0.7 score − 0.5 score × sex[T.female] + 0.2 q1"
    with pytest.raises(InputError, match=r"uses 'sex\[female\]'.*Try 'sex\[T.female\]'"):
        response_chance(data.response_terms, {"score * sex[female]": 1})


def test_the_items_stand_in_for_a_pre_op_score(cohort):
    score = complete_data(replace(cohort, scores=None), "binomial").response_terms["score"]
    assert np.corrcoef(score, cohort.scores["pre"])[0, 1] > 0.99


def test_complete_cases_cover_the_truth_when_response_is_random(data):
    found = summary.by_method(masked(data, 60, {"complete-case": 0})).iloc[0]
    assert found["coverage"] == pytest.approx(0.95, abs=0.05)
    assert found["se_ratio"] == pytest.approx(1, abs=0.2)


def test_masking_biases_complete_cases_by_the_amount_that_it_should(data):
    """They converge to the fit that weights each patient by the chance of responding."""
    model, population = {"score * age": 1.0}, data.population
    chance = response_chance(data.response_terms, model)
    limit = sm.WLS(population.y[:, 0], population.x, chance).fit().params[1]
    age = summary.by_term(masked(data, 12, {"complete-case": 0}, 3000, model)).iloc[1]
    assert age["bias"] == pytest.approx(limit - age["truth"], abs=4 * age["bias_mcse"])
    assert abs(age["bias"]) > 10 * age["bias_mcse"]


def test_a_rare_level_is_fitted_but_not_scored(data):
    assert data.scored(800) == ("Intercept", "age", "sex[T.female]", "site[T.south]")
    assert "site[T.annex]" in data.scored(50_000)
    records = masked(data, 8, {"complete-case": 0}, n=300)
    assert records[["estimate", "deviance"]].notna().all(axis=None)


@pytest.mark.parametrize("family", ["poisson", "multinomial"])
def test_the_other_families_are_recovered(cohort, family):
    counts = np.digitize(cohort.scores["change"], [6, 11]).astype(float)
    other = replace(cohort, table=cohort.table.assign(missed=counts), family=family, mcid=None)
    records = masked(complete_data(other, family), 3, {"balanced": 0}, n=2000)
    assert len(records) == 3 * 4 * (2 if family == "multinomial" else 1)
    assert ((records["estimate"] - records["truth"]).abs() < 4 * records["std_error"]).all()


def test_a_sample_that_lacks_a_class_fails_rather_than_change_its_reference(cohort):
    classes = np.digitize(cohort.scores["change"], [cohort.scores["change"].min() + 1e-9, 6, 11])
    table = cohort.table.assign(missed=classes.astype(float))
    population = Population.of(table, cohort.roles, "multinomial")
    analysis = population.analysis(table[classes > 0], Settings(), np.random.default_rng(0))
    assert fit_method(outcome_fitters(analysis)["complete-case"], 0).failure == "InputError"
