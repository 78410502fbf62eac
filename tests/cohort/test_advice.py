"""One refusal reports every fault, and pasting its lines gives the right cohort."""

import re
import tomllib
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sdglm import InputError
from sdglm._errors import Group
from tests.helpers.studies import day, linked, note, patients, removed, single

CLEAN = patients(200)
BOXES = [f"box {letter}" for letter in "abcdefghijkl"]
ITEMS = [f"oks{number}" for number in range(1, 13)]


def refused(folder, study, **files):
    with pytest.raises(InputError) as caught:
        folder.cohort(study, **files)
    return caught.value


def pasted(study, error):
    """As a user would: drop the tables that the lines replace, and add the lines at the end."""
    for header in re.findall(r"^(\[.*\])  # REPLACES", error.lines, re.MULTILINE):
        study = re.sub(rf"{re.escape(header)}\n(?:[^\[\n].*\n)*", "", study)
    return f"{study}\n{error.lines}"


def columns_in(error, group):
    return {fault.column for fault in error.faults if fault.group is group}


def with_codes(values, code, every=10):
    return pd.Series(values, dtype=object).mask(np.arange(len(values)) % every == 1, code)


def test_twelve_tick_boxes_take_one_round_and_lose_nobody(folder):
    ticked = np.random.default_rng(0).random((200, 12)) < np.linspace(0.05, 0.85, 12)
    frame = CLEAN.join(pd.DataFrame(np.where(ticked, 1, 9), columns=BOXES))
    study = single(covariates=BOXES)
    error = refused(folder, study, table=frame)
    assert columns_in(error, Group.TICK_BOXES) == set(BOXES)
    assert "the cohort has 200 patients" in str(error) and error.lines in f"{error}\n"
    cohort = folder.cohort(pasted(study, error))
    assert cohort.table[BOXES].sum().tolist() == ticked.sum(axis=0).tolist()
    assert not removed(cohort)


def test_faults_of_every_kind_come_together_and_none_leaks(folder):
    frame = CLEAN.assign(
        operated=with_codes(CLEAN["operated"], "1900-01-01", 50),
        bmi=with_codes(with_codes(CLEAN["bmi"], 999, 7), "refused"),
        later=CLEAN["later"].fillna(-99),
        grade=with_codes(np.resize([1, 2, 3], 200), "3b"),
        discharge=1,
    )
    covariates = ["bmi", "grade", "sight", "pane", "discharge", "id"]
    error = refused(folder, single("missing.weight = [0]", covariates=covariates), table=frame)
    assert columns_in(error, Group.CODES) == {"operated", "bmi", "later"}
    assert columns_in(error, Group.VALUES) == {"grade"}
    for name in ("sight", "pane", "weight"):
        assert f"no column '{name}'" in str(error)
    assert "'discharge' is named as if" in str(error) and "'id' is an id" in str(error)
    assert tomllib.loads(error.lines)["table"] == {
        "missing": {
            "weight": [0],
            "operated": ["1900-01-01"],
            "bmi": ["refused", 999],
            "later": [-99],
        }
    }
    assert not re.search(r"\d|refused", error.public) and "'bmi'" in error.public


def test_the_lines_keep_the_rules_that_the_study_has(folder):
    name = 'pain "now" [0-4]'
    frame = CLEAN.assign(
        **{name: with_codes(with_codes(np.resize(range(5), 200), 9, 7), "x")},
        pains=with_codes(CLEAN["bmi"], "x"),
        BMI2=with_codes(with_codes(CLEAN["bmi"], 999, 7), 0),
        tick=np.resize(["y", 9, 9], 200),
    )
    rules = '[table.missing]\n"pain*" = ["x"]\nbmi2 = [0]\n[table.recode]\ntick = { y = 1 }\n'
    study = single(covariates=[name, "pains", "BMI2", "tick"]) + rules
    error = refused(folder, study, table=frame)
    mended = tomllib.loads(pasted(study, error))["table"]
    assert mended["missing"] == {"pain*": ["x"], "bmi2": [0, 999], name: ["x", 9]}
    assert mended["recode"] == {"tick": {"y": 1, "1": 1, "9": 0}}
    assert folder.cohort(pasted(study, error)).table[name].max() == 4


def test_both_sources_and_every_item_of_a_score(folder):
    ids = np.arange(60)
    answers = np.random.default_rng(0).integers(0, 5, (120, 12))
    answers[np.arange(12), np.arange(12)] = 9
    surveys = pd.DataFrame(answers, columns=ITEMS).assign(
        id=np.tile(ids, 2), day=np.repeat([day(-10), day(365)], 60)
    )
    operations = pd.DataFrame({"id": ids, "day": day(0), "tag": np.resize([1, 9, 9], 60)})
    study = linked(surveys='scores.score = { instrument = "oxford-knee" }')
    error = refused(folder, study, operations=operations, surveys=surveys)
    assert columns_in(error, Group.CODES) == set(ITEMS)
    assert columns_in(error, Group.TICK_BOXES) == {"tag"}
    assert folder.cohort(pasted(study, error)).responders == 60


