"""The coefficient table and its exports."""

import io
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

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
