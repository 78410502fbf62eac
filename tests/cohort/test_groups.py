"""The provider, the groups and the periods: read like any column, and never part of the fit."""

import json
import tomllib

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sdglm._cohort.build import build_cohort
from sdglm._cohort.groups import PERIOD, periods_of
from sdglm._cohort.privacy.used_columns import with_used_columns
from sdglm._design.terms.groups import as_group
from sdglm._draft import draft_study
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import load_study
from sdglm.flows._cli.app import app
from tests.helpers.studies import patients, single

GROUPED = 'provider = "surgeon"\n[report]\nby = ["ward", "bmi"]\nperiod = "quarter"'


@pytest.fixture
def table():
    table = patients(80)
    table["surgeon"] = np.resize([10, 2, 7], 80)
    table["ward"] = np.resize(["North", "north", "South", "North", "-9"], 80)
    return table


def test_groups_change_neither_the_cohort_nor_what_the_estimator_reads(folder, table):
    plain = folder.cohort(single(model='[report]\nperiod = "none"'), table=table)
    grouped = folder.cohort(single(table="missing = { ward = [-9] }", model=GROUPED))
    assert plain.groups is None
    assert grouped.digest == plain.digest
    pd.testing.assert_frame_equal(grouped.ids, plain.ids)
    settings = load_study(folder.path / "study.toml").settings()
    first, second = plain.problem(settings), grouped.problem(settings)
    for name in ("x", "y", "observed", "items"):
        assert np.array_equal(getattr(first.sample, name), getattr(second.sample, name))
    assert list(second.reporting_groups) == ["ward", "bmi", PERIOD]


def test_each_patient_keeps_their_own_groups(folder, table):
    study = single(table="missing = { ward = [-9] }", model=GROUPED)
    cohort = folder.cohort(study, table=table)
    problem = cohort.problem(load_study(folder.path / "study.toml").settings())
    own = table.set_index("id").loc[cohort.ids["id"].take(problem.rows)]
    groups = problem.groups
    assert list(groups["surgeon"].cat.categories) == ["2", "7", "10"]
    assert list(groups["surgeon"]) == list(own["surgeon"].astype(str))
    assert list(groups["ward"].astype(object).fillna("-9")) == list(own["ward"].str.capitalize())
    assert list(groups[PERIOD]) == [f"{d.year} Q{(d.month + 2) // 3}" for d in own["operated"]]
    assert list(cohort.days["day"].take(problem.rows).dt.date) == list(own["operated"])


def test_patients_who_are_alike_have_an_order_without_ids(folder, table):
    table = table.assign(
        before=20, later=np.resize([30, 21, np.nan], 80), ward=np.resize([*"abcd"], 80)
    )
    study = single(model='[report]\nby = ["ward"]', covariates=["pain"]).replace('id = "id"', "")
    first = folder.cohort(study, table=table)
    second = folder.cohort(study, table=table[::-1])
    pd.testing.assert_frame_equal(first.groups, second.groups)
    pd.testing.assert_frame_equal(first.days, second.days)


def test_groups_are_among_the_used_columns(folder, table):
    whole = folder.cohort(single(table="missing = { ward = [-9] }", model=GROUPED), table=table)
    study = load_study(folder.path / "study.toml")
    reduced = with_used_columns(study, take_snapshot(study, None), None)
    pd.testing.assert_frame_equal(build_cohort(study, reduced).groups, whole.groups)


def test_a_group_has_the_order_of_levels_of_its_covariate(folder, table):
    model = 'levels = { pain = ["None", "Mild"] }\n[report]\nby = ["PAIN"]'
    cohort = folder.cohort(single(model=model), table=table)
    assert list(cohort.groups["pain"].cat.categories) == ["None", "Mild"]


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ('provider = "surgon"', "Did you mean `surgeon`"),
        ('[report]\nby = ["wart"]', "Did you mean `ward`"),
        ('provider = "id"', "is an id"),
        ('provider = "site"', "cannot also be a covariate"),
        ('provider = "serial"', "as an id has"),
        ('[report]\nby = ["serial"]', "over 50 levels"),
        ('[report]\nby = ["later"]', "is the outcome"),
        ('[report]\nby = ["readmitted"]', "named as if it were from after"),
        ("[providers]\nmin_responders = 10", "needs `provider` in [model]"),
        ('provider = "surgeon"\n[providers]\ncoded = true\n[report]\nby = "surgeon"', "hides"),
        ('provider = "surgeon"\n[providers]\ncoded = true\n[surrogate]\nitems = "s*n"', "hides"),
        ("[completeness]\ntarget = 50", "`target` in [completeness]"),
    ],
)
def test_a_column_that_cannot_group_is_refused(folder, table, model, words):
    table = table.assign(serial=[f"x{n}" for n in range(80)], readmitted=np.resize([0, 1], 80))
    assert words in folder.refusal(single(model=model), table=table)


@pytest.mark.parametrize(
    ("months", "responders", "names"),
    [
        (3, 150, ["2022-01", "2022-02", "2022-03"]),
        (6, 150, ["2022 Q1", "2022 Q2"]),
        (24, 150, ["2022", "2023"]),
        (13, 10_000, ["2022 Q1", "2022 Q2", "2022 Q3", "2022 Q4", "2023 Q1"]),
        (6, 60, None),
    ],
)
def test_the_period_is_the_shortest_that_is_well_filled(months, responders, names):
    days = pd.Series(pd.date_range("2022-01-01", periods=months, freq="MS"))
    periods = periods_of(days, "auto", responders)
    assert (None if periods is None else list(periods.cat.categories)) == names


def test_a_measurement_is_cut_at_rounded_quartiles():
    bands = as_group(pd.Series([*np.arange(40.25, 90), np.nan]), "age")
    assert bands.value_counts(sort=False).to_dict() == {
        "under 52": 12,
        "52 to under 65": 13,
        "65 to under 77": 12,
        "77 or more": 13,
    }
    assert bands.isna().sum() == 1


def test_init_proposes_them_and_check_shows_them(folder, table):
    table = table.rename(columns={"before": "score_pre", "later": "score_post", "site": "Hospital"})
    table = table.assign(age=np.arange(80) % 30 + 50, sex=np.resize(["f", "m", "m"], 80))
    table = table.assign(**{"hospital number": [f"H{n}" for n in range(80)]})
    draft = draft_study([folder.write("table.csv", table.drop(columns="ward"))], folder.path)
    keys = tomllib.loads(draft)
    assert keys["model"]["provider"] == "Hospital"
    assert keys["model"]["units"] == {"age": "10 years", "bmi": "5 kg/m²"}
    assert keys["report"]["by"] == ["age", "sex"]
    ran = CliRunner().invoke(app, ["check", str(folder.write("study.toml", draft)), "--json"])
    shown = pd.DataFrame(json.loads(ran.stdout)["groups"])
    totals = shown.groupby("by")[["patients", "responders"]].sum()
    assert set(totals.index) == {"Hospital", "age", "sex", PERIOD}
    assert (totals == [80, 64]).all(axis=None)
