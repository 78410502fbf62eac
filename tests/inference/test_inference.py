"""Intervals, p-values, contrasts, clusters and diagnostics."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sdglm
from sdglm._inference.uncertainty import Uncertainty
from sdglm._method.bootstrap import resamples
from tests.helpers.synthetic import FORMULA, fit, patients, warned


@pytest.fixture(scope="module")
def result():
    contrasts = {"top less mid": {"group[T.top]": 1, "group[T.mid]": -1}, "a": {"a": 2}}
    return fit(patients(1500), bootstrap=400, contrasts=contrasts)


def test_normal_intervals_come_from_the_draws(result):
    np.testing.assert_allclose(result.bse, result.draws.std(), rtol=0.01)
    np.testing.assert_allclose(np.diag(result.cov_params()), result.bse**2)
    expected = stats.norm.interval(0.9, result.params, result.bse)
    np.testing.assert_allclose(result.conf_int(0.1).T, expected)
    np.testing.assert_allclose(result.pvalues, 2 * stats.norm.sf(abs(result.params / result.bse)))


def test_percentile_intervals_are_the_draws_quantiles():
    result = fit(patients(600), bootstrap=200, interval="percentile")
    np.testing.assert_allclose(result.conf_int().T, result.draws.quantile([0.025, 0.975]))


def test_contrasts(result):
    own = result.contrasts.set_index("term")
    np.testing.assert_allclose(own.loc["a", "estimate"], 2 * result.params["a"])
    combined = result.contrast({"group[T.top]": 1, "group[T.mid]": -1})
    spread = (result.draws["group[T.top]"] - result.draws["group[T.mid]"]).std()
    assert combined["std_error"] == pytest.approx(spread, rel=0.01)
    recoded = fit(patients(1500).replace("low", "z"))  # "mid" becomes the reference
    assert own.loc["top less mid", "estimate"] == pytest.approx(recoded.params["group[T.top]"])
    with pytest.raises(sdglm.InputError, match=r"Try 'group\[T.top\]'"):
        result.contrast({"group[top]": 1})


def test_for_independent_estimates_the_adjustments_are_sidaks():
    estimates, draws = np.array([0.5, 2.0, 2.4, 3.0]), np.random.default_rng(0).normal
    for drawn in (draws(size=(40_000, 4)) + estimates, np.empty((0, 4))):
        found = Uncertainty(estimates, np.eye(4), drawn, np.inf, False, 0)
        step_down = 1 - (1 - 2 * stats.norm.sf(estimates)) ** np.arange(1, 5)
        np.testing.assert_allclose(found.romano_wolf(), step_down, atol=0.007)
        reach = found.simultaneous_interval(0.05)[:, 1] - estimates
        np.testing.assert_allclose(reach, stats.norm.isf((1 - 0.95**0.25) / 2), atol=0.04)


def test_simultaneous_inference_is_the_more_cautious(result):
    assert (result.adjusted_pvalues >= result.pvalues).all()
    assert (result.conf_int(simultaneous=True)[1] > result.conf_int()[1]).all()


@pytest.mark.parametrize(("method", "draws"), [("debiased", 200), ("balanced", 0)])
def test_copies_of_a_patient_add_no_precision(method, draws):
    once = patients(500).assign(patient=[f"p{k}" for k in range(500)])
    options = {"method": method, "bootstrap": draws}
    single = fit(once, **options)
    copied = fit(pd.concat([once] * 4), cluster="patient", **options)
    # Ignoring the clusters gives 0.5. The copies also narrow the bandwidths, which adds noise.
    assert (copied.bse / single.bse).between(0.8, 1.5).all()
    problem, index = copied._stages.problem, copied._stages.index
    by_patient = pd.DataFrame({"fold": index.fold[0], "count": next(resamples(problem, 0, 0, 1))})
    assert (by_patient.groupby(problem.cluster).nunique() == 1).all(axis=None)


def test_few_clusters_warn_and_use_the_t_distribution():
    result = fit(patients(600).assign(site=np.arange(600) % 8), cluster="site", method="balanced")
    assert "'site'" in warned(result, "few-clusters")
    reach = (result.conf_int()[1] - result.params) / result.bse
    np.testing.assert_allclose(reach, stats.t.isf(0.025, 7))


def test_debiased_gives_no_errors_without_its_bootstrap():
    with pytest.warns(sdglm.SdglmWarning, match="no valid standard errors"):
        result = sdglm.fit(FORMULA, patients(300), surrogate="z", bootstrap=0)
    assert result.params.notna().all()
    assert result.bse.isna().all()
    assert result.conf_int().isna().all(axis=None)


def test_diagnostics_show_the_imbalance_and_its_removal():
    result = fit(patients(3000), method="balanced")
    found = result.diagnostics
    assert found.overlap["responders"].sum() == found.responders
    assert found.overlap["non_responders"].sum() == found.patients - found.responders
    assert found.balance.loc["z", "before"] > 0.3
    assert abs(found.balance.loc["index 1", "after"]) < 0.01
    assert (found.weights["imbalance_after"] < found.weights["imbalance_before"]).all()
    assert found.weights["effective_responders"].between(found.responders / 3, 1500).all()


def test_trimming_everything_gives_equal_weights():
    found = fit(patients(600), trim=1e6).diagnostics
    assert (found.weights["trimmed_share"] == 1).all()
    assert (found.weights["negative_share"] == 0).all()


def test_poor_overlap_is_warned_of():
    data = patients(2000)
    assert not warned(fit(data), "poor-overlap")
    assert warned(fit(data.assign(y=data["y"].where(data.z + data.a / 2 > 0.8))), "poor-overlap")


def test_multinomial_predictions_are_probabilities():
    data = patients(900, "multinomial")
    data["y"] = data["y"].map({0: "better", 1: "same", 2: "worse"})
    result = fit(data, family="multinomial", method="balanced")
    predicted, ends = result.predict(data), result.predict(data, interval=True)
    assert list(predicted) == ["better", "same", "worse"]
    np.testing.assert_allclose(predicted.sum(axis=1), 1)
    assert (ends["conf_low[same]"] < predicted["same"]).all()
    assert (ends["conf_high[same]"] > predicted["same"]).all()


def test_a_summary_shows_odds_ratios_and_keeps_text_as_text():
    data = patients(600, "binomial")
    result = fit(data.replace("top", "top<b>"), family="binomial", method="balanced")
    assert f"{np.exp(result.params['a']):#.4g}" in str(result.summary())
    assert "top&lt;b&gt;" in result._repr_html_()
