"""Cross-validated performance: against scikit-learn, a literal calculation and the full data."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from scipy import stats
from scipy.special import expit, logit
from sklearn import linear_model, metrics
from sklearn.calibration import calibration_curve
from sklearn.model_selection import PredefinedSplit, cross_val_predict

import sdglm
from sdglm._answers.performance.champion import check_champion
from sdglm._answers.performance.held_out import FOLDS, cross_validate
from sdglm._answers.performance.measures import auc
from sdglm._answers.performance.outcomes import completed_corrector
from sdglm._answers.performance.tables import measure_performance
from sdglm._answers.performance.verdict import verdict_of
from sdglm._method.folds import draw_folds
from sdglm._method.stages import run_stages
from sdglm._settings import Arithmetic
from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients

NO_GROUPS = pd.DataFrame()


def stages_of(data, *formula, **options):
    binary = data["y"].dropna().isin([0, 1]).all()
    options = {"family": "binomial" if binary else "gaussian"} | options
    return fit(data, *formula, **options)._stages


def folds_of(stages):
    return draw_folds(stages.problem, FOLDS, 1, stages.settings.seed)[0]


def pooled(stages):
    """The arithmetic of 8dbf3c0, which took all folds' predictions for one model's."""
    earlier = stages.settings.model_copy(update={"arithmetic": Arithmetic.SECOND_RELEASE})
    return replace(stages, settings=earlier)


def by_measure(stages, held=None):
    return measure_performance(stages, NO_GROUPS, held).frame()


@pytest.mark.parametrize("family", FAMILIES)
def test_with_nothing_missing_the_pooled_table_agrees_with_scikit_learn(family):
    data = patients(400, family).assign(y=lambda table: table["full"])
    stages = stages_of(data, family=family)
    x, y = stages.problem.sample.x[:, 1:], data["y"].to_numpy()[stages.problem.rows]
    exact = {"tol": 1e-12, "solver": "newton-cholesky"}
    model, method = {
        "gaussian": (linear_model.LinearRegression(), "predict"),
        "poisson": (linear_model.PoissonRegressor(alpha=0, **exact), "predict"),
    }.get(family, (linear_model.LogisticRegression(C=1e12, **exact), "predict_proba"))
    theirs = cross_val_predict(model, x, y, cv=PredefinedSplit(folds_of(stages)), method=method)
    table = by_measure(pooled(stages))
    assert table["responders_only"].to_numpy() == pytest.approx(table["estimate"].to_numpy())
    found = table["estimate"]
    if method == "predict":
        assert found["r_squared"] == pytest.approx(metrics.r2_score(y, theirs))
        assert found["rmse"] == pytest.approx(metrics.mean_squared_error(y, theirs) ** 0.5)
        assert found["calibration_in_the_large"] == pytest.approx(np.mean(y - theirs), abs=1e-7)
        return
    for k in range(family == "binomial", theirs.shape[1]):
        own = found if family == "binomial" else found[stages.problem.classes[k]]
        flag, risk = y == k, theirs[:, k]
        assert own["auc"] == pytest.approx(metrics.roc_auc_score(flag, risk))
        assert own["brier"] == pytest.approx(metrics.brier_score_loss(flag, risk))
        assert own["r_squared"] == pytest.approx(metrics.r2_score(flag, risk), abs=1e-6)
        line = sm.Logit(flag, sm.add_constant(logit(risk))).fit(disp=0, cov_type="HC0")
        assert own["calibration_slope"] == pytest.approx(line.params[1], abs=1e-4)
    if family == "binomial":
        assert table["std_error"]["calibration_slope"] == pytest.approx(line.bse[1], rel=0.01)


def test_with_nothing_missing_the_curves_are_scikit_learns_and_those_by_hand():
    stages = stages_of(patients(400, "binomial").assign(y=lambda table: table["full"]))
    held = cross_validate(pooled(stages))
    found = measure_performance(stages, NO_GROUPS, held)
    y, risk = stages.problem.sample.y[:, 0], held.predicted[:, 0]
    observed, predicted = calibration_curve(y, risk, n_bins=8, strategy="quantile")
    assert found.calibration["estimate"].to_numpy() == pytest.approx(observed)
    assert found.calibration["predicted"].to_numpy() == pytest.approx(predicted)
    for threshold, row in found.frame("net_benefit").iterrows():
        (_, false), (_, true) = metrics.confusion_matrix(y, risk >= threshold) / 400
        odds = threshold / (1 - threshold)
        assert row["estimate"] == pytest.approx(true - false * odds)
        assert row["treat_all"] == pytest.approx(y.mean() - (1 - y.mean()) * odds)


def in_six_sites(seed, age_gap=0.6, n=3000):
    """The sites differ in their results, and in their patients' ages."""
    rng = np.random.default_rng(seed)
    site = rng.integers(0, 6, n)
    age = rng.normal(size=n) + age_gap * np.array([1, -1, 0, 1, -1, 0])[site]
    latent = 0.3 * age + np.linspace(-0.8, 0.8, 6)[site] + rng.logistic(size=n)
    return pd.DataFrame({"y": 1.0 * (latent > 1), "gain": latent, "age": age, "site": site})


@pytest.mark.parametrize("cluster", ["site", None])
@pytest.mark.parametrize("covariate", ["age", "old"])
def test_one_covariate_ranks_patients_as_it_does_itself(covariate, cluster):
    data = in_six_sites(0).assign(old=lambda table: 1.0 * (table["age"] > 0))
    result = fit(data, f"y ~ {covariate}", surrogate=None, family="binomial", cluster=cluster)
    found = result.performance(by="site")["estimate"]
    for level, own in [("all", data), *data.groupby(data["site"].astype(str))]:
        assert found[level, "auc"] == pytest.approx(metrics.roc_auc_score(own["y"], own[covariate]))


def test_sites_held_out_whole_do_not_drag_down_r_squared_or_the_slope():
    data = in_six_sites(1, age_gap=0)  # so any five sites have the true slope
    stages = stages_of(data, "gain ~ age", surrogate=None, family="gaussian", cluster="site")
    truth = data["gain"].corr(data["age"]) ** 2
    assert by_measure(stages)["estimate"]["r_squared"] == pytest.approx(truth, abs=0.01)
    assert by_measure(pooled(stages))["estimate"]["r_squared"] < truth - 0.02
    assert by_measure(stages)["estimate"]["calibration_slope"] == pytest.approx(1, abs=0.2)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_group_with_one_prediction_has_no_slope_and_one_bin(family):
    result = fit(patients(900, family), "y ~ group", family=family)
    table = result.performance(by="group").drop("all", level="level")["estimate"]
    measure = table.index.get_level_values("measure")
    assert table[measure == "calibration_slope"].isna().all()
    assert table[measure == "auc"].dropna().to_numpy() == pytest.approx(0.5)
    bins = result.calibration(by="group").drop("all", level="level").index.unique("bin")
    assert list(bins) == [1]


def test_the_measures_across_folds_are_the_literal_ones():
    stages = stages_of(patients(300, "binomial").assign(y=lambda table: table["full"]))
    x, y, fold = stages.problem.sample.x, stages.problem.sample.y[:, 0], folds_of(stages)
    models = [sm.Logit(y[fold != k], x[fold != k]).fit(disp=0).predict(x) for k in range(FOLDS)]
    rank = [stats.rankdata(models[k])[i] for i, k in enumerate(fold)]
    given = np.array([models[k][i] for i, k in enumerate(fold)])
    level = logit([models[k].mean() for k in fold])
    eta = logit(given) - level + level.mean()
    found = by_measure(stages)["estimate"]
    assert found["auc"] == pytest.approx(metrics.roc_auc_score(y, rank))
    assert found["brier"] == pytest.approx(metrics.brier_score_loss(y, given))
    assert found["r_squared"] == pytest.approx(metrics.r2_score(y, expit(eta)), abs=1e-6)
    line = sm.Logit(y, sm.add_constant(eta)).fit(disp=0)
    assert found["calibration_slope"] == pytest.approx(line.params[1], abs=1e-4)


