"""The coefficient table and its exports."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf

import sdglm
from tests.helpers.synthetic import fit, patients, statsmodels_fit

AWKWARD = '=1+1 <b>&"é" \\input{x} 50%_#\n[a]'


@pytest.fixture(scope="module")
def data():
    return patients(400, "binomial").assign(y=lambda d: d["full"])


@pytest.fixture(scope="module")
def result(data):
    return fit(data, family="binomial")


def test_ratios_and_their_intervals_are_those_of_the_glm(result, data):
    table = result.coefficient_table(alpha=0.1).frame.set_index("term")
    wanted = np.exp(statsmodels_fit(data, "binomial")[0])
    np.testing.assert_allclose(table["ratio"], wanted[table.index], rtol=1e-3)
    np.testing.assert_allclose(table[["ratio_low", "ratio_high"]], np.exp(result.conf_int(0.1)))


def test_users_text_stays_text(result, tmp_path):
    table = result.coefficient_table(labels={"a": AWKWARD})

    rows = ElementTree.fromstring(table.to_html()).findall(".//tr")
    head, cells = ([cell.text for cell in rows[k]] for k in (0, 2))
    assert head == ["Term", "Estimate", "SE", "Odds ratio", "95% interval", "p"]
    low, high = np.exp(result.conf_int().loc["a"])
    assert (cells[0], cells[4]) == (AWKWARD, f"{low:#.3g} to {high:#.3g}")

    line = table.to_latex(tmp_path / "table.tex").splitlines()[5]
    assert line.startswith(
        r'=1+1 \textless{}b\textgreater{}\&"é" \textbackslash{}input\{x\} 50\%\_\# {[}a{]} & '
    )
    assert (tmp_path / "table.tex").read_text("utf-8") == table.to_latex()

    read = pd.read_csv(io.StringIO(table.to_csv()))
    assert read["term"][1] == f"'{AWKWARD}"
    pd.testing.assert_frame_equal(read.iloc[:, 1:], table.frame.iloc[:, 1:])


def test_a_linear_model_has_no_ratio_and_unknown_errors_are_blank():
    table = fit(patients(300)).coefficient_table()
    assert "ratio" not in table.frame and "nan" not in (table.to_html() + repr(table)).lower()


def test_a_label_must_name_a_term(result):
    with pytest.raises(sdglm.InputError, match="'age', which is not a term"):
        result.coefficient_table(labels={"age": "Age"})


CONTRASTS = {"a less b": {"a": 1, "b": -1}}


@pytest.fixture(scope="module")
def with_contrast(data):
    return fit(data, family="binomial", contrasts=CONTRASTS)


@pytest.mark.parametrize("alpha", [0.05, 0.1])
def test_a_named_contrast_has_its_interval_at_any_level(with_contrast, data, alpha):
    glm = smf.glm("full ~ a + b + group", data, family=sm.families.Binomial()).fit(cov_type="HC0")
    wanted = glm.t_test("a - b = 0").conf_int(alpha)[0]

    row = with_contrast.coefficient_table(alpha).frame.iloc[-1]
    assert row["term"] == "a less b"
    np.testing.assert_allclose([row["conf_low"], row["conf_high"]], wanted, rtol=5e-3)
    np.testing.assert_allclose([row["ratio_low"], row["ratio_high"]], np.exp(wanted), rtol=5e-3)

    line = next(x for x in str(with_contrast.summary(alpha)).splitlines() if "a less b" in x)
    assert line.split()[5:7] == [f"{row[end]:#.4g}" for end in ("conf_low", "conf_high")]


def test_a_contrast_is_in_every_format_under_its_label(with_contrast):
    table = with_contrast.coefficient_table(labels={"a less b": "Difference"})
    for text in (repr(table), table.to_html(), table.to_latex(), table.to_csv()):
        assert "Difference" in text and "a less b" not in text


def test_a_contrast_keeps_its_own_weights_and_percentiles_at_another_level():
    result = fit(patients(300), contrasts=CONTRASTS, bootstrap=10, interval="percentile")
    nearly = result.coefficient_table(0.05 + 1e-12).frame.tail(1).reset_index(drop=True)
    pd.testing.assert_frame_equal(nearly, result.contrasts)


def test_a_contrast_with_a_terms_name_is_told_from_the_term(data):
    result = fit(data, family="binomial", contrasts={"a": {"a": 10}})
    estimates = result.coefficient_table().frame.set_index("term")["estimate"]
    assert estimates["a (contrast)"] == pytest.approx(10 * estimates["a"])
