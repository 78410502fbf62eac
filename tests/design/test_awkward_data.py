"""Awkward data gets a correct answer, or a message of sdglm's own that names the cause."""

import numpy as np
import pandas as pd
import pytest

import sdglm
from tests.helpers.synthetic import FAMILIES, FORMULA, METHODS, fit, patients, warned

QUICK = {"bootstrap": 12}


def assert_sane(result):
    assert np.isfinite(result.table().drop(columns="term")).all(axis=None)
    assert result.params.abs().max() < 12
    assert result.bse.between(1e-3, 12).all()


def with_level(data, responders, non_responders):
    rows = [*data.dropna().index[:responders], *data.index[data["y"].isna()][:non_responders]]
    data.loc[rows, "group"] = "rare"
    return data


@pytest.mark.parametrize("method", METHODS)
def test_collinear_and_constant_terms_are_named_and_change_nothing(method):
    data = patients(400).assign(one=7.0, both=lambda d: 2 * d.a - d.b, same="x")
    result = fit(data, f"{FORMULA} + one + both + same", method=method)
    assert "'one' is constant" in warned(result, "collinear")
    assert "'both' is determined by 'a', 'b'" in warned(result, "collinear")
    np.testing.assert_allclose(result.params, fit(data, method=method).params)


def test_a_surrogate_or_items_in_the_span_of_the_covariates_are_dropped():
    data = patients(2000).assign(copy=lambda d: d.a + d.b)
    plain = fit(data, surrogate=None)
    for options in ({"surrogate": "copy"}, {"surrogate": None, "items": ["a", "copy"]}):
        result = fit(data, **options)
        assert warned(result, "redundant-surrogate")
        np.testing.assert_allclose(result.params, plain.params)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("responders", [1, 3])
def test_a_level_that_folds_and_resamples_lack(family, method, responders):
    data = with_level(patients(400, family), responders, 6)
    result = fit(data, family=family, method=method, **QUICK)
    assert "'rare' of 'group'" in warned(result, "thin-level")
    assert_sane(result)
    rare = result.bse.filter(like="rare")
    assert (rare > 0.35 / responders**0.5).all()


def test_a_level_without_responders_is_named_and_left_out():
    data = with_level(patients(400), 0, 9)
    result = fit(data)
    assert "'rare' of 'group'" in warned(result, "no-responders-in-level")
    np.testing.assert_allclose(result.params, fit(data[data["group"] != "rare"]).params)
    with pytest.warns(sdglm.SdglmWarning, match="'rare' of 'group'"):
        assert result.predict(data).isna().equals(data["group"] == "rare")
    with pytest.raises(sdglm.InputError, match="'rare' of 'group'"):
        fit(with_level(patients(400), 0, 150))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_a_level_without_events(family, method):
    data = patients(400, family)
    data.loc[data["group"] == "mid", "y"] *= 0
    result = fit(data, family=family, method=method, **QUICK)
    assert "'mid' of 'group'" in warned(result, "thin-level")
    assert_sane(result)
    assert (result.params.filter(like="mid") < -1).all()


@pytest.mark.parametrize("method", METHODS)
def test_separation_by_a_number(method):
    data = patients(400, "binomial")
    data["y"] = 0 * data["y"] + (data["a"] > 0)
    result = fit(data, family="binomial", method=method, **QUICK)
    assert "'a'" in warned(result, "separation")
    assert 2 < result.params["a"] < 40
    assert np.isfinite(result.bse).all()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("events", [1, 3])
def test_folds_with_one_class(method, events):
    data = patients(400, "binomial")
    data["y"] *= 0
    data.loc[data.dropna().index[:events], "y"] = 1
    result = fit(data, "y ~ a + b", family="binomial", method=method, dimension="auto", **QUICK)
    assert warned(result, "few-responders")
    assert_sane(result)


@pytest.mark.parametrize("method", METHODS)
def test_more_items_than_responders(method):
    data = patients(120)
    noise = pd.DataFrame(np.random.default_rng(0).normal(size=(120, 90))).add_prefix("n")
    options = {"items": list(noise), "method": method, "dimension": "auto", **QUICK}
    result = fit(data.join(noise), "y ~ a + b", **options)
    assert_sane(result)
    assert abs(result.params["a"] - 0.72) < 3 * result.bse["a"]
    with pytest.raises(sdglm.InputError, match="91 terms needs at least"):
        fit(data.join(noise), "y ~ " + " + ".join(noise))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("column", ["a", "z", "y"])
