"""Covariates and baselines with gaps: imputed, flagged or dropped. The data are synthetic."""

import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from scipy.special import expit

import sdglm
from sdglm._design.imputation.chain import Chain
from sdglm._design.imputation.setup import completed_frame
from sdglm._design.imputation.state import OBSERVED
from sdglm._design.problem import problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._families import FAMILIES
from sdglm._formula.parse import ModelFormula
from sdglm._inference.uncertainty import _without_noise
from sdglm._method.averaging import IMPUTATIONS
from sdglm._method.bootstrap import run_replicates
from sdglm._model.predictor import Predictor
from sdglm._settings import Settings
from tests.helpers import synthetic
from tests.helpers.synthetic import FORMULA, patients, statsmodels_fit, warned


def fit(data, formula=FORMULA, **options):
    return synthetic.fit(data, formula, **{"missing_covariates": "impute"} | options)


def hide(data, seed=1, **chances):
    rng = np.random.default_rng(seed)
    return data.assign(**{k: data[k].mask(rng.random(len(data)) < p) for k, p in chances.items()})


def scored(n):
    data = patients(n)
    pre = (20 + 5 * data.z + 2 * data.q0).round().clip(0, 48)
    return data.assign(pre=pre, post=pre / 2 + 18 + 4 * data.y, every=pre / 2 + 18 + 4 * data.full)


def test_the_imputation_model_is_the_literal_penalised_likelihood():
    data = hide(patients(150, "binomial"), group=0.3)
    roles = Roles("y", ("a", "group"), surrogates=("z",), missing_covariates="impute")
    problem = problem_from_table(data, roles, Settings(family="binomial"))
    sample, gaps, n1 = problem.sample, problem.gaps, len(problem.sample.y)
    chain = Chain(sample, gaps, FAMILIES["binomial"], sample.counts)
    chain.settle(np.random.default_rng(0))
    [model], [column] = chain.gaps().models, gaps.columns
    responded = 1.0 * (np.arange(150) < n1)
    w = np.column_stack([sample.x[:, 1], sample.observed, responded - responded.mean()])

    def working(beta):
        eta = np.column_stack([np.ones(n1), w[:n1], sample.x[:n1, 2:]]) @ beta
        return (np.logaddexp(0, eta) - sample.y[:, 0] * eta).sum() + beta[1:] @ beta[1:] / 2

    assert working(model.outcome[:, 0]) < optimize.minimize(working, np.zeros(6)).fun + 1e-3
    beta, terms = model.outcome[:, 0], column.values[0]

    def loss(theta):
        a, slopes, gamma = theta[:3], theta[3:21].reshape(3, 2, 3), theta[21:]
        total = (0.01 * a @ a + 4 * (slopes[:, 0] ** 2).sum() + 40 * (slopes[:, 1] ** 2).sum()) / 2
        for i in np.flatnonzero(gaps.model[:, 0] == OBSERVED):
            logs = a + slopes[:, 0] @ w[i]
            if i < n1:
                risk, y = expit(beta[0] + w[i] @ beta[1:4] + terms @ beta[4:]), sample.y[i, 0]
                logs += slopes[:, 1] @ w[i] + np.log(risk if y else 1 - risk)
                logs += terms @ gamma * (y - risk)
            total -= logs[gaps.code[i, 0]] - np.log(np.exp(logs).sum())
        return total + gamma @ gamma / 2

    best = optimize.minimize(loss, model.choice, method="L-BFGS-B", options={"maxiter": 10})
    assert loss(model.choice) < best.fun + 1e-3


@pytest.mark.parametrize(
    "formula",
    [
        "y ~ bs(a, df=4) + group",
        "y ~ I(a**2) * b",
        "y ~ a * group + np.exp(a - b)",
        "y ~ a * group * q0",
    ],
)
def test_a_completed_design_is_the_formula_of_the_completed_columns(formula):
    data = hide(patients(300), a=0.3, group=0.3, q0=0.1)
    model = ModelFormula.parse(formula, data)
    roles = Roles("y", model.covariates, missing_covariates="impute")
    problem = problem_from_table(data, roles, Settings(), model.learn)
    frame = data.take(problem.rows).reset_index(drop=True)
    filled = completed_frame(frame, problem.gaps)
    assert filled.a.isin(data.a.dropna()).all()
    to_user = problem.unscale
    expected = problem.encoder.encode(filled)[:, list(problem.kept)] @ to_user
    np.testing.assert_allclose(problem.sample.x, expected, atol=1e-7)