def test_neighbouring_codes_go_together(folder):
    frame = CLEAN.assign(smoker=np.resize([1, 2] * 12 + [7, 8, 9], 200))
    study = single(covariates=["smoker"])
    cohort = folder.cohort(pasted(study, refused(folder, study, table=frame)))
    assert set(cohort.table["smoker"]) == {1, 2}


@pytest.mark.parametrize(
    ("values", "keys"),
    [
        ([1] * 49 + [9], {"recode", "missing"}),
        ([1, -1], {"recode", "missing"}),
        ([1, 2, 9, 9, 9], {"missing", "valid"}),
    ],
)
def test_what_the_data_cannot_settle_is_asked(folder, values, keys):
    study = single(covariates=["x"])
    error = refused(folder, study, table=CLEAN.assign(x=np.resize(values, 200)))
    assert "?" in str(error)
    assert tomllib.loads(error.lines)["table"] == {key: {} for key in keys}
    for line in re.findall(r"^# .*", error.lines, re.MULTILINE):
        assert folder.cohort(pasted(study, error).replace(line, line[2:])).rows


def test_advice_that_loses_many_patients_says_so(folder):
    gaps = {f"x{n}": np.where(np.arange(200) % 10 == n, 999, CLEAN["bmi"] + n) for n in range(4)}
    error = refused(folder, single(covariates=list(gaps)), table=CLEAN.assign(**gaps))
    assert "loses 40% of the patients" in str(error) and "missing_covariates" in str(error)


def test_a_wrong_column_is_one_fault_and_gets_no_lines(folder):
    error = refused(folder, single(), table=CLEAN.assign(before=[f"w{n}" for n in range(200)]))
    assert len(error.faults) == 1 and not error.lines and "right column" in str(error)


def test_labels_that_mean_no_answer(folder):
    frame = CLEAN.drop(columns="site").assign(
        later=CLEAN["later"].fillna(0), asa=np.resize([1.0, 2, 3, 4], 200)
    )
    labels = {"later": {0: "Not returned"}, "asa": {1: "I", 2: "II", 3: "None", 4: "Refused"}}
    pyreadstat.write_sav(frame, folder.path / "table.sav", variable_value_labels=labels)
    cohort = folder.cohort(single(covariates=["bmi"]))
    assert cohort.responders == 160 and "'later'" in note(cohort, "no-answer-label")
    assert not any(re.search(r"\d|returned", each.public) for each in cohort.notes)
    assert set(folder.cohort(single(covariates=["asa"])).table["asa"]) == {"I", "II", "None"}
    cohort = folder.cohort(single("valid = { asa = [4], later = [0] }", covariates=["asa"]))
    assert cohort.responders == 200 and "Refused" in set(cohort.table["asa"])
    assert not note(cohort, "no-answer-label")


KNEE_BOXES = [
    *("Heart Disease", "High Bp", "Stroke", "Circulation", "Lung Disease", "Diabetes"),
    *("Kidney Disease", "Nervous System", "Liver Disease", "Cancer", "Depression", "Arthritis"),
]


def test_one_round_mends_a_raw_knee_file(folder, reference_data):
    [path] = (reference_data / "nhs-knee").glob("*1819.csv.zip")
    score, plain = "Knee Replacement Pre-Op Q Score", ["Age Band", "Gender", "Pre-Op Q Disability"]
    study = f"""
[table]
path = '{path}'
[outcome]
pre = "{score}"
post = "Knee Replacement Post-Op Q Score"
[surrogate]
items = ["Knee Replacement Pre-Op Q *", "Pre-Op Q EQ VAS"]
[model]
covariates = {plain + KNEE_BOXES}
"""
    error = refused(folder, study)
    cohort = folder.cohort(pasted(study, error))
    with zipfile.ZipFile(path) as archive, archive.open(path.stem) as file:
        raw = pd.read_csv(file, dtype=dict.fromkeys(plain, str))
    raw = raw[raw[score].notna() & ~raw[plain].isin(["*", "9"]).any(axis=1)]
    assert cohort.rows == len(raw) > 40_000 and f"{len(raw):,} patients" in str(error)
    assert cohort.table[KNEE_BOXES].sum().equals((raw[KNEE_BOXES] == 1).sum().astype(float))
    highest = cohort.table[list(cohort.roles.items)].max()
    assert highest.drop([score, "Pre-Op Q EQ VAS"]).eq(4).all()
    assert highest["Pre-Op Q EQ VAS"] == 100 and (cohort.table[score] == 9).any()
