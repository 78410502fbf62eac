"""Each method and family is defined in one place, and does what its definition says."""

import ast
import subprocess
import sys
from inspect import get_annotations
from typing import get_args

import numpy as np
import pytest

from sdglm._families import FAMILIES, Family
from sdglm._method.methods import METHODS, Method
from sdglm._settings import METHODS_WITHOUT_INDEX, FamilyName, MethodName, Settings
from tests.conftest import ROOT
from tests.helpers.synthetic import fit, patients


def test_the_settings_offer_exactly_what_is_registered():
    assert tuple(METHODS) == get_args(MethodName)
    assert tuple(FAMILIES) == get_args(FamilyName)
    assert tuple(n for n, each in METHODS.items() if not each.needs_index) == METHODS_WITHOUT_INDEX


@pytest.mark.parametrize(("kind", "registry"), [(Method, METHODS), (Family, FAMILIES)])
def test_a_definition_states_every_case(kind, registry):
    stated = get_annotations(kind)
    assert not [name for name in stated if hasattr(kind, name)]  # no default to fall through to
    for each in registry.values():
        assert not [name for name in stated if not hasattr(each, name)]


def test_no_two_methods_share_their_words():
    words = [(m.label, m.sentence(Settings())) for m in METHODS.values()]
    assert [len(set(column)) for column in zip(*words, strict=True)] == [len(METHODS)] * 2


@pytest.mark.parametrize("name", METHODS)
def test_a_method_gets_what_it_needs_and_gives_what_it_promises(name):
    method = METHODS[name]
    result = fit(patients(400, "gaussian"), method=name, dimension=1, repeats=2)
    index, weights = result._stages.index, result._stages.weights
    assert (index.projection is not None) == method.needs_index
    assert (index.response is not None) == method.needs_response_index
    assert result.bse.notna().all() == method.analytic_errors
    assert (weights.trimmed_share is not None) == method.trims
    if method.needs_index:
        assert np.array_equal(*weights.alpha) != method.weights_depend_on_folds
        assert method.negative_weights or not result.diagnostics.weights["negative_share"].any()


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_agrees_with_the_derivatives_of_its_cumulant(name):
    family, step = FAMILIES[name], 1e-5
    eta = np.array([[0.3, -0.8]] if family.has_classes else [[0.3]])
    moves = step * np.eye(eta.shape[1])

    def slope(function):
        return np.squeeze([(function(eta + d) - function(eta - d)) / (2 * step) for d in moves])

    mean = family.mean(eta)
    information = family.information(np.ones((1, 1)), mean, np.ones(1))
    np.testing.assert_allclose(mean.squeeze(), slope(family.cumulant), rtol=1e-6)
    np.testing.assert_allclose(information.squeeze(), slope(family.mean), rtol=1e-6)
    np.testing.assert_allclose(family.link(mean), eta)
    assert np.array_equal(mean, eta) == family.linear


@pytest.mark.parametrize("package", ["_design", "_method", "_inference", "_report", "_result"])
def test_no_code_compares_with_the_name_of_a_method_or_family(package):
    found = [
        f"{file.name}:{node.lineno}"
        for file in (ROOT / "sdglm" / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text("utf-8")))
        if isinstance(node, ast.Compare | ast.MatchValue)
        and any(getattr(part, "value", None) in (*METHODS, *FAMILIES) for part in ast.walk(node))
    ]
    assert not found


def test_the_words_and_a_prediction_need_no_estimator():
    program = """
import sys
from sdglm._families import FAMILIES
from sdglm._method.methods import METHODS
from sdglm._settings import Settings
assert all(each.sentence(Settings()) for each in METHODS.values())
assert not {"pandas", "scipy"} & set(sys.modules)

import numpy as np, pandas as pd
from sdglm._design.terms.encoders import ColumnEncoder, Covariate
from sdglm._model.predictor import Predictor
encoder = ColumnEncoder((Covariate("age"),))
model = Predictor("binomial", (), encoder, (0, 1), np.array([-1.0, 0.5]), np.eye(2), np.inf)
table = Predictor.from_json(model.to_json()).predict(pd.DataFrame({"age": [2]}))
assert table["prediction"][0] == 0.5
heavy = ("numba", "sdglm._smoothing", "sdglm._method.bootstrap", "sdglm._report")
print([name for name in sys.modules if name.startswith(heavy)])
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr
