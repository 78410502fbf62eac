"""A failure here means that formulaic changed: mend `sdglm/_formula/formulaic_private.py`."""

import ast
import re
from pathlib import Path

import numpy as np
import pandas as pd
from formulaic import Formula

import sdglm
from sdglm._formula import formulaic_private as private

TABLE = pd.DataFrame({"age": [1.0, 2.0, 6.0], "sex": pd.Categorical(["f", "m", "f"])})


def spec_of(formula):
    return Formula(formula).get_model_matrix(TABLE).model_spec


def test_formulaic_still_gives_each_token_its_kind_and_place():
    assert private.tokens_of("y ~ log(a)") == [
        ("y", "name", 0),
        ("~", "operator", 2),
        ("log(a)", "python", 4),
    ]


def test_formulaic_still_tells_numbers_columns_and_code_apart():
    kinds = [private.factor_kind(term.factors[0]) for term in Formula("age + log(age)")]
    assert kinds == ["literal", "lookup", "python"]


def test_formulaic_still_evaluates_a_factor_with_a_context_and_a_state():
    state = {}
    private.evaluate_factor("center(age)", TABLE, {}, state)
    assert state["center(age)"]["center"] == 3
    values = private.evaluate_factor("center(age) * k", TABLE[:1], {"k": 2}, state)
    assert list(values) == [-4]


def test_formulaic_still_hands_a_state_to_a_transform_and_wraps_its_columns():
    state, spline = {}, private.TRANSFORMS["bs"]
    whole = private.apply_transform(spline, [TABLE["age"]], {"df": 3}, state)
    alone = private.apply_transform(spline, [TABLE["age"][1:2]], {"df": 3}, state)
    assert type(whole) is dict
    np.testing.assert_allclose([each[0] for each in alone.values()], [0.384, 0.096, 0.008])


def test_formulaic_still_gives_aliases_to_quoted_names():
    code, aliases = private.as_python("log(`my age`)", ["my age"])
    assert aliases == {ast.parse(code, mode="eval").body.args[0].id: "my age"}


def test_formulaic_still_keeps_a_state_under_the_text_of_its_call():
    key = private.state_key(ast.parse("center( age )", mode="eval").body)
    assert private.transform_states(spec_of("center(age)"))[key]["center"] == 3


def test_formulaic_still_keeps_levels_and_their_coding():
    spec = spec_of("sex + 2:age")
    assert list(private.learnt_categories(spec, "sex")) == ["f", "m"]
    assert private.learnt_categories(spec, "age") is None
    intercept, ([sex], _), ([age], scale) = private.products_of(spec)
    assert intercept == ([], 1)
    assert (sex.text, sex.reduced, sex.matrix.tolist()) == ("sex", True, [[0], [1]])
    assert (age, scale) == (("age", False, None), 2)


def test_no_other_module_imports_the_insides_of_formulaic():
    inside = re.compile(r"^\s*(from|import) formulaic\.(?!errors\b)", re.MULTILINE)
    files = Path(sdglm.__file__).parent.rglob("*.py")
    found = [each.name for each in files if inside.search(each.read_text(encoding="utf-8"))]
    assert found == ["formulaic_private.py"]
