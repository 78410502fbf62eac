"""Average effects, joint tests and curves, against statsmodels and against known truths."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats

import sdglm
from benchmarks.effects import CURVE_AT, FORMULA, cohort, truths
from sdglm._answers.effects.tables import effects_of
from tests.helpers.calibration import faults_by
from tests.helpers.curved_patients import TABLE

NUMBERS = ["estimate", "std_error", "conf_low", "conf_high"]


def effects(formula, table=TABLE, alpha=0.05, **options):
    result = sdglm.fit(formula, table, **{"bootstrap": 0, "family": "binomial"} | options)
    return result, effects_of(result._stages.problem, result, alpha)


def by_delta(statistic, beta, covariance):
    steps = 1e-4 * np.diag(np.sqrt(np.diag(covariance)))
    slopes = np.array([(statistic(beta + h) - statistic(beta - h)) / (2 * h.sum()) for h in steps])
    return statistic(beta), np.sqrt(slopes @ covariance @ slopes)


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
def test_with_nothing_missing_all_agrees_with_statsmodels(family):
    formula = f"{family} ~ age + I(age**2) + sex * joint + smoker"
    _, found = effects(formula, family=family)
    glm = smf.glm(formula, TABLE, family=getattr(sm.families, family.capitalize())())
    fit = glm.fit(cov_type="HC0")
    beta, covariance = fit.params.to_numpy(), fit.cov_params().to_numpy()

    def mean_at(table):
        x = fit._transform_predict_exog(table)[0]
        return lambda beta: glm.predict(beta, x).mean()

    knees, table = TABLE[TABLE["joint"] == "knee"], found.average_table(within=True)
    for term, high, low in [
        ("smoker", TABLE.assign(smoker=1), TABLE.assign(smoker=0)),
        ("joint[T.knee]", TABLE.assign(joint="knee"), TABLE.assign(joint="ankle")),
        ("sex[T.m] | joint = knee", knees.assign(sex="m"), knees.assign(sex="f")),
        ("age", TABLE.assign(age=TABLE["age"] + 0.5), TABLE.assign(age=TABLE["age"] - 0.5)),
    ]:
        a, b, row = mean_at(high), mean_at(low), table.loc[term]
        value, error = by_delta(lambda beta, a=a, b=b: a(beta) - b(beta), beta, covariance)
        expected = [value, error, value - 1.959964 * error, value + 1.959964 * error]
        assert list(row[NUMBERS]) == pytest.approx(expected, rel=1e-4)
        if family != "gaussian":
            log, error = by_delta(lambda t, a=a, b=b: np.log(a(t) / b(t)), beta, covariance)
            expected = np.exp([log, log + 1.959964 * error])
            assert list(row[["ratio", "ratio_high"]]) == pytest.approx(expected, rel=1e-5)

    tests = found.test_table(interactions=True)
    assert list(tests.index) == ["age", "sex", "joint", "smoker", "sex:joint"]
    for name, row in tests.iterrows():
        own = [all(part in term for part in name.split(":")) for term in fit.params.index]
        wald = fit.wald_test(np.eye(len(beta))[own], scalar=True)
        assert list(row) == pytest.approx([wald.statistic, sum(own), wald.pvalue], rel=1e-3)

    point = found.curve("age").set_index("value").loc[80]
    expected = by_delta(mean_at(TABLE.assign(age=80)), beta, covariance)
    assert list(point[NUMBERS[:2]]) == pytest.approx(expected, rel=1e-4)


def test_each_class_agrees_with_statsmodels_marginal_effects():
    formula = "multinomial ~ age + smoker"
    _, found = effects(formula, family="multinomial")
    fit = smf.mnlogit(formula, TABLE).fit(disp=0, cov_type="HC0")
    slopes, table = fit.get_margeff(), found.average_table()
    age = table[table["covariate"] == "age"]
    assert list(age["estimate"]) == pytest.approx(slopes.margeff[0], rel=1e-3)
    assert list(age["std_error"]) == pytest.approx(slopes.margeff_se[0], rel=1e-3)
    change = fit.predict(TABLE.assign(smoker=1)) - fit.predict(TABLE.assign(smoker=0))
    assert list(table["estimate"].filter(like="smoker")) == pytest.approx(list(change.mean()), 1e-4)
    assert list(found.test_table()["df"]) == [2, 2]


def test_the_coding_of_a_formula_changes_no_effect_or_test():
    _, plain = effects("binomial ~ joint + age")
    _, no_intercept = effects("binomial ~ 0 + joint + I(age / 10)")
    _, other = effects("binomial ~ C(joint, Treatment('knee')) + age")
    for found in (no_intercept, other):
        pd.testing.assert_frame_equal(found.test_table(), plain.test_table(), rtol=1e-5)
    pd.testing.assert_frame_equal(no_intercept.average_table(), plain.average_table(), rtol=1e-5)
    assert other.average_table()["estimate"]["joint[T.ankle]"] == pytest.approx(
        -plain.average_table()["estimate"]["joint[T.knee]"]
    )


@pytest.mark.parametrize("term", ["bs(grade, df=3)", "np.log(grade + 0.1)", "I(grade == 2)"])
def test_a_step_stays_where_the_formula_has_values(term):
    result, found = effects(f"gaussian ~ {term}", family="gaussian")
    lower = TABLE[TABLE["grade"] < 4]
    change = result.predict(lower.assign(grade=lower["grade"] + 1)) - result.predict(lower)
    assert found.averages["estimate"].item() == pytest.approx(change.mean())


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_an_effect_is_averaged_over_non_responders_too():
    kept = (TABLE["joint"] != "knee") | (np.arange(len(TABLE)) % 4 == 0)
    table = TABLE.assign(binomial=TABLE["binomial"].where(kept))
    result, found = effects("binomial ~ sex * joint + age", table, surrogate="gaussian")
    change = result.predict(table.assign(sex="m")) - result.predict(table.assign(sex="f"))
    assert found.average_table()["estimate"]["sex[T.m]"] == pytest.approx(change.mean())
    assert change.mean() != pytest.approx(change[kept].mean(), rel=0.1)


def test_what_no_patient_can_show_is_not_estimated():
    table = TABLE[(TABLE["sex"] == "f") | (TABLE["joint"] != "hip")].assign(copy=TABLE["grade"])
    with pytest.warns(sdglm.SdglmWarning):
        _, found = effects("gaussian ~ sex * joint + grade + copy", table, family="gaussian")
    rows, tests = found.average_table(within=True), found.test_table(interactions=True)
    assert rows.loc[["grade", "copy", "sex[T.m] | joint = hip"], NUMBERS].isna().all(axis=None)
    both = rows.loc[["sex[T.m] | joint = ankle", "sex[T.m] | joint = knee"], "estimate"]
    sizes = table["joint"].value_counts()[["ankle", "knee"]]
    assert rows["estimate"]["sex[T.m]"] == pytest.approx(np.average(both, weights=sizes))
    assert rows["share"]["sex[T.m]"] == pytest.approx(sizes.sum() / len(table))
    assert tests["df"].to_dict() == {"sex": 2, "joint": 3, "grade": 0, "copy": 0, "sex:joint": 1}


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_a_cell_that_only_imputed_values_fill_has_no_effect():
    table = TABLE[(TABLE["sex"] == "f") | (TABLE["joint"] != "hip")]
    table = table.assign(joint=table["joint"].mask(table.index % 5 == 0))
    found = effects("binomial ~ sex * joint", table, missing_covariates="impute")[1]
    rows = found.average_table(within=True)["estimate"].filter(like="sex[T.m] | ")
    assert list(rows.isna()) == [False, True, False]


def test_gaps_with_an_indicator_are_a_group_of_their_own():
    gaps = np.arange(len(TABLE)) % 7
    table = TABLE.assign(age=TABLE["age"].mask(gaps == 0), sex=TABLE["sex"].mask(gaps == 1))
    options = {"family": "gaussian", "missing_covariates": "indicator"}
    result, found = effects("gaussian ~ age + sex", table, **options)
    assert found.average_table()["estimate"].to_dict() == pytest.approx(
        result.params.drop("Intercept").to_dict()
    )
    assert list(found.test_table()["df"]) == [2, 2]


def test_a_level_with_one_event_gets_an_interval_that_leans_upward():
    table = TABLE.assign(rare=np.arange(len(TABLE)) < 20)
    table.loc[:19, "binomial"] = [1] + [0] * 19
    with pytest.warns(sdglm.SdglmWarning, match="thin"):
        row = effects("binomial ~ rare", table)[1].averages.iloc[0]
    exact = stats.binomtest(1, 20).proportion_ci()
    assert row["conf_high"] + row["reference_mean"] > exact.high
    assert row["conf_low"] + row["reference_mean"] > -0.02
    assert (row["responders"], row["events"]) == (20, 1)


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_a_joint_test_allows_for_a_covariance_from_few_draws():
    result, found = effects("gaussian ~ C(grade)", family="gaussian", bootstrap=12)
    statistic, df, p_value = found.test_table().loc["grade"]
    beta, covariance = result.params[1:], result.cov_params().iloc[1:, 1:]
    assert statistic == pytest.approx(beta @ np.linalg.solve(covariance, beta))
    assert p_value == pytest.approx(stats.f.sf(statistic * (12 - df) / (df * 11), df, 12 - df))
    _, too_few = effects("gaussian ~ C(grade)", family="gaussian", bootstrap=4)
    assert too_few.test_table()["p_value"].isna().all()


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_a_linear_models_effect_has_its_coefficients_interval():
    table = TABLE.assign(ward=np.arange(len(TABLE)) % 15)
    options = {"bootstrap": 60, "interval": "percentile", "cluster": "ward", "family": "gaussian"}
    result, found = effects("gaussian ~ age", table, alpha=0.2, **options)
    row = found.average_table().loc["age"]
    assert list(row[["conf_low", "conf_high"]]) == pytest.approx(result.conf_int(0.2).loc["age"])


def test_clear_refusals():
    with pytest.raises(sdglm.InputError, match=r"no curve for 'sex'.*'age'"):
        effects("binomial ~ age + sex")[1].curve("sex")
    with pytest.raises(sdglm.InputError, match="depends on the other rows"):
        effects("binomial ~ I(age - age.mean())")
    assert effects("binomial ~ 1")[1].average_table().empty


def intervals_and_truths(seed, method):
    """In one cohort of `benchmarks.effects`. The ratio is on the log scale."""
    table, ends = cohort(np.random.default_rng(seed), 2000), ["conf_low", "conf_high"]
    options = {"family": "binomial", "surrogate": "early", "method": method, "bootstrap": 0}
    result = sdglm.fit(FORMULA, table, **options)
    found, truth = result.effects(within=True), pd.Series(truths(table))
    rows = found[ends].reindex(truth.index).assign(truth=truth)
    rows.loc[f"risk at age {CURVE_AT}", ends] = (
        result.risk_curve("age").set_index("value").loc[CURVE_AT, ends]
    )
    ratio = [*found.loc["smoker", ["ratio_low", "ratio_high"]], truth["smoker, ratio"]]
    rows.loc["smoker, ratio"] = np.log(ratio)
    return rows.reset_index(names="effect")


@pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
def test_with_outcomes_hidden_the_intervals_cover_the_truth_and_those_of_complete_cases_do_not():
    def faults(method, cohorts):
        records = pd.concat(intervals_and_truths(seed, method) for seed in range(cohorts))
        return faults_by(records, "effect")

    assert faults("balanced", 30) == {}
    assert "biased" in faults("complete-case", 3)["smoker"]
