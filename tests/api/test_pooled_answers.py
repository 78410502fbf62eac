"""What a pooled fit answers. The patients are synthetic."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sdglm
from sdglm._answers.performance.held_out import _without, cross_validate
from sdglm._answers.pooling_gain import COMPARED, UNPOOLED, PoolingGain
from sdglm._method.statistics import without_pooling
from tests.api.pooled_patients import fit, patients

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")


@pytest.fixture(scope="module")
def pooled():
    return fit(patients())


@pytest.fixture(scope="module")
def plain():
    return fit(patients(), pooling="none")


def test_the_comparison_holds_both_fits_and_their_variance_ratio(pooled, plain):
    table = pooled.pooling()
    np.testing.assert_array_equal(table[COMPARED], pooled.table()[COMPARED])
    np.testing.assert_allclose(table[UNPOOLED], plain.table()[COMPARED], rtol=1e-9)
    ratio = np.median((plain.bse / pooled.bse)[1:] ** 2)
    assert table.attrs["variance_ratio"] == pytest.approx(ratio)
    assert ratio > 1
    surveys = patients()["post"].count() * ratio
    assert table.attrs["equivalent_surveys"] == pytest.approx(surveys, rel=0.06)
    assert list(table["covariate"]) == ["", "age", "joint", "joint"]
    assert "Pooled over" in str(pooled.summary())
    assert "Pooled" not in str(plain.summary())


@pytest.mark.parametrize(
    ("ratio", "replicates", "words"),
    [
        (1.84, 500, "about 1.8 times the surveys, or roughly 470 in all"),
        (1.2, 50, "no clear difference"),
        (1.04, 50_000, "next to no difference"),
        (0.7, 500, "lost precision"),
        (np.nan, 0, "at least 50 replicates"),
    ],
)
def test_the_verdict_claims_no_more_than_the_replicates_show(ratio, replicates, words):
    assert words in PoolingGain(pd.DataFrame(), ratio, 260, 7, replicates).verdict


def test_a_fit_that_is_not_pooled_says_why(plain):
    with pytest.raises(sdglm.InputError, match="not pooled"):
        plain.pooling()
    everyone = patients().assign(post=lambda data: data["full"])
    with pytest.raises(sdglm.InputError, match="everyone answered"):
        fit(everyone, bootstrap=0).pooling()


def test_without_a_bootstrap_there_are_no_errors_and_no_gain():
    result = fit(patients(), bootstrap=0)
    assert result.bse.isna().all()
    assert result.means("joint")["conf_low"].isna().all()
    assert np.isnan(result.pooling().attrs["equivalent_surveys"])
    assert any("noise of pooling" in note.message for note in result.notes)


def test_other_methods_and_providers_use_the_flags_alone(pooled, plain):
    table = pooled.compare()
    own = table.pop("pooled")
    assert set(table["method"][own]) == {"balanced"}
    np.testing.assert_array_equal(table[own][COMPARED], pooled.table()[COMPARED])
    pd.testing.assert_frame_equal(table[~own], plain.compare()[~own])
    pd.testing.assert_frame_equal(pooled.providers(), plain.providers())


def test_only_a_covariates_groups_are_pooled_and_they_keep_their_total(pooled):
    stages = replace(
        pooled._stages, settings=pooled._stages.settings.model_copy(update={"bootstrap": 0})
    )
    flags = replace(stages, problem=replace(stages.problem, pooling=None))  # the same Q

    def means(each, by):
        return replace(pooled._answerer, stages=each, _known={}).means(by, 0.05).frame()

    np.testing.assert_allclose(*(means(each, "region")["estimate"] for each in (stages, flags)))
    own, other = (means(each, "joint").drop("all") for each in (stages, flags))
    assert (own["estimate"] - other["estimate"]).abs().max() > 0.002
    assert own["estimate"] @ own["patients"] == pytest.approx(other["estimate"] @ other["patients"])


def test_a_held_out_score_does_not_reach_its_own_prediction(pooled):
    stages, pooling = pooled._stages, pooled._stages.problem.pooling
    sample, fold = stages.problem.sample, np.arange(len(stages.problem.rows)) % 2
    own = fold[: len(sample.y)] == 0
    window = replace(pooling.window, score=pooling.window.score + 5 * own)
    changed = replace(
        stages.problem,
        sample=replace(sample, shift=sample.shift + 0.1),
        pooling=replace(pooling, window=window, coefficients=pooling.coefficients / 2),
    )
    before, after, unpooled = (
        cross_validate(each, fold).predicted
        for each in (stages, replace(stages, problem=changed), without_pooling(stages))
    )
    np.testing.assert_array_equal(before[fold == 0], after[fold == 0])
    assert not np.allclose(before[fold == 1], after[fold == 1])
    assert not np.allclose(before, unpooled)


def test_cross_validation_keeps_the_baseline_surrogates_with_their_patients():
    result = fit(patients(n=2000), bootstrap=0)
    problem = result._stages.problem
    own = np.arange(2000) % 5 == 0
    training = _without(problem, own, 0)
    assert problem.pooling.baseline_terms
    correlation = np.corrcoef(training.sample.baseline_terms[:, 0], training.scores["pre"])
    assert correlation[0, 1] == pytest.approx(1)
    assert np.isfinite(result.performance()["estimate"]).all()


def test_pooling_combines_with_clusters_interim_surveys_and_imputed_covariates():
    data = patients()
    data.loc[::12, "age"] = np.nan
    options = {"surrogate": ["pain", "month3"], "cluster": "surgeon", "bootstrap": 8}
    options |= {"missing_covariates": "impute"}
    result = fit(data, **options)
    unpooled = fit(data, pooling="none", **options).table()[COMPARED]
    np.testing.assert_allclose(result.pooling()[UNPOOLED], unpooled, rtol=1e-9)
    means, poor = result.means("joint"), data["full"] - data["pre"] < 7
    truth = [poor.mean(), *poor.groupby(data["joint"]).mean()]
    assert (np.abs(means["estimate"] - truth) < 3 * means["std_error"]).all()
    for table in (result.effects(), result.providers(), result.performance()):
        assert np.isfinite(table[["estimate", "std_error"]].head(3)).all(axis=None)
    paths = result.sensitivity([-1, 1]).paths
    np.testing.assert_allclose(paths[paths["delta"] == 0]["estimate"], result.params, atol=1e-4)
