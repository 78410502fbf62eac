"""Death or revision before follow-up, and who else stays in the cohort."""

from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sdglm.flows._cli.app import app
from tests.helpers.dated_surveys import operations, surveys, values
from tests.helpers.studies import day, linked, note, patients, removed, single

BOTH = "ends_follow_up = { died = 'exclude', revised = 'poor' }"
MISSED = "missed MCID in score"
# The days of death and revision, the post-op answers, and Y: -1 is no response, None left out.
STORIES = [
    (None, None, {365: 30}, 0),
    (None, None, {}, -1),
    (0, None, {}, None),
    (425, None, {}, None),
    (426, None, {}, -1),
    (366, None, {365: 30}, 0),
    (None, 100, {}, 1),
    (None, 100, {365: 30}, 1),
    (None, 365, {365: 30}, 1),
    (None, 340, {310: 30, 362: 10}, 0),
    (200, 100, {}, 1),
    (100, 100, {}, 1),
    (None, 500, {365: 11}, 1),
]


def with_outcome(lines, study=None):
    return (study or linked()).replace("[outcome]", f"[outcome]\n{lines}")


@pytest.fixture
def files():
    names = [f"p{n}" for n in range(len(STORIES))]
    died, revised, answers, _ = zip(*STORIES, strict=True)
    table = operations(*((name, 0) for name in names))
    for name, days in {"died": died, "revised": revised}.items():
        table[name] = ["" if each is None else day(each) for each in days]
    given = {name: {-5: 10, **own} for name, own in zip(names, answers, strict=True)}
    return {"operations": table, "surveys": surveys(**given)}


def test_each_story_and_the_attrition(folder, files):
    cohort = folder.cohort(with_outcome(f"mcid = 5\n{BOTH}"), **files)
    assert values(cohort, MISSED) == [story[-1] for story in STORIES if story[-1] is not None]
    assert (cohort.rows, cohort.responders, cohort.counted_poor) == (11, 4, 5)
    assert removed(cohort) == {"Follow-up ended by died": 2}
    last = cohort.attrition[-1]
    assert (last.label, last.poor, last.responders) == ("Kept as a poor outcome, for revised", 5, 4)
    assert removed(cohort, "surveys")["Answered after follow-up had ended"] == 2
    assert note(cohort, "answered-after-end").startswith("2 patients")
    assert "revised before follow-up counts as Y = 1" in cohort.outcome_meaning


def test_a_change_needs_a_value_for_poor(folder, files):
    assert "needs `poor_value`" in folder.refusal(with_outcome(BOTH), **files)
    cohort = folder.cohort(with_outcome(f"{BOTH}\npoor_value = 0"))
    assert cohort.table["change in score"][cohort.poor].tolist() == [-10] * 5
    assert cohort.responders == 4
    assert "must be a number" in folder.refusal(with_outcome(f"{BOTH}\npoor_value = 'x'"))


def test_an_early_event_falls_due_with_the_others(folder, files):
    files["operations"].loc[6, ["day", "revised"]] = [day(30), day(40)]
    cohort = folder.cohort(with_outcome(f"mcid = 5\n{BOTH}"), date.fromisoformat(day(440)), **files)
    assert (removed(cohort)["Not yet due"], cohort.counted_poor) == (1, 4)


@pytest.mark.parametrize(
    ("lines", "cell", "words"),
    [
        (BOTH, day(-1), "row 2: the date is before the operation"),
        (BOTH, "yes", "is not a date"),
        ("ends_follow_up.dide = 'poor'", "", "died"),
        ("ends_follow_up.day = 'poor'", "", "the operation itself"),
        ("ends_follow_up.died = 'drop'", "", "'exclude' or 'poor'"),
        (f"{BOTH}\npoor_value = 0", "", "Remove it"),
    ],
)
def test_refusals(folder, files, lines, cell, words):
    files["operations"].loc[0, "died"] = cell
    assert words in folder.refusal(with_outcome(f"mcid = 5\n{lines}"), **files)
    assert day(-1) not in folder.public


def test_in_one_table_an_answer_stands_unless_the_window_had_not_opened(folder):
    table = patients().assign(revised=None, later=lambda f: f["later"] + 5)
    for row, days in {0: 400, 1: 300, 2: 301, 5: 426}.items():  # rows 0 and 5 did not respond
        table.loc[row, "revised"] = table.loc[row, "operated"] + pd.Timedelta(days=days)
    table.loc[3, "later"] -= 12
    study = with_outcome("ends_follow_up.revised = 'poor'", single(covariates=["bmi"]))
    assert "`post` in [windows]" in folder.refusal(study, table=table)
    cohort = folder.cohort(study + "[windows]\npost = [300, 425]")
    assert sorted(cohort.ids["id"][cohort.poor]) == ["00001", "00002"]
    shown = CliRunner().invoke(app, ["check", str(folder.path / "study.toml")]).stdout
    assert "2 count as a poor outcome. Of the other 38, 31 responded" in " ".join(shown.split())


def test_patients_without_a_baseline_can_be_kept(folder):
    files = {
        "operations": operations(("a", 0), ("b", 0), ("c", 0)),
        "surveys": surveys(a={-5: 10, 365: 30}, b={365: 25}, c={-5: np.nan}),
    }
    dropped = folder.cohort(linked(), **files)
    assert removed(dropped) == {"No pre-op survey": 1, "No pre-op score": 1}
    assert "left out 50% responded, against 100%" in note(dropped, "missing-baseline")
    study = linked(model="missing_baseline = 'impute'", covariates=["tag", "score"])
    cohort = folder.cohort(study)
    assert (cohort.rows, cohort.responders) == (3, 2)
    files["surveys"].loc[2, "score"] = 26
    assert folder.cohort(study, **files).digest != cohort.digest
    acceptable = folder.cohort(with_outcome("acceptable = 28"))
    assert values(acceptable, acceptable.roles.outcome) == [0, 1, -1]


def test_those_who_cannot_reach_the_mcid_can_be_left_out(folder):
    table = patients()
    cohort = folder.cohort(
        with_outcome("range = [0, 32]\nceiling = 'exclude'", single()),
        table=table.assign(later=table["later"].clip(upper=32)),
    )
    assert list(removed(cohort).values()) == [(table["before"] > 27).sum()]
    assert cohort.scores["pre"].max() == 27


def test_the_warning_says_how_those_without_a_covariate_differ(folder):
    table = patients(120)
    table["age"] = (60 + table.index % 9).where(table["bmi"] < 32)
    study = single(covariates=["age", "bmi"])
    (warning,) = folder.cohort(study, table=table).notes
    assert f"'bmi', mean {table['bmi'][table['age'].isna()].mean():.3g} against" in warning.message
    assert "differ from those kept in 'bmi'" in warning.public
    assert folder.cohort(study + "missing_covariates = 'impute'").rows == 120