@pytest.mark.parametrize("family", synthetic.FAMILIES)
def test_it_recovers_the_fit_with_no_gaps_when_the_worst_off_skip(family):
    data = patients(6000, family)
    gappy = hide(data, a=expit(-1.2 + 1.5 * data.z), group=0.15)
    whole = fit(data, family=family, method="balanced")
    imputed = fit(gappy, family=family, method="balanced")
    assert imputed.diagnostics.patients == len(data)
    dropped = fit(gappy, family=family, method="balanced", missing_covariates="drop")
    off = [(abs(each.params - whole.params) / whole.bse).max() for each in (imputed, dropped)]
    assert off[0] < 2 < off[1]


def test_a_curve_and_an_interaction_are_not_flattened():
    data = patients(4000).assign(y=lambda d: d.y + d.a**2 + d.a * d.b)
    formula = "y ~ a * b + I(a**2)"
    whole, imputed = fit(data, formula), fit(hide(data, a=0.4), formula)
    assert abs(imputed.params - whole.params).max() < 0.06


def test_gaps_that_depend_on_the_outcome():
    data = patients(5000).assign(y=lambda d: d.full)
    truth, errors = statsmodels_fit(data, "gaussian")
    found = fit(hide(data, a=expit(-1 + 1.5 * data.y)), surrogate=None)
    assert (abs(found.params - truth) / errors).max() < 2.5


@pytest.mark.parametrize("formula", ["post ~ a + b", "post ~ pre + b"])
@pytest.mark.parametrize("whole_form", [False, True])
def test_a_missing_baseline_is_imputed_and_the_outcome_derived_again(formula, whole_form):
    data = scored(5000)
    gappy = hide(data, pre=expit(-1.2 + 1.5 * data.b))
    if whole_form:
        gappy.loc[gappy.pre.isna(), ["q0", "q1"]] = np.nan
    options = {"baseline": "pre", "higher_is_better": True, "items": ["q0", "q1"]}
    options |= {"method": "balanced", "missing_covariates": "drop", "mcid": 8}
    whole = fit(data, formula, **options)
    found = fit(gappy, formula, missing_baseline="impute", **options)
    assert found.diagnostics.responders == whole.diagnostics.responders
    assert (abs(found.params - whole.params) / whole.bse).max() < 1.5
    problem = found._stages.problem
    frame = completed_frame(gappy.take(problem.rows).reset_index(drop=True), problem.gaps)
    missed = (frame.post - frame.pre < 8)[frame.post.notna()]
    np.testing.assert_array_equal(problem.sample.y[:, 0], missed)


def test_the_draws_keep_the_noise_of_the_estimate_alone():
    rng = np.random.default_rng(0)
    sampling, one_imputation = np.array([[1, 0.5], [0.5, 2]]), np.diag([0.4, 0.1])
    shared = rng.multivariate_normal([3, 4], sampling, 40_000)
    first, second = shared + rng.multivariate_normal([0, 0], 2 * one_imputation, (2, 40_000))
    draws = _without_noise((first + second) / 2, (first - second) / 2)
    expected = sampling + one_imputation / IMPUTATIONS
    np.testing.assert_allclose(np.cov(draws.T), expected, atol=0.04)


def test_the_errors_are_those_of_least_squares_where_gaps_hold_no_information():
    data = hide(patients(800).assign(y=lambda d: d.full - 0.8 * d.z, a=lambda d: d.q3), b=0.5)
    options = {"surrogate": None, "method": "complete-case"}
    found = fit(data, "y ~ b", bootstrap=300, **options)
    _, errors = statsmodels_fit(data.dropna(subset="b"), "gaussian", "y ~ b")
    assert found.bse["b"] == pytest.approx(errors["b"], rel=0.15)
    assert found.bse["Intercept"] < 0.85 * errors["Intercept"]