def test_a_bin_in_which_all_fared_alike_has_the_exact_interval():
    data = patients(400, "binomial")
    stages = stages_of(data.assign(y=1.0 * (data["a"] + 0.2 * data["z"] > 0)), "y ~ a")
    curve = measure_performance(stages, NO_GROUPS).calibration
    for (_, row), events in zip(curve.iloc[[0, -1]].iterrows(), (0, 50), strict=True):
        assert (row["events"], row["responders"]) == (events, 50)
        exact = stats.binomtest(events, 50).proportion_ci()
        assert (row["conf_low"], row["conf_high"]) == pytest.approx(tuple(exact))


def test_a_group_without_events_has_no_figures_and_the_tables_keep_their_index():
    stages = stages_of(patients(400, "binomial"))
    y = stages.problem.sample.y[:, 0]
    spared = np.isin(np.arange(400), np.flatnonzero(y == 0)[:25])
    found = measure_performance(stages, pd.DataFrame({"ward": np.where(spared, "calm", "rest")}))
    assert found.frame().loc["calm", "estimate"].isna().all()
    assert list(found.frame("calibration").index.unique("level")) == ["all", "rest"]
    thin = measure_performance(stages, pd.DataFrame({"ward": np.arange(400) % 40}))
    assert thin.frame("net_benefit").index.names == ["level", "threshold"]


def test_the_auc_counts_ties_as_half_and_its_error_is_the_jackknifes():
    rng = np.random.default_rng(0)
    risk = rng.integers(1, 6, 300) / 6
    y = 1.0 * (rng.random(300) < risk)
    value, error, low, high = auc(risk, y).with_interval(None, 0.05)
    assert low < value == pytest.approx(metrics.roc_auc_score(y, risk))
    left_out = [auc(np.delete(risk, i), np.delete(y, i)).estimate for i in range(300)]
    assert error == pytest.approx(np.std(left_out) * 299**0.5, rel=0.02)
    assert high < 1


def test_the_corrected_measures_are_the_literal_ones():
    data = patients(300, "binomial")
    stages = stages_of(data)
    held, n1 = cross_validate(pooled(stages)), len(stages.problem.sample.y)
    group = data["group"].to_numpy()[stages.problem.rows]
    found = measure_performance(stages, pd.DataFrame({"group": group}), held)
    weights, y = completed_corrector(stages).weights[:, 0], stages.problem.sample.y[:, 0]
    for level in ("all", "top"):
        members = [i for i in range(300) if level in ("all", group[i])]
        scale = len(members) / sum(weights[i] for i in members if i < n1)
        q, p = held.outcomes[0].imputed, held.predicted[:, 0]
        star = {i: q[i] + (scale * weights[i] * (y[i] - q[i]) if i < n1 else 0) for i in members}
        pairs = {(i, j): star[i] * (1 - star[j]) for i in members for j in members if i != j}
        right = sum(w * ((p[i] > p[j]) + (p[i] == p[j]) / 2) for (i, j), w in pairs.items())
        table = found.frame().loc[level, "estimate"]
        assert table["auc"] == pytest.approx(right / sum(pairs.values()))
        brier = [star[i] * (1 - p[i]) ** 2 + (1 - star[i]) * p[i] ** 2 for i in members]
        assert table["brier"] == pytest.approx(np.mean(brier))
        true = sum(star[i] for i in members if p[i] >= 0.4)
        false = sum(1 - star[i] for i in members if p[i] >= 0.4)
        benefit = found.frame("net_benefit").loc[(level, 0.4), "estimate"]
        assert benefit == pytest.approx((true - false * 0.4 / 0.6) / len(members))
        curve = found.frame("calibration").loc[level]
        assert np.average(curve["predicted"], weights=curve["patients"]) == pytest.approx(
            table["expected"]
        )


@pytest.mark.parametrize(
    "options", [{"items": ["q0", "q1"], "dimension": "auto"}, {"method": "balanced"}]
)
def test_no_outcome_or_surrogate_of_a_fold_reaches_its_predictions(options):
    stages = stages_of(patients(400, "binomial"), **options)
    problem, fold = stages.problem, folds_of(stages)
    sample, own = problem.sample, fold == 0
    before = cross_validate(stages, fold)

    def after(**changes):
        changed = replace(problem, sample=replace(sample, **changes))
        return cross_validate(run_stages(changed, stages.settings), fold)

    flipped = after(y=np.where(own[: len(sample.y), None], 1 - sample.y, sample.y))
    assert np.array_equal(flipped.predicted[own], before.predicted[own])
    assert np.array_equal(flipped.outcomes[0].imputed[own], before.outcomes[0].imputed[own])
    assert np.abs(flipped.predicted - before.predicted)[~own].max() > 0.05
    observed = sample.observed.copy()
    observed[own] = observed[own][::-1]
    assert after(observed=observed).predicted[own] == pytest.approx(before.predicted[own], abs=5e-3)


def test_noise_does_not_seem_to_predict():
    """Twenty useless covariates and 100 responders: the fit's own Q would flatter them."""
    found = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        data = pd.DataFrame(
            rng.normal(size=(400, 21)), columns=["z", *(f"x{j}" for j in range(20))]
        )
        data["y"] = np.where(np.arange(400) < 100, rng.integers(0, 2, 400), np.nan)
        stages = stages_of(data, "y ~ " + " + ".join(data.columns[1:-1]))
        found.append(by_measure(stages)["estimate"]["auc"])
    assert np.mean(found) == pytest.approx(0.5, abs=0.07)  # 2.5 standard errors


def test_an_imputed_covariate_does_not_carry_the_outcome_into_the_prediction():
    rng = np.random.default_rng(1)
    a, b, z = rng.normal(size=(3, 600))
    data = pd.DataFrame({"y": 3 * a + z, "a": a, "b": b, "z": z + rng.normal(size=600)})
    data.loc[::2, "a"], data.loc[::3, "y"] = np.nan, np.nan
    stages = stages_of(data, "y ~ a + b", missing_covariates="impute")
    groups = pd.DataFrame({"has": data["a"].notna().take(stages.problem.rows).to_numpy()})
    explained = measure_performance(stages, groups).frame()["estimate"].xs("r_squared", level=1)
    assert explained["True"] > 0.85
    assert abs(explained["False"]) < 0.05


def test_copies_in_a_cluster_are_held_out_together_and_count_once():
    data = patients(300, "binomial").assign(y=lambda table: table["full"], id=range(300))
    once = by_measure(stages_of(data))
    stages = stages_of(pd.concat([data] * 3, ignore_index=True), cluster="id")
    held = cross_validate(stages)
    spread = pd.Series(held.predicted[:, 0]).groupby(stages.problem.cluster).std()
    assert spread.max() < 1e-12
    errors = by_measure(stages, held)["std_error"]
    assert errors["auc"] == pytest.approx(once["std_error"]["auc"], rel=0.05)


def with_full_outcomes(held, full):
    everyone = np.ones(len(full), bool)
    outcomes = replace(held.outcomes[0], responded=everyone, y=full)
    return replace(held, outcomes=[outcomes])


@pytest.mark.parametrize(
    ("family", "gaps"), [("binomial", False), ("gaussian", False), ("gaussian", True)]
)
def test_the_corrected_measures_recover_those_of_the_full_data(family, gaps):
    data = patients(6000, family, slope=1.5)
    if gaps:  # half drop out, at random, before the surrogate is measured
        data.loc[::2, ["z", "y"]] = np.nan
    stages = stages_of(data, family=family)
    held = cross_validate(stages)
    found = by_measure(stages, held)
    full = data["full"].to_numpy()[stages.problem.rows]
    truth = by_measure(stages, with_full_outcomes(held, full))["estimate"]
    assert ((found["estimate"] - truth).abs() <= 2.5 * found["std_error"]).all()
    off = (found["responders_only"] - truth).abs() / found["std_error"]
    assert off["calibration_in_the_large"] > 5


