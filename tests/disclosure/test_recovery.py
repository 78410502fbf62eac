"""Values planted in synthetic patients cannot be worked back from what a run lets out."""

from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.compute import compute_answers
from sdglm._design.terms.outcome_rule import rough_mcid
from sdglm._disclosure.differences import differing_outcomes
from sdglm._disclosure.kinds import (
    COEFFICIENT,
    COUNT,
    ESTIMATE,
    ROUGH,
    Limits,
    UndeclaredNumberError,
    released,
    released_table,
)
from sdglm._disclosure.precision import decimals_at
from sdglm.tasks._record.comparison import compare
from sdglm.tasks._record.findings import summarise
from tests.helpers.reports import patients, run_on


def answers_of(run):
    found = compute_answers(run.result._stages, run.result, {}, {})
    return run.showing(**found.by_name()).as_json()


def with_a_rare_patient(rarity, outcome):
    table = patients(500, "gaussian").assign(y=lambda table: 10 * table["y"], flag=0.0)
    rare = table["y"].first_valid_index()
    table.loc[rare, "y"] = outcome
    if rarity == "level":
        table.loc[rare, "smoker"] = "other"
    if rarity == "flag":
        table.loc[rare, "flag"] = 1.0
    table = table if rarity == "flag" else table.drop(columns="flag")
    return run_on(table, "gaussian", method="complete-case", reference={"smoker": "no"})


@pytest.mark.parametrize("rarity", ["level", "flag"])
def test_no_effect_or_curve_moves_with_a_withheld_coefficient(rarity):
    """Here the one patient's outcome changes that coefficient and no other."""
    low, high = (with_a_rare_patient(rarity, outcome) for outcome in (-300, 300))
    [term] = low.context().naming.withheld
    assert high.result.params[term] - low.result.params[term] == pytest.approx(600)
    first, second = answers_of(low), answers_of(high)
    for name, column in (("curves", "estimate"), ("effects", "reference_mean")):
        before, after = (pd.DataFrame(each[name])[column].dropna() for each in (first, second))
        assert len(before) > 1
        # The patient is one of 500, so an average over everyone would move by 1.2.
        assert np.abs(before - after).max() < 0.6


def test_the_points_of_a_curve_together_give_its_height_no_finer_than_its_error():
    run = run_on(patients(500, "gaussian"), "gaussian", method="complete-case")
    curve, beta = pd.DataFrame(answers_of(run)["curves"]), run.result.params
    heights = curve["estimate"] - beta["Intercept"] - beta["age"] * curve["value"]
    smokers = 500 * heights.mean() / beta["smoker[T.yes]"]
    assert 0.2 < abs(smokers - (run.cohort.table["smoker"] == "yes").sum()) < 5


def test_a_measure_in_the_outcomes_units_has_only_the_digits_of_its_error():
    table = patients(500, "gaussian").assign(y=lambda table: 100 * table["y"])
    rows = answers_of(run_on(table, "gaussian"))["performance"]["measures"]
    measures = {row["measure"]: row for row in rows}
    decimals = decimals_at(measures["observed"]["std_error"])
    assert decimals <= 0
    for name in ("observed", "expected"):
        assert measures[name]["estimate"] == round(measures[name]["estimate"], decimals)


@pytest.fixture(scope="module")
def run():
    return run_on(patients(400).assign(flag=np.arange(400) % 2), method="complete-case")


@pytest.mark.parametrize(("column", "usual", "new"), [("smoker", None, "new"), ("flag", 0, 1)])
def test_drift_is_the_same_however_few_have_a_new_value(run, column, usual, new):
    def findings(few):
        table = run.cohort.table.copy()
        if usual is not None:
            table[column] = usual
        table = pd.concat([table, table.head(few).assign(**{column: new})])
        return summarise(run.study, replace(run.cohort, table=table), run.result, b"", [])

    found = [compare(findings(few), findings(0), "", date.min).drift[column] for few in (1, 4, 10)]
    assert len(set(found)) == 1


@pytest.mark.parametrize("with_ids", [True, False])
def test_outcomes_that_are_added_removed_or_changed_each_count_once(run, with_ids):
    ids = pd.DataFrame({"id": [f"p{number}" for number in range(400)]}) if with_ids else None
    before, table = replace(run.cohort, ids=ids), run.cohort.table.copy()
    assert differing_outcomes(before, replace(before, table=table)) == 0
    known, unknown = table.index[table["y"].notna()], table.index[table["y"].isna()]
    table.loc[unknown[:3], "y"] = 1.0
    table.loc[known[:3], "y"] = np.nan
    table.loc[known[3:5], "y"] = 1 - table.loc[known[3:5], "y"]
    assert differing_outcomes(before, replace(before, table=table)) == 8


@pytest.mark.parametrize(
    ("exact", "shown"), [(4.031, 4.1), (3.97, 4), (4, 4), (0.1523, 0.153), (45.3, 46), (412.2, 413)]
)
def test_an_mcid_from_the_data_is_rounded_up(exact, shown):
    assert rough_mcid(exact) == shown


def test_a_declared_table_is_cut_to_its_kinds():
    table = pd.DataFrame(
        {
            "term": ["age", "rare"],
            "patients": [118, 4],
            "estimate": 12.3456,
            "std_error": [0.456, 4.56],
            "p_value": 0.012345,
            "beta": 1 / 3,
        }
    )
    kinds = {"patients": COUNT, "p_value": ROUGH, "beta": COEFFICIENT}
    kinds |= {"estimate": ESTIMATE, "std_error": ESTIMATE}
    shown = released_table(table, kinds, Limits(11, withheld=["rare"])).fillna(-1)
    assert shown.to_numpy().tolist() == [
        ["age", 120, 12.3, 0.5, 0.012, 1 / 3],
        ["rare", -1, 12, 5, 0.012, -1],
    ]


@pytest.mark.parametrize("number", [3, 0.5, np.int64(3), np.float32(3), [3]])
def test_a_number_with_no_kind_does_not_leave(number):
    with pytest.raises(UndeclaredNumberError, match="events"):
        released({"rows": [{"level": "a", "events": number}]}, {"patients": COUNT}, Limits(11))


@pytest.mark.parametrize("family", ["binomial", "multinomial"])
def test_the_other_effects_are_still_shown_beside_a_thin_level_and_imputed_gaps(family):
    table = patients(600, family)
    table.loc[table.index[table["y"].notna()][:6], "smoker"] = "other"
    table.loc[20:40, ["age", "smoker"]] = np.nan
    run = run_on(table, family, missing_covariates="impute", reference={"smoker": "no"})
    effects = pd.DataFrame(answers_of(run)["effects"])
    assert effects["estimate"].isna().equals(effects["level"] == "other")
