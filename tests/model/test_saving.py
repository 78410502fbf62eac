"""A saved model predicts as its result did, holds no patient, and runs nothing from its file."""

import builtins
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import sdglm
from tests.helpers.synthetic import FAMILIES, fit, patients

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

STORED = Path(__file__).with_name("formula-model-1.json")
RELEASED = next((Path(__file__).parents[1] / "released").rglob("model.json"))


def varied(family="gaussian", n=300):
    data, rng = patients(n, family), np.random.default_rng(1)
    return data.assign(
        age=rng.integers(40, 90, n),
        asa=rng.integers(1, 4, n),
        smokes=rng.random(n) < 0.4,
        grade=pd.Categorical(rng.choice([3, 1, 2], n), [3, 1, 2], ordered=True),
        **{"body mass": rng.uniform(20, 40, n), "pre.score": rng.normal(size=n)},
    )


def reloaded(result, folder):
    result.save(folder / "model.json")
    return sdglm.load_model(folder / "model.json")


def assert_same(model, result, new):
    pd.testing.assert_series_equal(model.params, result.params)
    pd.testing.assert_frame_equal(model.cov_params(), result.cov_params())
    for interval in (True, False):
        found, wanted = (pd.DataFrame(m.predict(new, interval=interval)) for m in (model, result))
        pd.testing.assert_frame_equal(found, wanted, rtol=1e-9)


@pytest.mark.parametrize(
    "terms",
    [
        "1",
        "a * group + smokes + grade",
        "0 + group + group:a + 2:b",
        "C(asa, Sum) * C(group, Treatment('mid')) + C(grade, Poly)",
        "C(asa, levels=[3, 1, 2]):smokes + C(group, Helmert) + C(smokes)",
        "bs(age, df=4) * group + cr(a, df=3, constraints='center') + poly(b, 3)",
        "bs(age, df=5, include_intercept=True) + cc(a, df=3) + poly(b, 2, raw=True)",
        "bs(np.log(`body mass`), knots=[3.3], degree=2) + scale(pre.score) + center(Q('age'))",
        "standardize(age) + I(center(age) ** 2 / 100) + log(age):I(-a) + np.maximum(b, 0)",
        "I(smokes & ~(age > 70)) + I(group == 'top') + I(asa.isin([1, 2])) + I(grade > 3)",
        "pd.cut(age, [0, 65.5, np.inf]) + C(np.where(a > 0, 'up', 'down')) + C(age // 30)",
        "I(age.between(50, 60).astype(int)) + abs(a) + b.clip(lower=-1) + C(b > 1)",
    ],
)
def test_a_formula_survives(terms, tmp_path):
    data = varied()
    result = fit(data, f"y ~ {terms}", method="complete-case")
    assert_same(reloaded(result, tmp_path), result, data.iloc[[7, 3, 250]])


@pytest.mark.parametrize("family", FAMILIES)
def test_every_family_survives(family, tmp_path):
    data = varied(family)
    result = fit(data, family=family, bootstrap=10)
    assert_same(reloaded(result, tmp_path), result, data.head(5))


@pytest.mark.parametrize("rule", ["indicator", "impute"])
def test_gaps_and_a_level_without_responders_survive(rule, tmp_path):
    data = varied()
    data.loc[data.index[data["y"].isna()][-3:], "group"] = "silent"
    data.loc[:20, "a"], data.loc[15:40, "group"] = np.nan, None
    result = fit(data, "y ~ bs(a, df=3) + group", missing_covariates=rule, method="complete-case")
    assert_same(reloaded(result, tmp_path), result, data)


@pytest.mark.parametrize("term", ["I(group.str.len())", "I(a - a.mean())", "pd.qcut(a, 3)"])
def test_a_term_that_needs_code_or_other_rows_is_refused_and_nothing_is_written(term, tmp_path):
    data = varied().replace({"group": {"top": "highest"}})
    result = fit(data, f"y ~ {term}", method="complete-case")
    with pytest.raises(sdglm.InputError, match="column"):
        result.save(tmp_path / "model.json")
    assert not any(tmp_path.iterdir())


def test_the_file_holds_no_patient_and_no_provider(tmp_path):
    data = varied(n=3000).assign(name=lambda d: "MARK" + (d.index % 40).astype(str))
    fit(data, cluster="name", provider="name").save(tmp_path / "model.json")
    text = (tmp_path / "model.json").read_text()
    assert "MARK" not in text and len(text) < 3000
    assert not any(f"{value:.12f}"[:10] in text for value in data[["a", "b", "z"]].stack())


def test_the_stored_example_predicts_with_no_eval(monkeypatch):
    new = pd.DataFrame({"age": [55, 80], "group": ["top", "low"], "a": [0.5, -1]})
    model = sdglm.load_model(STORED)
    model.predict(new)  # whatever is imported lazily, which does use these
    with monkeypatch.context() as patched:
        for name in ("eval", "exec", "compile"):
            patched.setattr(builtins, name, None)
        found = sdglm.load_model(STORED).predict(new)
    assert found.tolist() == pytest.approx([0.469929343, 0.46186323])  # as the result had it


def test_a_released_runs_model_opens():
    model, stored = sdglm.load_model(RELEASED), json.loads(RELEASED.read_text())
    assert model.params.tolist() == stored["coefficients"]
    assert model.covariates == tuple(each["name"] for each in stored["covariates"])


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"function": "bs"', '"function": "np.load"', "damaged"),
        ('"formula_format": 1', '"formula_format": 2', "Upgrade"),
        ('"coefficients": [', '"coefficients": [1, ', "damaged"),
        ('"binomial"', '"gamma"', "damaged"),
        ("{", "", "damaged"),
        ('"knots"', '"nots"', "lacks what it learnt"),
    ],
)
def test_a_changed_file_is_refused(old, new, words, tmp_path):
    (tmp_path / "model.json").write_text(STORED.read_text().replace(old, new, 1))
    patient = pd.DataFrame({"age": [55], "group": ["top"], "a": [0.5]})
    with pytest.raises(sdglm.InputError, match=words):
        sdglm.load_model(tmp_path / "model.json").predict(patient)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(sdglm.InputError, match=r"absent\.json cannot be read"):
        sdglm.load_model(tmp_path / "absent.json")
