"""Hide outcomes under a known response model, and recover the fit on everyone."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit
from sklearn.linear_model import LinearRegression

import sdglm
from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients, statsmodels_fit, warned

ITEMS = ["q0", "q1", "q2", "q3"]


def distance(result, truth):
    """The largest error, in standard errors."""
    return ((result.params - truth) / result.bse).abs().max()


@pytest.mark.parametrize("family", FAMILIES)
def test_every_method_but_complete_case_removes_the_bias(family):
    data = patients(15_000, family)
    truth, _ = statsmodels_fit(data, family)
    table = fit(data, family=family, method="balanced").compare()
    estimates = table.pivot(index="term", columns="method", values="estimate")
    errors = table.query("method == 'doubly-robust'").set_index("term")["std_error"]
    worst = estimates.sub(truth, axis=0).div(errors, axis=0).abs().max()
    assert set(worst.index) == set(METHODS)
    assert worst.pop("complete-case") > 4
    assert worst.max() < 3


@pytest.mark.parametrize(
    "options",
    [
        {"reduction": "mave"},
        {"reduction": "sir"},
        {"kernel_order": 4},
        {"trim": "rate"},
        {"trim": 0.1},
        {"repeats": 3, "folds": 3},
        {"dimension": 2},
        {"dimension": 4},
        {"surrogate": ["z", "q0"]},
        {"items": ITEMS},
        {"link": "nearest-neighbours"},
        {"link": LinearRegression()},
        {"method": "dml-kernel"},
        {"method": "dml-logistic"},
    ],
    ids=str,
)
def test_every_option_recovers_the_full_fit(options):
    data = patients(1500)
    result = fit(data, bootstrap=20, **options)
    assert result.diagnostics.failed_replicates == 0
    assert distance(result, statsmodels_fit(data, "gaussian")[0]) < 3
    assert result.bse.max() < 0.2


@pytest.mark.parametrize("link", ["random-forest", "gradient-boosting"])
def test_tree_links(link):
    data = patients(1500)
    result = fit(data, link=link, folds=2, method="balanced")
    assert distance(result, statsmodels_fit(data, "gaussian")[0]) < 3


def test_a_surrogate_from_items_with_gaps_removes_most_of_the_bias():
    data = patients(6000)
    data[ITEMS] = data[ITEMS].mask(np.random.default_rng(0).random((6000, 4)) < 0.1)
    truth = statsmodels_fit(data, "gaussian")[0]["Intercept"]
    built = fit(data, surrogate=None, items=ITEMS)
    without = fit(data, surrogate=None)
    assert built.diagnostics.patients == 6000
    assert abs(built.params["Intercept"] - truth) < abs(without.params["Intercept"] - truth) / 3


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("method", ["balanced", "doubly-robust"])
def test_analytic_errors_are_near_the_bootstrap(family, method):
    data = patients(2000, family, slope=0.5)
    analytic, resampled = (
        fit(data, family=family, method=method, bootstrap=draws).bse for draws in (0, 100)
    )
    assert (analytic / resampled).between(0.75, 1.3).all()


def test_intervals_cover_the_population_value():
    truth = statsmodels_fit(patients(200_000, seed=1000), "gaussian")[0]
    covered = []
    for seed in range(60):
        ends = fit(patients(600, seed=seed), bootstrap=60).conf_int().loc[truth.index]
        covered.append((ends[0] < truth) & (truth < ends[1]))
    assert 0.9 < np.mean(covered) < 0.99


def test_doubly_robust_survives_a_broken_index_and_the_check_sees_it():
    data, rng = patients(12_000), np.random.default_rng(1)
    assert not warned(fit(data), "index-model")
    data["full"] += 0.8 * data["a"] * data["b"] + 0.5 * data["b"] ** 2
    data["y"] = data["full"].where(rng.random(len(data)) < expit(0.8 * data["b"] - 1))
    truth = statsmodels_fit(data, "gaussian")[0]
    balanced, robust = (fit(data, method=method) for method in ("balanced", "doubly-robust"))
    assert distance(robust, truth) < 3 < distance(balanced, truth)
    assert "doubly-robust" in warned(balanced, "index-model")


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_sensitivity_recovers_the_truth_at_the_known_shift(family):
    data = patients(12_000, family, shift=-0.7)
    truth, _ = statsmodels_fit(data, family)
    result = fit(data, family=family, method="balanced")
    paths = result.sensitivity([-0.7]).paths.set_index(["delta", "term"])
    np.testing.assert_allclose(paths.loc[0.0, "estimate"], result.params, atol=1e-6)
    known = paths.loc[-0.7]
    assert distance(result, truth) > 4
    assert ((known["estimate"] - truth) / known["std_error"]).abs().max() < 3


def test_at_its_tipping_point_an_interval_touches_zero():
    result = fit(patients(2000), method="balanced")
    tipping = result.sensitivity().tipping.set_index("term")["delta"].dropna()
    assert len(tipping)
    for term, delta in tipping.items():
        row = result.sensitivity([delta]).paths.set_index(["delta", "term"]).loc[delta, term]
        assert min(abs(row["conf_low"]), abs(row["conf_high"])) < 0.05 * row["std_error"]


def test_ranking_tells_a_useful_surrogate_from_noise():
    data = patients(1200).assign(noise=np.random.default_rng(9).normal(size=1200))
    ranking = sdglm.rank_surrogates(
        "y ~ a + b", data, surrogate=["noise", "z"], items=ITEMS
    ).set_index("surrogate")
    assert ranking.loc[["z", "item score"], "verdict"].eq("helps").all()
    assert ranking.loc["noise", "verdict"] == "does not help"
    assert ranking.loc["z", "gain"] > ranking.loc["item score", "gain"]
    assert ranking.loc["z", "dimension"] == 1


@pytest.mark.parametrize(("bend", "interaction"), [(1, 0), (0, 1)])
def test_the_surrogate_follows_a_severity_that_bends_or_differs_by_group(bend, interaction):
    rng = np.random.default_rng(0)
    severity, age, noise = rng.normal(size=(3, 20_000))
    disabled = 1.0 * (rng.random(len(age)) < expit(-severity))
    items = severity[:, None] + 0.3 * rng.normal(size=(len(age), len(ITEMS)))
    y = 2 * age + severity * (1 - 0.3 * bend * severity - interaction * disabled) + noise
    seen = np.where(rng.random(len(y)) < expit(1.5 * severity - 1.5), y, np.nan)
    data = pd.DataFrame(items, columns=ITEMS).assign(age=age, disabled=disabled, y=seen)
    truth = np.linalg.lstsq(np.column_stack([np.ones(len(y)), age, disabled]), y)[0]

    result = sdglm.fit("y ~ age + disabled", data, items=ITEMS, dimension=1, bootstrap=50)

    assert distance(result, truth) < 3