def test_neither_batches_nor_the_order_of_rows_change_a_result():
    data = hide(patients(400), a=0.2, group=0.2, q0=0.1).assign(site=np.arange(400) % 40)
    options = {"bootstrap": 6, "cluster": "site", "items": ["q0", "q1"]}
    found = fit(data, **options)
    pd.testing.assert_frame_equal(found.table(), fit(data.sample(frac=1), **options).table())
    s = found._stages
    later = run_replicates(s.problem, s.surrogate, s.index, s.estimate, s.settings, 4, 6)
    np.testing.assert_array_equal(later.values, s.draws[0].values[4:])
    assert not found.params.equals(fit(data, seed=1, **options).params)


def test_with_no_gaps_nothing_changes():
    data = patients()
    plain, found = (fit(data, bootstrap=5, missing_covariates=m) for m in ("drop", "impute"))
    pd.testing.assert_frame_equal(plain.table(), found.table(), check_exact=True)
    assert plain.notes == found.notes


def test_every_method_is_averaged_and_analytic_errors_are_withheld():
    found = fit(hide(patients(), a=0.3), method="balanced")
    assert "imputed" in warned(found, "no-standard-errors")
    table = found.compare()
    assert set(table.method) == set(synthetic.METHODS)
    assert table.std_error.isna().all()
    other = fit(hide(patients(), a=0.3), method="complete-case")
    np.testing.assert_allclose(table[table.method == "complete-case"].estimate, other.params)
    paths = found.sensitivity([1]).paths
    np.testing.assert_allclose(paths[paths.delta == 0].estimate, found.params, atol=1e-6)


def test_terms_that_differ_only_where_imputed_are_warned_of():
    data = hide(patients().assign(twice=lambda d: 2 * d.a), a=0.2)
    assert "'a', 'twice'" in warned(fit(data, "y ~ a + twice + group"), "collinear")


def test_a_column_with_few_values_is_warned_of_or_refused():
    assert "'a'" in warned(fit(hide(patients(), a=0.7)), "mostly-imputed")
    with pytest.raises(sdglm.InputError, match="too few values") as error:
        fit(hide(patients(), a=0.96))
    assert "patients have it" not in error.value.public
    with pytest.raises(sdglm.InputError, match="is empty"):
        fit(patients().assign(a=np.nan))
    with pytest.raises(sdglm.InputError, match="depends on the other rows"):
        fit(hide(patients(), a=0.2), "y ~ I(a - a.mean())")


@pytest.fixture(scope="module")
def model():
    data = patients(4000, "binomial").assign(b=lambda d: 0.7 * d.a + 0.7 * d.b)
    data.loc[data.index[data.y.notna()][:3], "group"] = "rare"
    roles = Roles("y", ("a", "b", "group"), surrogates=("z",), missing_covariates="impute")
    problem = problem_from_table(hide(data, a=0.1), roles, Settings(family="binomial"))
    coefficients = np.array([0.2, 1.5, -0.3, 0.1, 0.2, 0.3])
    given = (problem.encoder, problem.kept, coefficients, 1e-4 * np.eye(6), np.inf, problem.scope)
    return Predictor("binomial", (), *given)


def test_a_prediction_averages_over_the_gap_given_the_other_covariates(model):
    new = pd.DataFrame({"a": [np.nan, 0.5, np.nan], "b": [1.0, 1, None], "group": "low"})
    with pytest.warns(sdglm.SdglmWarning, match="lack 'a' or 'b'"):
        table = model.predict(new)
    assert table.imputed.tolist() == [1, 0, 2]
    a = 0.7 / 0.98 + 0.5**0.5 * special.ndtri((np.arange(2000) + 0.5) / 2000)  # given b = 1
    risks = expit(0.2 + 1.5 * a - 0.3)
    assert table.prediction[0] == pytest.approx(risks.mean(), abs=0.015)
    np.testing.assert_allclose(table.iloc[0, 1:3], np.quantile(risks, [0.025, 0.975]), atol=0.04)
    assert table.prediction[1] == pytest.approx(expit(0.65))
    for row in range(3):
        pd.testing.assert_frame_equal(model.score(new.iloc[[row]])[0], table.iloc[[row]])


