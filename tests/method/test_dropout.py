"""Surrogates with gaps: the literal formulas, known truths, and awkward patterns."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

from sdglm._design.problem import problem_from_table
from sdglm._design.terms.roles import Roles
from sdglm._inference.gap_rules import gap_sentences
from sdglm._inference.ranking import rank_candidates
from sdglm._method.ratio_weights import weight_smoother
from sdglm._method.stages import run_stages
from sdglm._settings import Settings
from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients, statsmodels_fit, warned
from tests.method import literal

MODEL, WAVES, ITEMS = "y ~ x + arm", ["z0", "z1", "z2"], ["q0", "q1", "q2", "q3"]
CORRECTED = METHODS[:-1]


def followed(n, family="binomial", seed=0):
    """Nothing is missing yet. z0 is a baseline, and z1 and z2 are interim scores."""
    rng = np.random.default_rng(seed)
    x, arm = rng.normal(size=n), 1.0 * (rng.random(n) < 0.5)
    z0 = 0.5 * x + rng.normal(size=n)
    z1 = 0.5 * arm + 0.7 * z0 + 0.8 * rng.normal(size=n)
    z2 = 0.8 * z1 + 0.6 * rng.normal(size=n)
    eta = -1.5 + 2 * z2
    utility = np.column_stack([0 * eta, 0.5 * eta, eta]) + rng.gumbel(size=(n, 3))
    full = {
        "gaussian": eta + rng.normal(size=n),
        "binomial": rng.random(n) < expit(eta),
        "poisson": rng.poisson(np.exp(1 + 0.25 * eta)),
        "multinomial": utility.argmax(axis=1),
    }[family]
    items = {name: z2 + 0.7 * rng.normal(size=n) for name in ITEMS}
    data = pd.DataFrame(dict(x=x, arm=arm, z0=z0, z1=z1, z2=z2, full=1.0 * full, **items))
    return data, lambda logit: rng.logistic(size=n) < logit


def hide(data, **seen):
    data = data.assign(y=data["full"])
    return data.assign(**{name: data[name].where(kept) for name, kept in seen.items()})


def waves(data, chance):
    first = chance(1.2 - 0.8 * data["z0"])
    second = first & chance(1.2 - 0.8 * data["z1"])
    return hide(data, z1=first, z2=second, y=second & chance(0.5 - 0.6 * data["z2"])), {}


def informative(data, chance):
    came = chance(0.8 - 1.2 * data["z2"])
    return hide(data, z2=came, y=chance(np.where(came, -0.5 * data["z2"], -1.7))), {}


def intermittent(data, chance):
    seen = {name: chance(0.8 + 0.5 * data["x"]) for name in WAVES}
    latest = data["z2"].where(seen["z2"], data["z1"].where(seen["z1"], 0))
    return hide(data, **seen, y=chance(-0.3 - 0.8 * latest)), {}


def categorical(data, chance):
    data["z2"] = pd.cut(data["z2"], [-np.inf, -0.5, 0.5, 1.5, np.inf], labels=list("abcd"))
    came = chance(0.5 - 0.8 * data["z1"])
    return hide(data, z2=came, y=came & chance(0.8 - 1.5 * (data["z2"] == "d"))), {}


def form(data, chance):
    came = chance(0.3 - 0.5 * data["x"])
    seen = {name: came & chance(3) for name in ITEMS}  # a few are also skipped one by one
    answered = came & chance(0.5 - 0.5 * data[ITEMS].mean(axis=1))
    return hide(data, **seen, y=answered), {"surrogate": "z0", "items": ITEMS}


def fitted(design, n, family="binomial", seed=0, **options):
    data, columns = design(*followed(n, family, seed))
    return data, fit(data, MODEL, family=family, **{"surrogate": WAVES} | columns | options)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
@pytest.mark.parametrize("late_response", [-np.inf, -4, -1])
def test_agrees_with_the_literal_formulas(family, late_response):
    data, chance = followed(700, family)
    first = chance(1.2 - 0.5 * data["z0"])
    second = first & chance(1 - 0.5 * data["z1"])
    data = hide(data, z1=first, z2=second, y=chance(np.where(second, 0.5, late_response)))
    result = fit(data, MODEL, surrogate=WAVES[1:], family=family)
    problem, index = result._stages.problem, result._stages.index
    rule = "by-pattern" if late_response == -1 else "iterated"
    assert result.diagnostics.gap_rules == {rule: ("z1", "z2")}

    ordered = data.take(problem.rows)
    slow = literal.estimate_with_dropout(
        problem.sample.x,
        ordered[WAVES[1:]].to_numpy(),
        ordered["y"].to_numpy(),
        index.u,
        index.fold[0],
        family,
        index.projection.smoother.bandwidth,
        weight_smoother(index, 2).bandwidth,
    )
    errors = result.compare().query("method == 'balanced'")["std_error"].to_numpy()
    assert (np.abs(problem.unscale @ slow - result.params.to_numpy()) < 0.02 * errors).all()


def test_dropout_at_random_does_not_bend_the_intercept():
    rng, n = np.random.default_rng(0), 40_000
    x, arm = rng.normal(size=n), rng.integers(0, 2, n)
    z, stayed = 0.5 * x + 0.5 * arm + rng.normal(size=n), rng.random(n) < 0.5
    data = pd.DataFrame(
        {"x": x, "arm": arm, "z": z, "full": 1.0 * (rng.random(n) < expit(-2 + 2.5 * z))}
    )
    table = fit(hide(data, z=stayed, y=stayed & (rng.random(n) < 0.7)), MODEL, family="binomial")
    intercepts = table.compare().query("term == 'Intercept'")["estimate"]
    assert len(intercepts) == len(METHODS)
    np.testing.assert_allclose(intercepts, -1.08, atol=0.07)  # a filled mean gives −1.3


@pytest.mark.parametrize(
    ("design", "family"),
    [(design, family) for design in (waves, informative) for family in FAMILIES]
    + [(design, "binomial") for design in (intermittent, categorical, form)],
)
def test_recovers_the_fit_with_nothing_missing(design, family):
    data, result = fitted(design, 12_000, family, method="balanced")
    truth, _ = statsmodels_fit(data, family, "full ~ x + arm")
    table = result.compare().set_index("method")
    for method in CORRECTED:
        # A method with no analytic errors is judged by those of the one with like weights.
        errors = table.loc["balanced" if method in METHODS[:2] else "doubly-robust", "std_error"]
        distance = (table.loc[method, "estimate"].to_numpy() - truth.to_numpy()) / errors
        assert distance.abs().max() < 3, method
    assert not [note for note in result.notes if note.code.endswith(("dropout", "-overlap"))]


@pytest.mark.parametrize("design", [waves, informative, form])
@pytest.mark.parametrize("method", ["balanced", "doubly-robust"])
def test_analytic_errors_match_the_bootstrap(design, method):
    analytic, resampled = (
        fitted(design, 2000, method=method, bootstrap=draws)[1] for draws in (0, 120)
    )
    assert resampled.diagnostics.failed_replicates == 0
    np.testing.assert_allclose(analytic.bse, resampled.bse, rtol=0.2)


def test_a_pattern_keeps_slopes_of_its_own_when_its_responders_show_them():
    data, chance = followed(6000, "gaussian")
    came = chance(0.5)
    data["full"] += 2 * data["x"] * ~came
    data = hide(data, z2=came, y=chance(np.where(came, 0.5, -2)))
    result = fit(data, MODEL, surrogate=WAVES, method="balanced")
    truth, _ = statsmodels_fit(data, "gaussian", "full ~ x + arm")
    assert ((result.params - truth).abs() < 3 * result.bse).all()


def test_what_fills_a_gap_is_never_read():
    problem, settings = (s := fitted(intermittent, 900, items=ITEMS)[1]._stages).problem, s.settings
    for number, lacking in enumerate(problem.sample.lacking):
        problem.sample.observed[
            np.ix_(problem.sample.pattern == number, np.array(lacking, int))
        ] = 5
    np.testing.assert_allclose(
        run_stages(problem, settings).estimate.values, s.estimate.values, atol=1e-6
    )


def test_results_ignore_row_order_and_units():
    data, result = fitted(intermittent, 900, bootstrap=3)
    other = data.sample(frac=1, random_state=1).assign(z1=lambda each: 40 - 7 * each["z1"])
    again = fit(other, MODEL, surrogate=WAVES, family="binomial", bootstrap=3)
    np.testing.assert_allclose(again.params, result.params, atol=1e-5)
    np.testing.assert_allclose(again.draws, result.draws, atol=1e-5)


def test_the_rules_are_recorded_and_the_other_analyses_work():
    data, chance = followed(1500)
    stayed = chance(1)
    data = hide(data, z0=chance(1), z1=stayed, z2=stayed, y=stayed & chance(0.5))
    result = fit(data, MODEL, surrogate=WAVES, family="binomial", method="balanced")
    rules = result.diagnostics.gap_rules
    assert rules == {"by-pattern": ("z0",), "iterated": ("z0", "z1", "z2")}
    assert "lacked z0, z1 or z2 responded" in gap_sentences(rules)[1]
    assert result.diagnostics.balance["after"].abs().max() < 0.05
    paths = result.sensitivity([-1, 1]).paths.query("term == 'Intercept'")["estimate"].to_numpy()
    assert paths[0] < paths[1] < paths[2]
    assert paths[1] == pytest.approx(result.params["Intercept"])
    ranking = rank_candidates(result._stages.problem, result._stages.settings)
    gains = ranking.set_index("surrogate")["gain"]
    assert gains["z2"] > gains["z1"] > gains["z0"]


def test_scattered_items_make_no_pattern():
    data, rng = patients(2000), np.random.default_rng(0)
    data[ITEMS] = data[ITEMS].mask(rng.random((2000, 4)) < 0.3)
    assert fit(data, surrogate=None, items=ITEMS)._stages.problem.sample.pattern is None


@pytest.mark.parametrize("method", CORRECTED)
def test_everyone_with_the_measurement_may_have_responded(method):
    data, chance = followed(1500)
    stayed = chance(0.5 - 0.5 * data["x"])
    data = hide(data, z2=stayed, y=stayed)
    result = fit(data, MODEL, surrogate="z2", family="binomial", method=method, bootstrap=10)
    truth, errors = statsmodels_fit(data, "binomial", "full ~ x + arm")
    assert result.diagnostics.failed_replicates == 0
    assert ((result.params - truth).abs() < 3 * errors).all()


@pytest.mark.parametrize("share", [0.15, 0.6])
def test_many_patterns_give_a_warning_and_a_sound_estimate(share):
    data, rng = patients(1500), np.random.default_rng(0)
    names = [f"s{k}" for k in range(9)]
    for name in names:
        data[name] = (data["z"] + 0.3 * rng.normal(size=1500)).mask(rng.random(1500) < share)
    result = fit(data, surrogate=names, bootstrap=80)
    assert warned(result, "filled-gaps")
    assert result.diagnostics.failed_replicates == 0
    truth, errors = statsmodels_fit(data, "gaussian")
    assert (((result.params - truth) / result.bse).abs() < 3).all()
    assert (result.bse / errors < 3).all()


def test_a_surrogate_that_no_responder_has_is_named():
    data = patients(600)
    data["call"] = data["q0"].where(data["y"].isna())
    result = fit(data, surrogate=["z", "call"], method="balanced")
    assert "'call'" in warned(result, "filled-gaps")
    without = fit(data, method="balanced")
    assert ((result.params - without.params).abs() < 0.5 * without.bse).all()


def test_a_few_responders_who_contradict_the_assumption_give_a_warning():
    data, chance = followed(1000, "gaussian")
    stayed = chance(0.5)
    data["full"] += 6 * ~stayed
    data = hide(data, z2=stayed, y=chance(np.where(stayed, 0.5, -3.8)))
    assert "'z2'" in warned(fit(data, MODEL, surrogate="z2"), "informative-dropout")


def test_dropouts_unlike_any_donor_give_a_warning():
    data, chance = followed(1000, "poisson")
    stayed = data["z0"] < 0.2
    data = hide(data, z2=stayed, y=stayed & chance(1))
    result = fit(data, MODEL, surrogate=["z0", "z2"], family="poisson")
    assert "'z2'" in warned(result, "dropout-overlap")


def test_a_site_that_never_measures_is_served_by_its_own_responders():
    data = patients(3000)
    data["late"] = (data["z"] + 0.1 * data["q0"]).mask(data["group"] == "top")
    result = fit(data, surrogate=["z", "late"], method="balanced")
    truth, errors = statsmodels_fit(data, "gaussian")
    assert (((result.params - truth) / result.bse).abs() < 3).all()
    assert (result.bse / errors < 2).all()


@pytest.mark.parametrize("method", ["debiased", "balanced", "doubly-robust"])
def test_a_certain_outcome_stands_for_no_one_else(method):
    data, chance = followed(8000)
    died = chance(-2.5 + 0.7 * data["x"])
    stayed = ~died & chance(0.5)
    data = data.assign(died=1.0 * died, full=data["full"].mask(died, 1.0))
    data = hide(data, z2=stayed, y=died | stayed & chance(-0.5 * data["z2"]))
    roles = Roles("y", ("x", "arm"), surrogates=("z2",), certain="died")
    settings = Settings(family="binomial", method=method, dimension=1, bootstrap=0)
    problem = problem_from_table(data, roles, settings)
    found = problem.unscale @ run_stages(problem, settings).estimate.values
    np.testing.assert_allclose(
        found, statsmodels_fit(data, "binomial", "full ~ x + arm")[0], atol=0.15
    )
