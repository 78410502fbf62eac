"""How covariates of each shape read in the forest plot, the tables and the findings."""

import re

import numpy as np
import pandas as pd
import pytest

from sdglm._report.opening import opening_of
from sdglm._study import load_study
from tests.helpers.reports import run_of
from tests.helpers.studies import Folder

STUDY = """
[table]
path = "table.csv"
[outcome]
column = "gain"
[model]
covariates = ["age", "weight", "grade", "smoker", "joint", "diabetes"]
splines = { age = [55, 70, 85] }
units = { weight = "10 kg" }
levels = { grade = ["mild", "fair", "bad"] }
reference = { grade = "fair" }
interactions = [["smoker", "joint"]]
method = "complete-case"
bootstrap = 0
"""


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Synthetic patients, of whom those who smoke and have a knee replaced gain less."""
    rng, n, path = np.random.default_rng(0), 900, tmp_path_factory.mktemp("study")
    table = pd.DataFrame(
        {
            "age": rng.uniform(50, 90, n).round(),
            "weight": rng.normal(80, 12, n).round(),
            "grade": rng.choice(["mild", "fair", "bad"], n),
            "smoker": rng.choice(["yes", "no"], n),
            "joint": rng.choice(["hip", "knee"], n),
            "diabetes": rng.choice(["yes", "no"], n),
        }
    )
    both = (table["smoker"] == "yes") & (table["joint"] == "knee")
    gain = rng.normal(20 - 0.1 * table["weight"] - 4 * both, 3).round(1)
    table["gain"] = np.where(rng.random(n) < 0.6, gain, np.nan)
    cohort = Folder(path).cohort(STUDY, table=table)
    return run_of(load_study(path / "study.toml"), cohort)


@pytest.fixture(scope="module")
def page(run):
    return run.page()


def test_a_yes_or_no_covariate_takes_one_row_everywhere(page):
    for section in ("forest", "baseline", "comparison", "sensitivity"):
        labels = [row[0] for row in page.rows[section]]
        assert sum(label.startswith("Diabetes") for label in labels) == 1
        assert not {"yes", "no"} & set(labels)
    assert "Diabetes: yes vs no" in page.plot_texts("forest")
    assert "Diabetes" not in page.plot_texts("forest") + page.plot_texts("comparison")


def test_levels_and_knots_stand_in_order_around_their_reference(page):
    texts = page.plot_texts("forest")
    assert texts[texts.index("Grade") :][:4] == ["Grade", "mild", "fair", "bad"]
    assert texts[texts.index("Age") :][:4] == ["Age", "55", "70", "85"]
    assert "too few" not in page.text["forest"]


def test_a_finding_is_given_in_its_unit_and_in_no_other(run):
    (found,) = (each for each in opening_of(run.context()).findings if "Weight" in each.who)
    assert found.who == "Weight, per 10 kg more"
    _, _, low, high = map(float, re.findall(r"-?\d+(?:\.\d+)?", found.what.replace("−", "-")))
    assert low < 10 * -0.1 < high
    assert "units" not in found.what


def test_an_interaction_is_not_read_as_an_effect_of_its_own(run):
    opening = opening_of(run.context())
    (found,) = (each for each in opening.findings if "×" in each.who)
    assert "than the two effects apart would give (difference in differences −" in found.what
    assert not any(name in " ".join(opening.remarks) for name in ("Smoker", "Joint"))
    assert "No clear link was found for Age" in opening.remarks[0]
