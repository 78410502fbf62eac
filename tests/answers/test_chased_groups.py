"""Means, groups and providers with a chase, against literal formulas and known truths."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sdglm._answers.means.table import means_of
from sdglm._answers.performance.champion import check_champion
from sdglm._answers.performance.tables import measure_performance
from sdglm._method.statistics import correctors, without_chase
from tests.helpers.synthetic import FAMILIES, fit, patients


def chased(data, share=0.25, reach=0.8, seed=1):
    rng = np.random.default_rng(seed)
    drawn = data.y.isna() & (rng.random(len(data)) < share)
    reached = drawn & (rng.random(len(data)) < reach)
    site = rng.choice(list("ABCD"), len(data), p=[0.45, 0.3, 0.2, 0.05])
    return data.assign(y=data.y.mask(reached, data.full), drawn=drawn, reached=reached, site=site)


def fit_chased(data, *formula, **options):
    return fit(data, *formula, **{"chase": "drawn", "method": "balanced"} | options)


@pytest.mark.parametrize(
    ("family", "method"),
    [(family, "balanced") for family in FAMILIES] + [("binomial", "complete-case")],
)
def test_the_overall_mean_is_that_of_the_completed_outcomes(family, method):
    data = chased(patients(900, family, shift=-0.5))
    result = fit_chased(data, family=family, method=method, provider="site")
    completed = next(correctors(result._stages)).chase.completed.mean(axis=0)
    table = result.means(by="site")
    overall = np.atleast_1d(table.loc["all", "estimate"])
    np.testing.assert_allclose(overall[-len(completed) :], completed, atol=1e-9)
    assert (table["reached"].iloc[0], table["responders"].iloc[0]) == (
        data.reached.sum(),
        data.y.count() - data.reached.sum(),
    )
    providers = result.providers().dropna(subset="estimate")
    assert len(providers) >= 3
    for rows in (table, providers):
        assert (rows.conf_low < rows.estimate).all()
        assert (rows.estimate < rows.conf_high).all()


def test_groups_agree_with_the_literal_formulas():
    data = chased(patients(1200, shift=-0.5), share=0.2)
    stages = fit_chased(data)._stages
    rows, chase = data.take(stages.problem.rows), next(correctors(stages)).chase
    usual = means_of(without_chase(stages), rows[["site"]].astype("category")).frame()["estimate"]
    rows = rows.assign(q1=chase.at_random[:, 0], q0=chase.expected[:, 0], w=0.0)
    rows.loc[rows.index[chase.reached], "w"] = chase.weights
    absent = rows.y.isna() | rows.reached
    for site, own in rows.groupby("site"):
        level = (usual[site] - own.q1.mean()) / absent[own.index].mean()
        rows.loc[own.index, "value"] = own.q0 + level * absent[own.index]
    common = np.average((rows.y - rows.value)[rows.reached], weights=rows.w[rows.reached])
    kept = rows.reached & (rows.groupby("site").reached.transform("sum") >= 11)
    assert 0 < kept.sum() < rows.reached.sum()
    for site, own in rows[kept].groupby("site"):
        number = own.w.sum() ** 2 / (own.w**2).sum()
        departure = np.average(own.y - own.value, weights=own.w) - common
        rows.loc[absent & (rows.site == site), "value"] += departure * number / (number + 6)
    values, unseen = rows.value.mask(kept, rows.y), absent & ~kept
    values += unseen * (rows.q0.mask(kept, rows.y) - values).sum() / unseen.sum()
    found = means_of(stages, rows[["site"]].astype("category")).frame()["estimate"]
    np.testing.assert_allclose(found[1:], values.groupby(rows.site).mean(), atol=1e-9)


def test_when_everyone_is_reached_each_group_has_its_plain_mean():
    data = chased(patients(shift=-1), share=1, reach=1)
    result = fit_chased(data, provider="site")
    table, by_site = result.means(by="site"), data.groupby("site").full
    np.testing.assert_allclose(table["estimate"][1:], by_site.mean())
    np.testing.assert_allclose(table["std_error"][1:], by_site.sem(), rtol=0.05)
    np.testing.assert_allclose(result.providers()["unadjusted"][:3], by_site.mean()[:3])


def test_the_overall_error_is_close_to_that_of_two_phase_sampling():
    data = chased(patients(3000, shift=-0.5), share=0.1, reach=1)
    absent, reached = (data.y.isna() | data.reached).sum(), data.reached.sum()
    added = (absent / len(data)) ** 2 * (1 / reached - 1 / absent)  # the residual variance is 1
    error = fit_chased(data).means().loc["all", "std_error"]
    assert error == pytest.approx(np.sqrt(data.full.var() / len(data) + added), rel=0.12)


def test_a_shift_in_one_group_alone_is_found_there():
    data = patients(6000)
    data = chased(data, share=0.1)
    moved = (data.site == "C") & (data.y.isna() | data.reached)
    data = data.assign(full=data.full - moved, y=data.y - moved)
    table = fit_chased(data).means(by="site")[1:]
    truth = data.groupby("site").full.mean()
    assert ((table.conf_low < truth) & (truth < table.conf_high)).all()
    assert table.loc["C", "estimate"] == pytest.approx(truth["C"], abs=0.2)  # the shift gives 0.6


def test_a_lone_reached_patient_moves_their_group_only_through_the_common_shift():
    data = chased(patients(2000))
    lone = data.index[data.reached][0]
    data["ward"] = np.where((data.index % 10 == 0) & ~data.drawn, "small", "large")
    data.loc[lone, "ward"] = "small"
    changed = data.assign(y=data.y + 5 * (data.index == lone))
    before, after = (fit_chased(each, "y ~ 1").means(by="ward") for each in (data, changed))
    move = (after.estimate - before.estimate) / (1 - before.response_rate)
    assert 0 < move["small"] < 2 * move["all"]  # standing for the group would give 0.7


def test_the_common_shifts_noise_flags_no_provider():
    """Few are reached, and large providers that are alike answer at very different rates."""
    z = []
    for seed in range(25):
        rng, n = np.random.default_rng(seed), 6000
        site, (a, surrogate, noise) = rng.integers(0, 6, n), rng.normal(size=(3, n))
        full = 0.3 * a + 0.5 * surrogate + noise
        answered = rng.random(n) < expit(np.linspace(-2, 2, 6)[site] + 0.5 * noise)
        drawn = ~answered & (rng.random(n) < 0.012)
        data = pd.DataFrame({"a": a, "z": surrogate, "site": site, "drawn": drawn})
        data["y"] = np.where(answered | drawn, full, np.nan)
        z.append(fit_chased(data, "y ~ a", provider="site").providers()["z"])
    assert np.sqrt(np.square(z).mean(axis=0)).max() < 1.4
    assert np.mean(np.abs(z) > 1.96) < 0.1


@pytest.mark.parametrize("case", ["imputed", "interim", "cluster"])
def test_the_bootstrap_serves_every_design(case):
    data = chased(patients(900, "binomial", shift=-1))
    options = {"family": "binomial", "provider": "site", "bootstrap": 20, "method": "debiased"}
    if case == "imputed":
        data = data.assign(b=data.b.mask(data.index % 9 == 0))
        options["missing_covariates"] = "impute"
    elif case == "interim":
        data = data.assign(z=data.z.mask(data.index % 5 == 0))
    else:
        data, options = data.assign(surgeon=data.index % 30), options | {"cluster": "surgeon"}
    result = fit_chased(data, **options)
    table, providers = result.means(by="site"), result.providers()[:3]
    assert table.loc["all", "conf_low"] < data.full.mean() < table.loc["all", "conf_high"]
    assert table["std_error"].between(0.02, 0.25).all()
    np.testing.assert_allclose(providers["unadjusted"], table["estimate"][1:4], atol=0.03)


def test_a_shift_of_a_provider_moves_only_what_its_own_reached_leave_open():
    data = chased(patients(2000))
    data["site"] = data.site.mask(data.reached & (data.site == "D"), "B")
    table = fit_chased(data, provider="site").providers(shift=1.0)
    moved = (table["estimate_if_higher"] - table["estimate"]) / (1 - table["response_rate"])
    assert table.loc["D", "reached"] == 0
    assert moved["D"] == pytest.approx(1)
    assert moved["A"] == pytest.approx(0.2, abs=0.07)  # a fifth of those drawn are not reached


def test_effects_follow_the_coefficients_that_use_the_chase():
    data = chased(patients(3000), share=0.5)
    data = data.assign(y=data.y - 1.5 * (data.reached & (data.group == "top")))
    result = fit_chased(data)
    effect = result.effects().filter(like="top", axis=0)["estimate"].item()
    assert effect == pytest.approx(result.params.filter(like="top").item())
    assert effect == pytest.approx(0.3 - 1.5 * (data.y.isna() | data.reached).mean(), abs=0.15)


def test_prediction_is_judged_wholly_without_the_chase_and_says_so():
    stages = fit_chased(chased(patients(shift=-1)))._stages
    new, predicted = np.arange(600), stages.problem.sample.x[:, 1:2]
    for judged in (
        lambda each: measure_performance(each, pd.DataFrame()),
        lambda each: check_champion(each, new, predicted, "1", date(2025, 1, 1)).performance,
    ):
        found, usual = judged(stages), judged(without_chase(stages))
        pd.testing.assert_frame_equal(found.table, usual.table)
        assert "not use the chase" in found.verdict
        assert "chase" not in usual.verdict
        assert [note.code for note in found.notes] == ["performance-without-chase"]
