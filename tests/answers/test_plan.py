"""Plans against textbook formulas, and against the intervals that later fits really give."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.power import NormalIndPower

import sdglm
from sdglm._answers.plan.request import patients_a_month
from sdglm._answers.plan.table import plan_of
from tests.helpers.synthetic import FAMILIES, fit, patients


def plan(result, **asked):
    return plan_of(result._stages, **asked).frame()


def margin_of(result):
    row = result.means().loc[["all"]]
    return ((row["conf_high"] - row["conf_low"]) / 2).to_numpy()


def chased(data, drawn, reach, seed):
    """The same patients after a chase."""
    rng = np.random.default_rng(seed)
    chosen = data.index.isin(rng.choice(data.index[data["y"].isna()], drawn, replace=False))
    reached = chosen & (rng.random(len(data)) < reach)
    return data.assign(y=data["y"].mask(reached, data["full"]), drawn=chosen)


@pytest.fixture(scope="module")
def result():
    return fit(patients(2000), method="balanced")


@pytest.mark.parametrize("family", FAMILIES)
def test_the_first_row_is_the_fit_as_it_is(family):
    found = fit(patients(1000, family), family=family, method="balanced")
    now = plan(found).query("chase == 0 and patients == 1000")
    np.testing.assert_allclose(now["estimate"], found.means()["estimate"], atol=1e-6)
    np.testing.assert_allclose(now["margin"], margin_of(found), rtol=1e-3)


def test_the_default_is_100_and_300_calls_and_twice_the_patients(result):
    found = plan(result)
    assert found["chase"].tolist() == [0, 100, 300, 0]
    assert found["patients"].tolist() == [2000, 2000, 2000, 4000]
    assert found["reached"].tolist() == [0, 70, 210, 0]
    assert found["assumes_alike"].tolist() == [True, False, False, True]
    assert found["margin"][1] > found["margin"][0]  # the price of not assuming


def test_calling_everyone_gives_the_precision_of_complete_data():
    ratios = []
    for seed in range(8):
        data = patients(2000, seed=seed)
        found = plan(fit(data), chase=10**6, reach=1).iloc[1]
        assert found["drawn"] == found["reached"] == data["y"].isna().sum()
        ratios.append(found["std_error"] / stats.sem(data["full"]))
    assert np.mean(ratios) == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(
    ("family", "shift"), [*((family, 0) for family in FAMILIES), ("poisson", 0.7)]
)
def test_a_planned_chase_is_as_precise_as_the_real_one(family, shift):
    planned, realised = [], []
    for seed in range(6):
        data = patients(2000, family, seed, shift)
        planned.append(plan(fit(data, family=family), chase=200, reach=0.8, shift=shift))
        after = fit(chased(data, 200, 0.8, seed), family=family, chase="drawn", bootstrap=20)
        realised.append(margin_of(after))
    margins = np.mean([each.query("chase > 0")["margin"] for each in planned], axis=0)
    np.testing.assert_allclose(margins, np.mean(realised, axis=0), rtol=0.1)


def test_further_calls_add_to_a_chase_and_reach_as_many_as_it_did():
    data = patients(2000, shift=0.5)
    so_far = chased(data, 100, 0.5, seed=0)
    first = fit(so_far, chase="drawn")
    reached = (so_far["drawn"] & so_far["y"].notna()).sum()
    found = plan(first, chase=[0, 200], patients=[2000, 4000])
    assert found["drawn"].tolist() == [100, 300, 200, 400]
    assert found["reached"].tolist() == [reached * each for each in (1, 3, 2, 4)]
    # Twice of everything halves the variance, and the shift's slopes then cost a little less.
    assert 0.47 < (found["std_error"][2] / found["std_error"][0]) ** 2 < 0.5
    with pytest.raises(sdglm.InputError, match="has measured the shift"):
        plan(first, shift=0.5)


def test_too_few_calls_change_nothing(result):
    found = plan(result, chase=5)
    assert found["assumes_alike"].all() and found["margin"].nunique() == 1


def test_more_patients_give_what_larger_cohorts_do():
    planned, realised = [], []
    for seed in range(8):
        pilot, larger = (fit(patients(n, seed=seed), method="balanced") for n in (1500, 6000))
        planned.append(plan(pilot, patients=6000)["margin"][1])
        realised.append(margin_of(larger)[0])
    assert np.mean(planned) == pytest.approx(np.mean(realised), rel=0.1)


def test_a_margin_gets_the_fewest_patients_that_reach_it(result):
    needed = plan(result, margin=0.05, per_month=50).iloc[1]
    either_side = plan(result, patients=[needed["patients"] - 1, needed["patients"]])["margin"]
    assert either_side[1] > 0.05 >= either_side[2]
    assert needed["months"] == needed["patients"] / 50


def test_a_margin_that_the_calls_cannot_give_shows_their_limit(result):
    found = plan(result, margin=0.05, chase=100).iloc[-1]
    assert found["patients"] == np.inf and found["margin"] > 0.05


def test_with_nothing_missing_a_difference_is_that_of_a_power_calculation():
    data = patients(1000).assign(y=lambda table: table["full"])
    data["arm"] = np.where(data.index % 5, "large", "small")
    found = fit(data)
    groups = data[["arm"]].take(found._stages.problem.rows)
    row = plan(found, groups=groups, power=0.9).iloc[0]
    for column, size, ratio in (("detectable_halves", 500, 1), ("detectable_by_arm", 200, 4)):
        effect = NormalIndPower().solve_power(nobs1=size, ratio=ratio, alpha=0.05, power=0.9)
        assert row[column] == pytest.approx(effect * data["y"].std(), rel=0.005)
    assert not row["assumes_alike"] and not plan(found)["chase"].any()


@pytest.mark.parametrize(("size", "falls"), [(2, True), (50, False)])
def test_small_clusters_multiply_and_large_ones_grow(size, falls):
    data = patients(1000).assign(ward=np.arange(1000) // size)
    data["y"] += 2 * np.random.default_rng(0).normal(size=1000)[data["ward"]]
    found = fit(data, cluster="ward", method="balanced")
    margins = plan(found, patients=4000)["margin"]
    assert margins[0] == pytest.approx(margin_of(found)[0], rel=1e-3)
    assert margins[1] / margins[0] == pytest.approx(0.5 if falls else 1, abs=0.05)


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({"chase": -1}, "chase takes whole numbers"),
        ({"chase": [1.5]}, "chase takes whole numbers"),
        ({"chase": "100"}, "chase takes whole numbers"),
        ({"patients": [0]}, "patients takes whole numbers"),
        ({"margin": 0}, "margin must be above 0"),
        ({"margin": np.nan}, "margin takes numbers"),
        ({"reach": 70}, "reach is a share"),
        ({"power": 80}, "power is a share"),
        ({"per_month": 0}, "per_month is the number"),
    ],
)
def test_a_bad_request_is_named(result, asked, message):
    with pytest.raises(sdglm.InputError, match=message):
        plan(result, **asked)


def test_the_rate_of_patients_needs_a_month_of_them():
    days = pd.DataFrame({"day": pd.date_range("2021-01-01", "2024-12-31")})
    assert patients_a_month(days) == pytest.approx(365.25 / 12)
    assert patients_a_month(days[:20]) is None
