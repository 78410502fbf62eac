"""A covariate with many levels: the factors change only rounding, and the start finds curves."""

from dataclasses import fields, replace

import numpy as np
import pytest

from sdglm._design import wide
from sdglm._factored import Factored, as_array
from sdglm._method import debias, glm
from sdglm._method.corrector import Corrector
from sdglm._method.statistics import replicated
from tests.helpers.synthetic import FORMULA, fit, patients
from tests.method.subspaces import subspace_error

ITEMS = {"surrogate": None, "items": ["q0", "q1", "q2", "q3"]}


def with_sites(n, family="gaussian", sites=55, responding=None):
    data, rng = patients(n, family), np.random.default_rng(1)
    if responding:
        data["y"] = data["full"].where(rng.random(n) < responding)
    return data.assign(site=rng.integers(sites, size=n).astype(str))


def numbers(data, **options):
    result = fit(data, f"{FORMULA} + site", bootstrap=2, **options)
    stages = result._stages
    [means] = replicated(stages, {"mean": lambda c: c.sample.counts @ c.pseudo_outcomes})["mean"]
    found = [stages.estimate.values, stages.draws[0].values, means.values / len(data)]
    if stages.estimate.covariance is not None:
        found.append(np.diag(stages.estimate.covariance) ** 0.5)
    return np.concatenate([each.ravel() for each in found])


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("gaussian", ITEMS),
        ("binomial", ITEMS | {"method": "doubly-robust"}),
        ("multinomial", {"method": "balanced"}),
        ("poisson", {"method": "dml-logistic", "surrogate": ["z", "later"]}),
        ("binomial", {"method": "complete-case"}),
    ],
)
def test_factors_give_the_numbers_of_arrays(family, options, monkeypatch):
    data = with_sites(3400 if "items" in options else 1500, family, responding=0.8)
    data["later"] = data["q0"].where(data.index % 4 > 0)
    factored = numbers(data, family=family, **options)
    for module in (wide, glm, debias):
        monkeypatch.setattr(module, "factor", lambda x: x)
    assert np.isfinite(factored).all()
    np.testing.assert_allclose(factored, numbers(data, family=family, **options), atol=1e-6)


def test_a_replicate_copies_neither_the_design_nor_the_severity_terms():
    def formed(corrector: Corrector):
        sample = corrector.sample
        assert isinstance(sample.item_matrix, Factored)
        assert all(isinstance(vars(sample)[name], Factored) for name in ("x", "items"))
        return np.abs(sample.items - stages.problem.sample.items[corrector.rows]).max(axis=0)

    data = with_sites(3400, responding=0.8)
    stages = fit(data, f"{FORMULA} + site", bootstrap=2, **ITEMS)._stages
    [errors] = replicated(stages, {"error": formed})["error"]
    assert errors.values.shape[1] > 55
    assert errors.values.max() < 1e-9


def test_a_problem_has_factors_of_its_own_arrays_however_it_was_made():
    problem = fit(with_sites(1500), f"{FORMULA} + site", bootstrap=0)._stages.problem
    sample = problem.sample
    as_stored = type(sample)(**{each.name: getattr(sample, each.name) for each in fields(sample)})
    for given in (sample, as_stored, replace(sample, x=sample.x[::-1])):
        found = replace(problem, sample=given).sample
        assert found.x is given.x
        assert isinstance(found.x_matrix, Factored)
        np.testing.assert_allclose(as_array(found.x_matrix), given.x, atol=1e-12)
    assert problem.unpooled().sample.x_matrix is sample.x_matrix


def test_a_direction_with_no_linear_trend_is_found():
    data = with_sites(1500)
    data["y"] = data["z"] + data["b"] ** 2 + 0.3 * np.random.default_rng(2).normal(size=1500)
    found = fit(data, f"{FORMULA} + site", dimension="auto").directions
    assert subspace_error(found.loc[["z", "b", "a"]], np.eye(3, 2)) < 0.05
