"""The corrected mean, overall and by group, against the literal formulas and known truths."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

from sdglm._answers.means.table import means_of
from sdglm._method.ratio_weights import weight_smoother
from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients
from tests.method import literal

ENDS = ["conf_low", "conf_high"]


def means(data, by=(), **options):
    stages = fit(data, **{"method": "balanced"} | options)._stages
    return means_of(stages, data[list(by)].astype("category").take(stages.problem.rows))


def sites(n=6000, seed=0, dropout=False):
    """Site is no covariate. The better a site's results, the more of its patients answer."""
    data, rng = patients(n, seed=seed), np.random.default_rng(seed + 1)
    standing = rng.integers(-1, 2, n)
    full, z = data.full + standing, data.z
    if dropout:  # the site's effect shows in the interim score, which the worse site often lacks
        z = (z + standing / 0.8).where(rng.random(n) < expit(0.5 + standing))
    chance = expit(-0.3 + 0.8 * standing + 0.5 * data.a) * z.notna()
    site = np.array(["low", "mid", "top"])[standing + 1]
    return data.assign(site=site, z=z, full=full, y=full.where(rng.random(n) < chance))


def test_agrees_with_the_literal_formulas():
    data = patients().assign(side=lambda each: np.where(each.q0 > 0.5, "left", "right"))
    stages = fit(data)._stages
    ordered, index = data.take(stages.problem.rows), stages.index
    bandwidths = index.projection.smoother.bandwidth, weight_smoother(index, 2).bandwidth
    y = ordered.y.to_numpy()
    q, weights = literal.plain_weights(y, index.u, index.fold[0], *bandwidths)
    t = np.hstack([stages.problem.sample.x[:, 1:], stages.problem.sample.observed])
    slow = literal.corrected_means(y, q, weights, t, ordered.side.to_numpy())
    fast = means_of(stages, ordered[["side"]].astype("category")).frame()
    np.testing.assert_allclose(fast["estimate"], slow, atol=0.002)  # 2% of a standard error


def test_with_no_covariate_it_is_close_to_the_intercept():
    result = fit(patients(), "y ~ 1", bootstrap=40)
    found = means_of(result._stages, pd.DataFrame()).frame().loc["all"]
    assert found["estimate"] == pytest.approx(result.params.iloc[0], abs=result.bse.iloc[0] / 2)
    assert found["std_error"] == pytest.approx(result.bse.iloc[0], rel=0.15)


@pytest.mark.parametrize("family", FAMILIES[:3])
def test_with_nothing_missing_it_is_the_plain_mean_and_the_textbook_interval(family):
    data = patients(family=family).assign(y=lambda each: each.full)
    found = means(data, ["group"], family=family, method="debiased").frame()
    for level, y in [("all", data.y), *data.groupby("group").y]:
        row, n = found.loc[level], len(y)
        same = ["estimate", "responders_only", "sensitivity_low", "sensitivity_high"]
        np.testing.assert_allclose(row[same], y.mean())
        assert (row["patients"], row["responders"], row["response_rate"]) == (n, n, 1)
        assert row["std_error"] == pytest.approx(y.sem())
        if family == "binomial":
            ends = stats.binomtest(int(y.sum()), n).proportion_ci()
        else:
            ends = stats.t.interval(0.95, n - 1, y.mean(), y.sem())
        np.testing.assert_allclose(
            row[ENDS], ends, atol=(0.25 if family == "poisson" else 0.02) * y.sem()
        )


@pytest.mark.parametrize("method", METHODS)
def test_every_method_corrects_a_group_that_is_no_covariate(method):
    data = sites()
    found = means(data, ["site"], method=method)
    truth = data.groupby("site").full.mean()
    np.testing.assert_allclose(found.frame()["estimate"][1:], truth, atol=0.1)
    assert (found.frame()["responders_only"][1:] - truth).max() > 0.2
    assert found.disagreeing == ("site",)
    assert "'site'" in found.notes[0].public


@pytest.mark.parametrize("dropout", [False, True])
def test_the_provider_enters_the_overall_figure(dropout):
    data = sites(dropout=dropout)
    assert means(data).frame()["estimate"]["all"] - data.full.mean() > 0.15
    found = means(data, ["site", "group"], provider="site")
    truth = [data.full.mean(), *(data.groupby(by).full.mean() for by in ("site", "group"))]
    errors = (found.table["estimate"] - np.hstack(truth)) / found.table["std_error"]
    assert errors.abs().max() < 2.5
    assert not found.disagreeing