@pytest.mark.parametrize(
    ("method", "family"), [*zip(METHODS, FAMILIES * 2, strict=False), ("balanced", "multinomial")]
)
def test_every_method_and_family_has_intervals_without_a_bootstrap(method, family):
    data = patients(500, family)
    data.loc[::7, "z"] = np.nan
    table = by_measure(stages_of(data, family=family, method=method, repeats=2))
    assert (table["conf_low"] < table["estimate"]).all()
    assert (table["estimate"] < table["conf_high"]).all()
    assert table.attrs["verdict"].startswith("The model")


def test_what_cannot_be_judged_says_why():
    data = patients(200, "binomial")
    with pytest.raises(sdglm.InputError, match="no covariate"):
        by_measure(stages_of(data, "y ~ 1"))
    with pytest.raises(sdglm.InputError, match="Too few answered"):
        by_measure(stages_of(data.head(40), "y ~ a"))
    with pytest.raises(sdglm.InputError, match="binomial or multinomial"):
        measure_performance(stages_of(patients(200)), NO_GROUPS).frame("net_benefit")
    groups = pd.DataFrame({"site": pd.Categorical(["a"] * 190 + [None] * 10)})
    table = measure_performance(stages_of(data), groups).frame()
    assert table.loc["(missing)", "estimate"].isna().all()
    assert table.loc["a", "estimate"].notna().all()


@pytest.mark.parametrize(
    ("ranking", "slope", "level", "expected"),
    [
        ((0.83, 0.80), (1.0, 0.9, 1.1), 0.0, ("well", "good")),
        ((0.699, 0.65), (1.0, 0.6, 1.4), 0.0, ("moderately well", "uncertain")),
        ((0.64, 0.55), (0.6, 0.3, 0.9), 0.0, ("weakly", "too extreme")),
        ((0.55, 0.52), (1.5, 1.1, 1.9), 0.0, ("barely", "too timid")),
        ((0.75, 0.49), (1.0, 0.9, 1.1), 0.1, ("unproven", "too low")),
        ((0.75, 0.70), (1.0, 0.9, 1.1), -0.1, ("moderately well", "too high")),
    ],
)
def test_the_verdict_follows_its_thresholds(ranking, slope, level, expected):
    rows = [
        ("auc", *ranking, 0.9),
        ("calibration_slope", *slope),
        ("calibration_in_the_large", level, level - 0.05, level + 0.05),
    ]
    table = pd.DataFrame(rows, columns=["measure", "estimate", "conf_low", "conf_high"])
    assert verdict_of(table.assign(**{"class": ""}))[:2] == expected


def test_an_earlier_model_is_judged_on_all_the_new_patients():
    data = patients(6000, "binomial", slope=1.5)
    stages = stages_of(data)
    new = np.flatnonzero(stages.problem.rows >= 3000)
    later = data.take(stages.problem.rows[new])
    risk = expit(0.7 * later["a"] - 0.3 * later["b"] - 1).to_numpy()[:, None]
    check = check_champion(stages, new, risk, "3", None)
    table = check.performance.frame()
    gap = table.loc["calibration_in_the_large"]
    assert gap["conf_low"] < (later["full"] - risk[:, 0]).mean() < gap["conf_high"]
    assert gap["conf_high"] < gap["responders_only"]
    area = table.loc["auc"]
    assert area["conf_low"] < metrics.roc_auc_score(later["full"], risk) < area["conf_high"]
    assert "too low on average" in check.performance.verdict
    for few in (0, 15):
        check = check_champion(stages, new[:few], risk[:few], "3", None)
        assert check.performance.unavailable.startswith("Too few patients have fallen due")
