"""A formula means what it means in statsmodels, or is refused with a remedy."""

from decimal import Decimal

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf

import sdglm
from tests.helpers.formula_patients import fit, patients
from tests.helpers.synthetic import warned

# Each draw takes at most one term from a list, so that the design has full rank.
TERMS = [
    ["age", "center(age)", "standardize(age)", "bs(age, df=4)", "I(age**2)", "np.log(age)"],
    [
        "bmi",
        "scale(bmi, ddof=1)",
        "cr(bmi, df=3, constraints='center')",
        "I(1 / bmi)",
        "I(bmi > 30.05)",
    ],
    ["C(asa)", "C(asa, Sum)", "C(asa, Treatment(2))", "C(asa, levels=[3, 1, 2])", "C(asa, Poly)"],
    ["site", "C(site, Helmert)", "C(site, Treatment('west'))", "I(site == 'north')"],
    ["smokes", "I(~smokes)", "I(smokes & ~alone)", "I(smokes | alone)", "C(smokes)"],
]
TABLES = [
    lambda d: d,
    lambda d: d.convert_dtypes(),
    lambda d: d.convert_dtypes(dtype_backend="pyarrow"),
    lambda d: d.astype(object),
    lambda d: d.astype({"site": "category", "asa": "category", "age": float}),
    lambda d: d.assign(bmi=[Decimal(str(each)) for each in d.bmi], site=d.site + " "),
    lambda d: d.astype({"bmi": "double[pyarrow]"}).astype(
        {"bmi": pd.ArrowDtype(pa.decimal128(5, 1))}
    ),
    lambda d: pl.from_pandas(d).with_columns(pl.col("site").cast(pl.Categorical)),
    lambda d: pl.from_pandas(d).lazy(),
    lambda d: pa.Table.from_pandas(d),
    lambda d: pa.Table.from_pandas(d).to_reader(),
]
NEW_TABLES = [*TABLES, lambda d: d.astype(str), lambda d: d.astype("category")]


@pytest.mark.parametrize("seed", range(44))
def test_generated_formulas_and_types_agree_with_statsmodels(seed):
    rng, data = np.random.default_rng(seed), patients()
    first, second, third = (rng.choice(TERMS[k]) for k in rng.permutation(len(TERMS))[:3])
    formula = f"full ~ {first} {rng.choice(['+', '*'])} {second} + {third}"
    expected = smf.ols(formula, data).fit()

    result = fit(formula, TABLES[seed % len(TABLES)](data))

    # The two name and order their terms differently.
    np.testing.assert_allclose(np.sort(result.params), np.sort(expected.params), 1e-6, 1e-7)
    among_many = result.predict(NEW_TABLES[seed % len(NEW_TABLES)](data))
    np.testing.assert_allclose(among_many, expected.fittedvalues, 1e-7)
    row = rng.integers(len(data))
    alone = result.predict(NEW_TABLES[rng.integers(len(NEW_TABLES))](data[row : row + 1]))
    assert alone.iloc[0] == pytest.approx(among_many.iloc[row], 1e-12)


@pytest.mark.filterwarnings("ignore:The design matrix is rank-deficient")
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("cr(age, df=4) * site", None),
        ("cc(age, df=4)", None),
        ("bs(age, df=4):site", None),
        ("poly(age, 2):smokes", "I(age * smokes) + I(age**2 * smokes) + smokes"),
        (
            "I(center(age)**2) + I(age**-1.0) + I(age**11 / 1e20)",
            "I(center(age)**2) + I(1/age) + I((age/66)**11)",
        ),
        ("log(pre.score) + center(pre.score)", "np.log(pre) + pre"),
        ("bs(Q('body mass'), df=4) + Q('pre.score')", "bs(bmi, df=4) + pre"),
        ("pd.cut(age, [0, 60, 75, 120])", "I(age > 60) + I(age > 75)"),
        ("C(np.where(age > 70, 'old', 'young'))", "I(age > 70)"),
        ("(age + bmi)^2", "age * bmi"),
        ("age %in% site", "site / age"),
    ],
)
def test_other_spellings_predict_as_statsmodels_does(ours, theirs):
    data = patients().assign(**{"pre.score": lambda d: d.pre, "body mass": lambda d: d.bmi})
    ours += " + smokes" * ("poly" in ours)
    result = fit(f"full ~ {ours}", data)
    expected = smf.ols(f"full ~ {theirs or ours}", data).fit().fittedvalues
    np.testing.assert_allclose(result.predict(data), expected, 1e-6)
    np.testing.assert_allclose(result.predict(data[:1]), expected[:1], 1e-6)


