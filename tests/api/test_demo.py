"""The demo's answers against the truth of its synthetic hospital, and `fit_study` itself."""

import shutil
from datetime import date

import pandas as pd
import pytest
import statsmodels.formula.api as smf

import sdglm
from sdglm.data._chase import DRAW_DAYS, write_chased_hospital
from sdglm.data._records import write_extracts
from sdglm.data._surgeons import POOR_SURGEON, make_hospital
from tests.conftest import ROOT
from tests.helpers.studies import DEMO, cohort_of

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")

FULL = DEMO / "full"


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    """With fewer replicates, which change no estimate."""
    study = shutil.copytree(FULL, tmp_path_factory.mktemp("demo") / "full") / "study.toml"
    study.write_text(study.read_text("utf-8").replace("bootstrap = 200", "bootstrap = 40"), "utf-8")
    return sdglm.fit_study(study)


@pytest.fixture(scope="module")
def truth(tmp_path_factory):
    """The same cohort, had every patient answered."""
    folder = tmp_path_factory.mktemp("truth")
    write_extracts(folder, *make_hospital(nothing_hidden=True))
    study = (FULL / "study.toml").read_text("utf-8").replace(', "chased-surveys.csv"', "")
    (folder / "study.toml").write_text(study, "utf-8")  # with no draws, it has no chase
    cohort = cohort_of(folder / "study.toml")
    table = cohort.table.assign(
        y=cohort.table[cohort.roles.outcome], surgeon=cohort.groups["surgeon"]
    )
    model = (
        "y ~ cr(age, df=2, constraints='center') + sex + joint * opioid_use + diabetes + depression"
    )
    return table, smf.logit(model, table).fit(disp=0)


def covers(row, value):
    return row["conf_low"] < value < row["conf_high"]


def in_the_readme(label, true):
    return f"| {label} | {100 * true:.1f} |" in (ROOT / "data" / "README.md").read_text("utf-8")


def test_the_files_are_what_the_generator_makes(tmp_path):
    """Each draw reads the study anew, so only the first three are made again."""
    write_chased_hospital(tmp_path, DRAW_DAYS[:3])
    draws = [path.relative_to(tmp_path) for path in tmp_path.glob("draws/*")]
    assert (len(draws), len(list(FULL.glob("draws/*")))) == (3, len(DRAW_DAYS))
    for name in ("operations.csv", "surveys.csv", *draws):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(FULL / name))
    made, shipped = (pd.read_csv(each / "chased-surveys.csv") for each in (tmp_path, FULL))
    pd.testing.assert_frame_equal(made, shipped[shipped["completed"] < str(DRAW_DAYS[3])])


def test_the_chase_finds_what_the_assumption_misses(demo, truth):
    true, found = truth[0]["y"].mean(), demo.non_responders()
    assert covers(found.loc["with_chase"], true) and not covers(found.loc["at_random"], true)
    assert found.loc["lower_bound", "estimate"] < true < found.loc["upper_bound", "estimate"]


def test_the_corrected_rates_cover_the_truth_and_the_responders_are_too_well(demo, truth):
    table, found = truth[0], demo.means("joint")
    for level, true in {"all": table["y"].mean(), **table.groupby("joint")["y"].mean()}.items():
        row = found.loc[level]
        assert covers(row, true) and abs(row["estimate"] - true) < true - row["responders_only"]
        assert in_the_readme(f"Missed the MCID, %: {level}", true)


def test_the_poor_surgeon_alone_is_found(demo, truth):
    (table, model), found = truth, demo.providers()
    adjusted = (
        table["y"].mean() + (table["y"] - model.predict(table)).groupby(table["surgeon"]).mean()
    )
    assert list(found.index[found["verdict"].str.endswith("higher")]) == [POOR_SURGEON]
    assert covers(found.loc[POOR_SURGEON], adjusted[POOR_SURGEON])
    assert found["estimate"].isna().sum() == 1
    assert in_the_readme(f"{POOR_SURGEON}, adjusted for case mix, %", adjusted[POOR_SURGEON])


def test_the_planted_effects_are_found_and_no_others(demo, truth):
    (table, model), found = truth, demo.effects()
    for name, (reference, level) in {"joint": ("hip", "knee"), "opioid_use": ("no", "yes")}.items():
        risks = [model.predict(table.assign(**{name: each})).mean() for each in (reference, level)]
        assert covers(found.loc[f"{name}[T.{level}]"], risks[1] - risks[0])
        assert in_the_readme(f"Risk difference, points: `{name}` {level}", risks[1] - risks[0])
    assert all(covers(found.loc[term], 0) for term in ("sex[T.female]", "bmi", "diabetes[T.yes]"))
    assert (demo.joint_tests().loc[["age", "joint", "opioid_use"], "p_value"] < 0.05).all()


def test_completeness_counts_operations_outside_the_cohort(demo):
    operations, surveys = make_hospital()
    chased = pd.read_csv(FULL / "chased-surveys.csv", dtype={"mrn": str}, parse_dates=["completed"])
    surveys = pd.concat([surveys, chased])
    pairs = operations.reset_index().merge(surveys, on="mrn")
    days = (pairs["completed"] - pairs["surgery_date"]).dt.days
    matched = {*pairs["index"][days.between(-90, 0)]} & {*pairs["index"][days.between(300, 425)]}
    assert (demo.completeness.eligible, demo.completeness.matched) == (3000, len(matched))
    assert demo.attrition["remaining"].iloc[-1] == demo.diagnostics.patients < 3000


def test_a_studys_model_is_saved_as_a_runs_is(demo, tmp_path):
    demo.save(tmp_path / "model.json")
    model, new = (
        sdglm.load_model(tmp_path / "model.json"),
        pd.read_csv(FULL / "operations.csv")[:40],
    )
    pd.testing.assert_series_equal(model.params, demo.params)
    pd.testing.assert_series_equal(model.predict(new), demo.predict(new))
    assert (tmp_path / "model.json").read_text() == demo._predictor.to_json()


def test_as_of_is_a_date_or_text_and_nothing_is_written(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    study = DEMO / "change.toml"
    rows = cohort_of(study, date(2024, 6, 30)).rows
    for day in ("2024-06-30", pd.Timestamp("2024-06-30 13:00")):
        assert sdglm.fit_study(study, day).diagnostics.patients == rows < 1_044
    assert not any(tmp_path.iterdir())
    with pytest.raises(sdglm.InputError, match="as_of must be a date"):
        sdglm.fit_study(study, "30/06/2024")
