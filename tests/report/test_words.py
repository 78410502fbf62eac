"""What the report says in words agrees with what was fitted."""

from dataclasses import replace
from datetime import date

import numpy as np
import pytest

from sdglm._report.checks import diagnostics, sensitivity
from sdglm._report.checks.sensitivity import tipping_words
from sdglm._report.methods import methods_paragraph
from sdglm._report.opening import opening_of
from tests.helpers.reports import patients, run_on


@pytest.fixture(scope="module")
def run():
    return run_on(patients())


def methods(run):
    return methods_paragraph(run.context())


def test_an_outcome_recoded_so_that_1_is_no_is_not_read_backwards(run):
    table = {"path": "patients.csv", "recode": {"Y": {"yes": 0, "no": 1, "unsure": 1}}}
    run = run.studying(table=table, report={"labels": {"y": "Satisfied"}})
    summary = run.summary()
    assert "Y = 1 means that Satisfied is “no” or “unsure”." in summary
    assert "higher odds of Satisfied being “no” or “unsure” (odds ratio" in summary


@pytest.mark.parametrize(
    ("recode", "ones"), [({}, "1"), ({"1": 0, "2": 1}, "“2”"), ({"2": 1}, "1 or “2”")]
)
def test_a_binary_outcome_says_which_values_count(run, recode, ones):
    run = run.studying(table={"path": "patients.csv", "recode": {"y": recode}})
    assert f"higher odds of Y being {ones} (odds ratio" in run.summary()


def test_a_poor_outcome_in_a_linear_model_is_a_share():
    run = run_on(patients(), "gaussian").studying(outcome={"pre": "a", "post": "b", "mcid": 2.0})
    summary = replace(run, cohort=replace(run.cohort, mcid=2.0)).summary()
    assert "higher mean share with a poor outcome (difference 0.3" in summary
    assert "% had a poor outcome" in summary


def test_findings_are_not_claimed_for_patients_whom_the_model_left_out():
    table = patients().assign(ward="east")
    table.loc[table.index[table["y"].isna()][:40], "ward"] = "west"
    assert "whole cohort" not in run_on(table).summary()


def test_a_rare_class_is_named_as_what_is_not_shown():
    table = patients(family="multinomial")
    table.loc[table.index[table["y"].notna()][:6], "y"] = "died"
    run = run_on(table, "multinomial", method="complete-case")
    warnings = opening_of(run.context()).warnings["Some groups are too small to judge"]
    assert "[died] Smoker: yes vs no" in warnings[-1]


def test_without_intervals_nothing_is_concluded_and_no_interval_is_described():
    page = run_on(patients(), method="debiased").page()
    assert page.row("sensitivity", "Age, per unit")[0].startswith("Points to ")
    assert "95%" not in page.text["forest"] + page.text["sensitivity"]


def test_the_sensitivity_table_concludes_what_the_findings_do(run):
    """Its paths have normal intervals, which can disagree with the percentile ones reported."""
    found = run.extras.sensitivity
    found = replace(found, tipping=found.tipping.assign(conclusion="unclear", delta=1.5))
    context = replace(run, extras=replace(run.extras, sensitivity=found)).context()
    assert sensitivity.section(context).table.rows == [
        ["Smoker: yes vs no", "Higher odds", "Borderline already", "More than a modest shift"],
        ["Age, per unit", "No clear difference", "4.5 times the odds", "–"],
    ]


def test_a_tipping_point_near_no_shift_keeps_its_digits(run):
    assert tipping_words(run.context(), np.log(1.04)) == "1.040 times the odds"


def test_the_sensitivity_analysis_says_what_it_shifts(run):
    assert "multiplies the non-responders’ odds of Y being 1" in run.page().text["sensitivity"]


def test_inverse_probabilities_are_not_expected_to_be_negative():
    checks = diagnostics.overlap_and_weights(run_on(patients(), method="dml-logistic").context())
    assert "Negative weights" not in [row[0] for row in checks.table.rows]


def test_windows_are_stated_only_where_they_chose_the_surveys(run):
    table = {"path": "patients.csv", "id": "id", "date": "day"}
    run = run.studying(table=table, windows={"pre": [-90, 0], "post": [300, 425]})
    run = replace(run, cohort=replace(run.cohort, as_of=date(2025, 3, 1)))
    assert "surveys were from" not in methods(run)
    assert "425 days after the operation" in methods(run)
    dated = run.studying(surveys={"path": "surveys.csv", "id": "id", "date": "day"})
    assert "Follow-up surveys were from 300 to 425 days" in methods(dated)


def test_the_methods_name_only_what_the_fit_used():
    table = patients().assign(twice=lambda t: 2 * t["age"], flat=1.0)
    table[["a", "b"]] = np.random.default_rng(1).normal(size=(700, 2))
    text = methods(run_on(table, items=("a", "b", "flat")))
    assert "regression on Smoker, Age." in text
    assert "from 2 baseline items" in text


def test_only_a_built_surrogate_is_said_to_be_refitted():
    text = methods(run_on(patients(), bootstrap=5))
    assert "each refitting the index" in text


def test_clustered_intervals_are_not_called_normal_and_an_ordinary_fit_has_no_folds():
    table = patients().assign(site=np.arange(700) % 12)
    text = methods(run_on(table, method="complete-case", cluster="site", bootstrap=5))
    assert "clustered by Site, and a t distribution" in text
    assert "Normal" not in text
    assert "Folds" not in text


def test_a_separated_fit_is_not_called_plain_maximum_likelihood():
    table = patients(responding=50)
    table.loc[table["smoker"] == "yes", "y"] = 1.0
    run = run_on(table)
    assert "Firth" in methods(run)
    assert "Smoker: yes vs no" in " ".join(opening_of(run.context()).warnings.popitem()[1])
