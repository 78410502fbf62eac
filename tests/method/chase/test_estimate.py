"""The estimate with a chase, against a literal calculation and a known truth."""

import numpy as np
import pandas as pd
import pytest

from sdglm._method.bootstrap import run_replicates
from sdglm._method.methods import METHODS
from sdglm._method.statistics import correctors, without_chase
from tests.method.chase import literal
from tests.method.chase.patients import FAMILIES, codes, fit, patients, unasked


def with_everyone(data, **options):
    return fit(data.assign(y=data["truth"]), chase=None, **options)


@pytest.mark.parametrize("family", ["gaussian", "binomial"])
@pytest.mark.parametrize("men_only", [False, True])
def test_the_estimate_is_the_documented_one(family, men_only):
    data = patients(family, men_only=men_only)
    data["drawn"] *= np.resize([0.2, 0.3], len(data))
    [found] = correctors(fit(data, family=family)._stages)
    sample, chase = found.sample, found.problem.chase
    chased = np.full(sample.size, np.nan)
    chased[chase.reached] = chase.y[:, 0]
    given = sample.x, sample.y[:, 0], found.imputed[:, 0], found.chase.values_at_random
    expected = literal.estimate(*given, chase.chance, chased, family == "binomial")
    ours = found.chase.shift[:, 0], found.chase.weights, found.chase.completed[:, 0], found.values
    for each, wanted in zip(ours, expected, strict=True):
        np.testing.assert_allclose(each, wanted, atol=1e-6)


@pytest.mark.parametrize(
    ("family", "method"),
    [*((family, "debiased") for family in FAMILIES), *(("binomial", name) for name in METHODS)],
)
def test_a_chase_removes_the_bias(family, method):
    data = patients(family, n=4000)
    result = fit(data, family=family, method=method, bootstrap=20)
    truth = with_everyone(data, family=family).params
    usual = fit(unasked(data), family=family, method=method, chase=None).params
    assert len(result.draws) == 20
    assert ((result.params - truth).abs() / result.bse).max() < 3
    assert ((usual - truth).abs() / result.bse).max() > 3


def test_the_mean_is_the_two_phase_one():
    data = patients(reach=1)
    [found] = correctors(fit(data)._stages)
    chase, n1 = found.chase, len(found.sample.y)
    residuals = (chase.completed - chase.expected)[chase.reached]
    assert residuals.sum() == pytest.approx(0, abs=1e-8)
    assert chase.weights.sum() == pytest.approx(len(data) - n1)
    assert not chase.not_reached.any()


def test_chasing_everyone_gives_the_fit_to_everyone():
    data = patients(chance=1, reach=1)
    result, truth = fit(data, bootstrap=100), with_everyone(data)
    np.testing.assert_allclose(result.params, truth.params, atol=1e-8)
    np.testing.assert_allclose(result.bse, truth.bse, rtol=0.25)


def test_no_shift_gives_the_usual_estimate():
    data = patients()
    [found] = correctors(fit(data)._stages)
    rows = found.problem.rows[found.chase.reached]
    data.loc[rows, "y"] = found.chase.at_random[found.chase.reached, 0]
    np.testing.assert_allclose(fit(data).params, fit(unasked(data), chase=None).params, atol=1e-8)


def test_the_usual_fit_stays_within_reach():
    data = patients()
    result, usual = fit(data, bootstrap=5), fit(unasked(data), chase=None, bootstrap=5)
    again = without_chase(result._stages, 5)
    np.testing.assert_array_equal(again.draws[0].values, usual._stages.draws[0].values)
    table, expected = result.compare(), usual.compare()
    own = table.pop("chased")
    pd.testing.assert_frame_equal(table[~own], expected[~own])
    np.testing.assert_array_equal(table.loc[own, "estimate"], result.params)


def test_order_units_and_reference_levels_change_nothing():
    data = patients("multinomial", men_only=True)
    data = data.assign(age=data["age"].round(), z=data["z"].round(), ward=data.index % 3)
    recoded = data.sample(frac=1, random_state=0).assign(
        age=lambda rows: 10 * rows["age"],
        ward=lambda rows: 2 - rows["ward"],
        y=lambda rows: rows["y"].replace("low", "very low"),
    )
    options = {"formula": "y ~ age + male + C(ward)", "family": "multinomial"}
    first, second = (
        fit(each, method="complete-case", **options).predict(each).sort_index()
        for each in (data, recoded)
    )
    np.testing.assert_allclose(first["top"], second["top"], atol=2e-3)


def test_tied_patients_get_the_same_draws_in_any_order():
    data = patients("binomial").assign(age=lambda rows: rows["age"] > 0, z=lambda r: r["z"] > 0)
    first, second = (
        fit(each, family="binomial", bootstrap=5).draws
        for each in (data, data.sample(frac=1, random_state=0))
    )
    np.testing.assert_allclose(first, second, atol=1e-7)


def test_a_replicate_depends_on_its_number_alone():
    s = fit(patients(), bootstrap=6)._stages
    later = run_replicates(s.problem, s.surrogate, s.index, s.estimate, s.settings, 4, 6)
    np.testing.assert_array_equal(later.values, s.draws[0].values[4:])


def test_an_imputed_covariate_keeps_its_slope():
    data = patients(n=5000, chance=0.8)
    truth = with_everyone(data).params
    data.loc[::3, "age"] = np.nan
    result = fit(data, missing_covariates="impute", bootstrap=4)
    # Imputed without the chased outcomes, the slope would be a fifth too small.
    np.testing.assert_allclose(
        result.params[["age", "Intercept"]], truth[["age", "Intercept"]], atol=0.06
    )
    assert len(result.draws) == 4


def test_interim_surveys_deaths_clusters_and_imputation_go_together():
    data = patients("binomial", n=3000)
    data["died"] = (data.index % 25 == 0) & (data["truth"] == 1)
    truth = with_everyone(data, family="binomial").params
    data = data.assign(z=data["z"].mask(data.index % 4 == 1), site=data.index % 40)
    data.loc[::7, "smoker"] = np.nan
    options = {"poor": "died", "cluster": "site", "missing_covariates": "impute"}
    result = fit(data, family="binomial", bootstrap=20, **options)
    assert ((result.params - truth).abs() / result.bse).max() < 3
    assert result._uncertainty.degrees == 39
    assert "drawn-and-poor" in codes(result)


def test_no_event_among_the_reached_gives_finite_estimates_and_a_warning():
    data = patients("binomial", chance=0.06)
    data.loc[data["drawn"] & data["y"].notna(), "y"] = 0
    result = fit(data, family="binomial", bootstrap=20)
    assert np.isfinite(result.conf_int()).all(axis=None)
    assert len(result.draws) == 20
    assert "few-chased-events" in codes(result)


def test_errors_need_a_bootstrap():
    result = fit(patients(), method="balanced")
    assert result.bse.isna().all()
    assert "no-standard-errors" in codes(result)