def test_the_stored_model_imputes_alike_without_numba_or_a_rare_group(model):
    text = model.to_json()
    assert "rare" not in json.dumps(json.loads(text)["scope"]["case_mix"])
    new = {"a": [None], "b": [0.3], "group": [None]}
    code = (
        "import sys, pandas; from sdglm._model.predictor import Predictor\n"
        f"table, _ = Predictor.from_json(sys.stdin.read()).score(pandas.DataFrame({new}))\n"
        "assert 'numba' not in sys.modules; print(table.prediction[0])"
    )
    done = subprocess.run([sys.executable, "-c", code], input=text, capture_output=True, text=True)
    assert float(done.stdout) == model.score(pd.DataFrame(new))[0].prediction[0]
    without = replace(model, scope=replace(model.scope, case_mix=None))
    with pytest.raises(sdglm.InputError, match="missing value"):
        without.score(pd.DataFrame(new))


def test_a_formula_predicts_classes_with_a_gap():
    data = patients(900, "multinomial").assign(grade=lambda d: (d.b > 0) + 1)
    found = fit(data, "y ~ bs(a, df=3) * C(grade) + group", family="multinomial", bootstrap=5)
    with pytest.warns(sdglm.SdglmWarning, match="lack"):
        risks = found.predict(hide(data.head(12), a=0.5, grade=0.5, group=0.5))
    np.testing.assert_allclose(risks.sum(axis=1), 1)


def test_no_prediction_for_a_patient_whom_the_ceiling_left_out():
    options = {"baseline": "pre", "mcid": 8, "higher_is_better": True, "ceiling": "exclude"}
    data = scored(600).assign(post=lambda d: d.post.clip(0, 48))
    found = fit(data, "post ~ a", score_range=(0, 48), **options)
    with pytest.warns(sdglm.SdglmWarning, match="out of reach"):
        risks = found.predict(pd.DataFrame({"a": [0, 0], "pre": [40, 41]}))
    assert risks.isna().tolist() == [False, True]
    with pytest.warns(sdglm.SdglmWarning, match="does not apply"):
        assert found.predict(pd.DataFrame({"a": [0]})).notna().all()


def test_indicators_in_a_formula_equal_columns_made_by_hand():
    data = patients().assign(grade=lambda d: (d.b > 0) + 1 + (d.b > 1))
    data = hide(data, a=0.2, group=0.2, grade=0.2)
    options = {"method": "complete-case", "missing_covariates": "indicator"}
    found = fit(data, "y ~ a + I(a**2) + C(group, Treatment('mid')) + C(grade)", **options)
    made = data.assign(gap=data.a.isna() * 1.0).fillna(
        {"a": data.a.mean(), "group": "z", "grade": 9}
    )
    formula = "y ~ a + I(a**2) + C(group, Treatment('mid')) + C(grade) + gap"
    expected = fit(made, formula, **options)
    np.testing.assert_allclose(np.sort(found.params), np.sort(expected.params))
    assert {"a[missing]", "C(grade)[T.(missing)]"} < set(found.params.index)
    np.testing.assert_allclose(found.predict(data), expected.predict(made))
    alone = data[data.grade.isna() & data.group.isna()].head(1)
    np.testing.assert_allclose(found.predict(alone), expected.predict(made.loc[alone.index]))
    with pytest.raises(sdglm.InputError, match="no meaning"):
        fit(data, "y ~ a * b", **options)


def test_the_warning_says_how_dropped_patients_differ():
    data = patients(2000)
    found = fit(hide(data, a=expit(-1 + 2 * data.z)), missing_covariates="drop")
    [note] = [each for each in found.notes if each.code == "missing-covariates"]
    assert "responded, against" in note.message
    assert "differences: 'z', mean" in note.message
    assert "the response rate, the outcome, 'z'" in note.public
    assert not any(map(str.isdigit, note.public))