@pytest.mark.parametrize("responder", [True, False])
def test_an_extreme_outlier_is_named(method, column, responder):
    data = patients(400)
    data.loc[data.index[data["y"].notna() == responder][0], column] = 1e7
    try:
        message = warned(fit(data, method=method, **QUICK), "outlier")
    except sdglm.InputError as error:
        message = str(error)
    assert repr(column) in message


def test_an_outlier_in_the_surrogate_leaves_the_estimates_alone():
    data = patients(1500)
    clean = fit(data, method="balanced")
    data.loc[data.index[data["y"].isna()][0], "z"] = 500
    assert ((fit(data).params - clean.params) / clean.bse).abs().max() < 1


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("formula", ["y ~ group", "y ~ I(a > 0)", "y ~ 1", "y ~ 0 + group"])
def test_an_index_with_few_values_gives_the_groups_means(formula, method):
    data = patients(900)
    result = fit(data, formula, surrogate=None, method=method, dimension="auto", **QUICK)
    plain = fit(data, formula, surrogate=None, method="complete-case")
    assert ((result.params - plain.params) / plain.bse).abs().max() < 0.5
    assert (result.bse / plain.bse).between(0.4, 2).all()


@pytest.mark.parametrize(
    "retype",
    [
        lambda d: d.convert_dtypes(),
        lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
        lambda d: d.astype(object),
        lambda d: d.astype({"y": "boolean", "flag": bool}),
        lambda d: d.astype({"y": "category", "flag": "Int8"}),
        lambda d: d.assign(group=pd.Categorical(d.group, ["unused", "low", "mid", "top"])),
        lambda d: d.set_axis([0] * len(d)),
        lambda d: d.set_index(["b", "flag"], drop=False),
    ],
)
def test_pandas_types_and_indexes_change_nothing(retype):
    data = patients(400, "binomial").assign(flag=lambda d: 1 * (d.q0 > 0))
    plain, result = (
        fit(each, f"{FORMULA} + flag", family="binomial") for each in (data, retype(data))
    )
    np.testing.assert_allclose(result.params, plain.params)
    np.testing.assert_allclose(result.predict(retype(data)), plain.predict(data))


def test_missing_covariates_are_counted():
    data = patients(400)
    data.loc[:6, "b"] = np.nan
    result = fit(data)
    assert "7 of 400 patients" in warned(result, "missing-covariates")
    np.testing.assert_allclose(result.params, fit(data[7:]).params)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"y": np.nan}, {}, "no responders"),
        ({"y": lambda d: d.y * 0}, {}, "'y' is the same for every responder"),
        ({"a": lambda d: d.a.mask(d.index == 3, np.inf)}, {}, "'a' holds an infinite"),
        ({"z": lambda d: d.z.mask(d.index == 3, -np.inf)}, {}, "'z' holds an infinite"),
        ({"a": pd.Timestamp("2020-01-01")}, {}, "'a' holds dates"),
        ({"a": lambda d: d.a.astype(object).mask(d.index == 3, "x")}, {}, "'a' mixes text"),
        ({"group": lambda d: d.index.astype(str)}, {}, "'group' has too many levels"),
        ({}, {"family": "binomial"}, "0, 1 or missing"),
        ({}, {"family": "poisson"}, "0 or more"),
        ({}, {"family": "multinomial"}, "more than 20 classes"),
        ({}, {"family": "gamma"}, "family='gamma' is not valid"),
        ({}, {"formula": "y ~ aa"}, "no column 'aa'. Did you mean 'a'"),
        ({}, {"formula": "y ~ np.log(a)"}, "infinite or undefined"),
        ({}, {"formula": "a + b"}, "one outcome"),
        ({}, {"formula": "y ~ (a"}, "formula"),
        ({}, {"surrogate": "y"}, "'y' is also a covariate, surrogate or item"),
        ({}, {"dimension": 9}, "span only 5"),
        ({}, {"dimension": 0}, "dimension=0 is not valid"),
        ({}, {"bootstrap": -1}, "bootstrap=-1 is not valid"),
        ({}, {"n_jobs": 0}, "n_jobs"),
        ({"site": 1}, {"cluster": "site"}, "clusters of 'site'"),
        ({"site": np.nan}, {"cluster": "site"}, "'site' has missing values"),
    ],
)
def test_bad_input_names_its_cause(change, options, message):
    with pytest.raises(sdglm.InputError, match=message):
        fit(patients(200).assign(**change), **options)