def test_gaps_small_groups_and_awkward_names():
    data = patients(family="binomial")
    answered, silent = data.index[data.y.notna()], data.index[data.y.isna()]
    data["ward"] = data.group.mask(data.b > 1).replace("top", "all")
    data.loc[silent[:20], "ward"] = "silent"
    data.loc[[*answered[:4], *silent[20:30]], "ward"] = "thin"
    data.loc[answered[4:7], "ward"] = "whole"
    data.loc[[*data.index[data.y == 0][-8:], *silent[30:50]], "ward"] = "spotless"
    found = means(data, ["ward"], family="binomial").frame()
    assert list(found.index[[0, 1, -1]]) == ["all", '"all"', "(missing)"]
    assert found["patients"][1:].sum() == len(data)
    assert list(found.index[found["estimate"].isna()]) == ["silent", "thin"]
    assert found["estimate"]["whole"] == pytest.approx(data.y[answered[4:7]].mean())
    assert found["conf_high"]["spotless"] > 0.25  # eight good outcomes rule out little
    assert found["conf_low"]["spotless"] == 0
    for columns in (ENDS, ["sensitivity_low", "sensitivity_high"]):
        ordered = found.dropna()[[columns[0], "estimate", columns[1]]].assign(top=1)
        assert (np.diff(ordered, prepend=0) >= 0).all()


@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_binary_outcome_stays_a_share_in_any_model(family):
    data = patients(200, "binomial").assign(band=lambda each: each.z > 1)
    found = means(data, ["band"], family=family).table
    assert found[[*ENDS, "sensitivity_low", "sensitivity_high"]].stack().between(0, 1).all()


def test_classes_add_up_to_one():
    data = patients(2000, "multinomial")
    found = means(data, ["group"], family="multinomial").frame()
    np.testing.assert_allclose(found["estimate"].groupby("level").sum(), 1)
    classes = pd.get_dummies(data.full)
    truth = np.vstack([classes.mean(), classes.groupby(data.group).mean()]).ravel()
    assert ((found["estimate"] - truth).abs() < 2.5 * found["std_error"]).all()


def test_the_range_reaches_the_truth_when_non_responders_differ_by_its_shift():
    data = patients(6000, "binomial", shift=2.0)
    found = means(data, ["group"], family="binomial")
    assert found.shifts == (-2, 2)
    truth = [data.full.mean(), *data.groupby("group").full.mean()]
    np.testing.assert_allclose(found.table["sensitivity_high"], truth, atol=0.025)
    assert (truth - found.table["estimate"] > 0.15).all()


def test_errors_need_a_bootstrap_where_the_coefficients_do():
    data = patients(300)
    assert means(data, method="debiased").table[["std_error", *ENDS]].isna().all(axis=None)
    data.loc[:30, "b"] = np.nan
    imputed = {"missing_covariates": "impute"}
    assert means(data, **imputed).table["std_error"].isna().all()
    found = means(data, ["group"], bootstrap=8, **imputed).table
    assert found["patients"][0] == len(data)
    assert found["std_error"].between(0.05, 0.5).all()


def test_copies_in_a_cluster_add_no_precision_and_a_lone_cluster_has_an_error():
    data = patients(400).assign(patient=range(400), clinic=np.arange(400) % 10)
    once = means(data, ["group"]).table["std_error"]
    copies = pd.concat([data] * 3, ignore_index=True)
    thrice = means(copies, ["group"], cluster="patient").table["std_error"]
    np.testing.assert_allclose(thrice, once, rtol=0.15)
    by_clinic = means(data, ["clinic"], cluster="clinic", method="debiased", bootstrap=10).table
    assert (by_clinic["std_error"][1:] > 0.15).all()


def test_deaths_stand_for_nobody_else():
    data = patients(4000, "binomial")
    died = (data.group == "top") & (np.arange(len(data)) % 3 == 0)
    data = data.assign(died=died, full=data.full.mask(died, 1.0))
    found = means(data, ["group"], family="binomial", poor="died").frame()
    truth = [data.full.mean(), *data.groupby("group").full.mean()]
    assert ((found["estimate"] - truth).abs() < 2.5 * found["std_error"]).all()
    assert found["responders_only"]["top"] - truth[-1] > 0.1