@pytest.mark.parametrize(
    ("formula", "remedy"),
    [
        ("post - pre ~ age", r"I\(post - pre\)"),
        ("post > 30 ~ age", r"I\(post > 30\)"),
        ("np.log(post - 30) ~ age", "pass for non-responders"),
        ("post | weights(pre) ~ age", "no weights"),
        ("cbind(post, pre) ~ age", "one outcome"),
        ("post ~ I(age^2)", r"I\(age\*\*2\)"),
        ("post ~ factor(asa)", r"C\(x\)"),
        ("post ~ as.factor(asa)", r"C\(x\)"),
        ("post ~ ns(age, 3)", r"cr\(x"),
        ("post ~ sqrt(age)", r"np\.sqrt"),
        ("post ~ poly(age, 2, raw=TRUE)", "True or False"),
        ("post ~ I(asa %in% c(1, 2))", "isin"),
        ("post ~ I(!smokes)", "~flag"),
        ("post ~ I(smokes + alone)", "to count"),
        ("post ~ I(~asa)", "x == 0"),
        ("post ~ I(smokes and alone)", "write &"),
        ("post ~ age > 70", r"inside I\(\)"),
        ("post ~ age + offset(log(pre))", "no offset"),
        ("post ~ age + (1 | site)", "cluster="),
        ("post ~ age | site", "cluster="),
        ("post ~ .", "list the covariates"),
        ("post ~ C(asa, levels=[1, 2])", "List every level"),
        ("post ~ pd.cut(age, [60, 70, 120])", "widen the bands"),
        ("post ~ np.where(age > 70, 'a', 'b')", r"Write C\("),
        ("post ~ bs(agee, df=4)", "Did you mean 'age'"),
    ],
)
def test_what_is_not_offered_is_refused_with_our_spelling(formula, remedy):
    with pytest.raises(sdglm.InputError, match=remedy):
        fit(formula)


def test_a_power_outside_i_gets_a_warning():
    assert "I(age**2)" in warned(fit("post ~ age + age^2"), "formula-power")


@pytest.mark.parametrize(
    "term",
    [
        "I(age - age.mean())",
        "I(age / np.max(age))",
        "age.rank()",
        "pd.qcut(bmi, 3)",
        "pd.cut(bmi, 3)",
        "I(bmi > bmi.median())",
        "bmi.clip(upper=bmi.quantile(0.99))",
        "I(bmi.groupby(site).transform('mean'))",
        "center(bmi.cumsum())",
    ],
)
def test_a_term_that_depends_on_other_rows_fits_but_does_not_predict(term):
    result = fit(f"post ~ {term}")
    with pytest.raises(sdglm.InputError, match="depends on the other rows"):
        result.predict(patients())


def test_an_outcome_expression_keeps_the_responders_or_says_so():
    data = patients().assign(poor=lambda d: (d.post < 28).astype("boolean").mask(d.post.isna()))
    responders = data.post.count()
    for left in "I(post - pre)", "I(post - pre < 9)", "np.log(post)", "I(~poor)":
        result = fit(f"{left} ~ age", data, family="gaussian")
        assert (result.diagnostics.responders, result.notes) == (responders, ())
    assert result.params["age"] == pytest.approx(-fit("poor ~ age", data).params["age"])
    assert "still count" in warned(fit("post.fillna(0) ~ age"), "outcome-expression")
    assert "non-responders" in warned(fit("post.where(post < 35) ~ age"), "outcome-expression")
    data["pre"] = data.pre.mask(data.index < 9)
    assert "lack 'pre'" in warned(fit("I(post - pre) ~ age", data), "outcome-expression")


def test_a_binary_outcome_is_warned_of_only_under_the_default_family():
    assert warned(fit("I(post > 28) ~ age"), "default-family")
    assert not fit("I(post > 28) ~ age", family="gaussian").notes


@pytest.mark.parametrize("blank", ["", "  ", "NA"])
@pytest.mark.parametrize("kind", [object, "str", "string[pyarrow]"])
def test_text_for_no_value_is_missing(blank, kind):
    data = patients()
    texts = data.assign(post=data.post.astype(object).fillna(blank).astype(kind))
    np.testing.assert_allclose(fit("post ~ age", texts).params, fit("post ~ age", data).params)


def test_what_is_no_table_is_refused():
    with pytest.raises(sdglm.InputError, match="must be a table"):
        fit("post ~ age", [1, 2])
