"""Invariances that any correct estimator has."""

import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sdglm._method.bootstrap import refit, run_replicates
from sdglm._method.stages import FEWEST_FOR_THREADS
from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients

few = settings(max_examples=8)
seeds = st.integers(0, 10_000)
families, methods = st.sampled_from(FAMILIES), st.sampled_from(METHODS)
scales = st.floats(-6, 6).map(lambda power: 10**power)
ITEMS = ["q0", "q1", "q2"]


def assert_same_numbers(found, expected, errors):
    assert (np.abs(np.asarray(found) - np.asarray(expected)) <= 1e-4 * np.asarray(errors)).all()


@few
@given(seeds, families, methods, scales, st.floats(-100, 100))
def test_results_follow_a_covariates_units(seed, family, method, scale, origin):
    data = patients(400, family, seed)
    moved = data.assign(a=(data["a"] + origin) * scale, z=data["z"] * scale, q0=data["q0"] + origin)
    options = {"family": family, "method": method, "items": ITEMS, "bootstrap": 4}
    before, after = (fit(each, **options) for each in (data, moved))
    slopes = [term for term in before.params.index if not term.endswith("Intercept")]
    factor = [scale if term.endswith("a") else 1 for term in slopes]
    assert_same_numbers(after.params[slopes] * factor, before.params[slopes], before.bse[slopes])
    assert_same_numbers(after.bse[slopes] * factor, before.bse[slopes], before.bse[slopes])
    np.testing.assert_allclose(after.predict(moved), before.predict(data), atol=1e-5)


@few
@given(seeds, methods, scales, st.floats(-100, 100))
def test_results_follow_the_outcomes_units(seed, method, scale, origin):
    data = patients(400, seed=seed)
    options = {"method": method, "items": ITEMS, "bootstrap": 4, "dimension": "auto"}
    before, after = (
        fit(each, **options) for each in (data, data.assign(y=(data.y + origin) * scale))
    )
    expected = before.params + origin * (before.params.index == "Intercept")
    assert_same_numbers(after.params / scale, expected, before.bse)
    assert_same_numbers(after.bse / scale, before.bse, before.bse)


@few
@given(seeds, families, methods, st.permutations(["mid", "top"]))
def test_results_ignore_the_labels_of_levels(seed, family, method, order):
    data = patients(400, family, seed)
    labels = {"low": "0 <first>", order[0]: "1 é", order[1]: "2"}
    options = {"family": family, "method": method, "bootstrap": 4}
    before = fit(data, **options)
    after = fit(data.assign(group=data["group"].map(labels)), **options)
    terms = before.params.index
    for old, new in labels.items():
        terms = terms.str.replace(f"[T.{old}]", f"[T.{new}]")
    assert_same_numbers(after.params[terms], before.params, before.bse)
    assert_same_numbers(after.bse[terms], before.bse, before.bse)


@few
@given(seeds, families, methods)
def test_predictions_barely_depend_on_the_reference_level(seed, family, method):
    data = patients(800, family, seed)
    other = data.assign(group=data["group"].replace("low", "z"))
    before, after = (fit(each, family=family, method=method) for each in (data, other))
    # The paper's weights belong to a coefficient, and another reference has other coefficients.
    tolerance = 0.1 if method == "debiased" else 1e-4
    np.testing.assert_allclose(after.predict(other), before.predict(data), tolerance, tolerance)


@few
@given(seeds, families, methods)
def test_results_ignore_row_order(seed, family, method):
    data = patients(400, family, seed)
    options = {"family": family, "method": method, "items": ITEMS, "bootstrap": 4}
    before, after = (fit(each, **options) for each in (data, data.sample(frac=1, random_state=1)))
    assert_same_numbers(after.draws, before.draws, before.bse)


@few
@given(seeds, families, st.sampled_from([2, 3, -1]))
def test_results_are_the_same_for_any_n_jobs(seed, family, n_jobs):
    data = patients(FEWEST_FOR_THREADS, family, seed)
    one, many = (fit(data, family=family, bootstrap=11, seed=seed, n_jobs=n) for n in (1, n_jobs))
    np.testing.assert_array_equal(many.draws, one.draws)
    np.testing.assert_array_equal(many.bse, one.bse)


def test_a_replicate_depends_only_on_the_seed_and_its_number():
    data = patients(300)
    s = fit(data, bootstrap=9)._stages
    alone = run_replicates(s.problem, s.surrogate, s.index, s.estimate, s.settings, 7, 8)
    np.testing.assert_array_equal(alone.values[0], s.draws[0].values[7])
    assert not np.allclose(fit(data, bootstrap=9, seed=1).draws, fit(data, bootstrap=9).draws)


@settings(max_examples=20)
@given(seeds, families, methods)
def test_count_weights_equal_repeated_rows(seed, family, method):
    s = fit(patients(400, family, seed), family=family, method=method, items=ITEMS)._stages
    counts = np.random.default_rng(seed).integers(0, 4, 400)
    rows = np.repeat(np.arange(400), counts)
    problem = replace(s.problem, sample=s.problem.sample.take(rows, np.ones(len(rows))))
    index = replace(s.index, fold=s.index.fold[:, rows])
    weighted = refit(s.problem, s.surrogate, s.index, s.estimate, s.settings, 1.0 * counts).values
    repeated = refit(problem, s.surrogate, index, s.estimate, s.settings, np.ones(len(rows))).values
    np.testing.assert_allclose(weighted, repeated, atol=1e-7)


@pytest.mark.parametrize("link", ["kernel", "random-forest"])
def test_global_random_state_is_neither_read_nor_changed(link):
    data, found = patients(300), []
    for seed in (1, 2):
        np.random.seed(seed)  # noqa: NPY002
        random.seed(seed)
        found.append(fit(data, link=link, folds=2, bootstrap=2, dimension="auto").draws)
        assert np.random.random() == np.random.RandomState(seed).random()  # noqa: NPY002
        assert random.random() == random.Random(seed).random()
    np.testing.assert_array_equal(*found)


def test_the_callers_data_are_left_alone():
    data = patients(300)
    kept = data.copy(deep=True)
    fit(data, "I(y > 0) ~ a + group", family="binomial", items=ITEMS)
    assert data.equals(kept)
