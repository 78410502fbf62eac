from itertools import zip_longest

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sdglm._instruments.scorer import BUILT_IN
from tests.helpers.studies import DEMO, note

NAN = np.nan


def study(score, extra="", covariate="n"):
    return f"""
    [table]
    path = "answers.csv"
    {extra}
    [table.scores.result]
    {score}
    [outcome]
    column = "result"
    [model]
    covariates = ["{covariate}"]
    """


@pytest.fixture
def scores(folder):
    def read(score, header, *rows, extra=""):
        frame = pd.DataFrame(dict(zip_longest(header, row)) for row in rows)
        frame["n"] = np.arange(len(rows)) + 0.5
        table = folder.cohort(study(score, extra), answers=frame).table
        return pytest.approx(table.sort_values("n")["result"].tolist(), nan_ok=True)

    return read


def numbered(prefix, count):
    return [f"{prefix}{n}" for n in range(1, count + 1)]


PHYSICAL = ["Global03", "Global06", "Global07", "Global08"]


def test_promis_physical_recodes_pain(scores):
    rows = [[3, 3, pain, 3] for pain in (0, 1, 3, 4, 6, 7, 9, 10, None)]
    found = scores('instrument = "promis-global-physical"\nversion = 1.2', PHYSICAL, *rows)
    assert found == [44.9, 42.3, 42.3, 39.8, 39.8, 37.4, 37.4, 34.9, NAN]


@pytest.mark.parametrize(("version", "best"), [("1.0", 1), ("1.1", 1), ("1.2", 5)])
def test_promis_versions(scores, version, best):
    physical = f'instrument = "promis-global-physical"\nversion = "{version}"'
    assert scores(physical, PHYSICAL, [5, 5, 0, best], [1, 1, 10, 6 - best]) == [67.7, 16.2]
    mental = physical.replace("physical", "mental") + '\nitems = ["a", "b", "c", "d"]'
    assert scores(mental, list("abcd"), [5, 5, 5, best], [1, 1, 1, 6 - best]) == [67.6, 21.2]


def test_promis_needs_a_version_only_for_codes(folder, scores):
    score = 'instrument = "promis-global-physical"'
    rows = (
        ["Very good", "A little", "0 - No pain", "None"],
        ["5 - Excellent", "completely", 8, "Severe"],
    )
    loinc = ["61579-9", "61582-3", "61583-1", "61584-9"]
    assert scores(score, loinc, *rows) == [50.8, 44.9]
    assert scores(score, [*PHYSICAL[:3], "Global08r"], [5, 5, 0, 5]) == [67.7]
    assert "`version`" in folder.refusal(study(score), answers=f"{','.join(PHYSICAL)},n\n1,1,1,1,1")


def test_promis_items_are_not_taken_in_the_forms_order(folder):
    frame = pd.DataFrame([[3] * 11], columns=[*numbered("q", 10), "n"])
    score = 'instrument = "promis-global-physical"\nversion = "1.2"\nitems = "q*"'
    assert "no column for global03" in folder.refusal(study(score), answers=frame)
    mapped = '{ global03 = "q3", global06 = "q7", global07 = "q10", global08r = "q9" }'
    assert folder.cohort(study(score.replace('"q*"', mapped))).table["result"][0] == 42.3


def test_the_wrong_version_is_noticed(folder):
    frame = pd.read_csv(DEMO / "surveys.csv")
    right = study('instrument = "promis-global-physical"\nversion = "1.2"', covariate="global01")
    assert not note(folder.cohort(right, answers=frame), "item-coding")
    assert "global08" in note(folder.cohort(right.replace("1.2", "1.1")), "item-coding")
    recoded = frame.assign(global07=(frame["global07"] // 2).clip(1, 5))
    assert "only 1 to 5" in note(folder.cohort(right, answers=recoded), "item-coding")


def test_hoos_and_koos(scores):
    labels = ["None", "Mild", "Moderate", "Severe", "Extreme", "none"]
    hoos = scores('instrument = "hoos-jr"', numbered("HOOS_JR_", 6), labels, [4] * 6, [1] * 5)
    assert hoos == [58.930, 0, NAN]
    koos = scores('instrument = "koos-jr"\nitems = "k*"', numbered("k", 7), [0] * 7, [2] * 7)
    assert koos == [100, 52.465]


def test_oxford_fills_up_to_two_gaps(scores):
    rows = [4] * 12, [3] * 5 + [1] * 5, [4] * 9
    assert scores('instrument = "oxford-hip"', numbered("ohs", 12), *rows) == [48, 24, NAN]


def test_oxford_labels_are_read_on_their_columns_scale(folder, scores):
    rest, score = ["Yes, easily"] * 9 + ["Rarely / never"], 'instrument = "oxford-knee"'
    rows = ["Not at all", "Not at all", *rest], ["Greatly", "16 to 30 minutes", *rest]
    assert scores(score, numbered("oks", 12), *rows) == [44, 44]
    alone = pd.DataFrame(rows[:1], columns=numbered("oks", 12)).assign(n=1)
    assert "scores differently" in folder.refusal(study(score), answers=alone)


def test_eq5d(scores):
    labels = ["I have no problems in walking about", "No problems", "none"]
    labels += ["I have moderate pain or discomfort", "I am not anxious or depressed"]
    rows = labels, *map(list, ["11111", "23312", "33333", "1111"])
    header = ["Mobility", "Self-care", "Usual activities", "Pain/discomfort", "Anxiety/depression"]
    assert scores('instrument = "eq-5d-3l"', header, *rows) == [0.796, 1, 0.202, -0.594, NAN]


@pytest.mark.parametrize("answer", [5, 1.5, 9, "Terrible"])
def test_an_answer_out_of_range(folder, answer):
    frame = pd.DataFrame([[1] * 7, [1, answer, *[1] * 5]], columns=[*numbered("hoosjr", 6), "n"])
    message = folder.refusal(study('instrument = "hoos-jr"'), answers=frame)
    assert "answers.csv, column 'hoosjr2', row 3" in message and "[table.missing]" in message


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ("", [7, 4.5, NAN]),
        ('score = "mean"', [7 / 3, 1.5, NAN]),
        ('score = "percent"', [200 / 3, 25, NAN]),
        ("lookup = [0, 10, 20, 30, 40, 50, 60]", [40, 20, NAN]),
    ],
)
def test_an_instrument_described_in_the_study(scores, rule, expected):
    described = f"""[instruments.own]
    items = ["a", "b", "c"]
    range = [1, 3]
    reverse = ["c"]
    labels = {{ "Never (0%)" = 1, Often = 3 }}
    max_missing = 1
    {rule}"""
    rows = ["often", 1, "Never (0%)"], [2, None, 3], [1]
    assert scores('instrument = "own"', list("abc"), *rows, extra=described) == expected


def test_promis_tables_are_those_of_the_pain_registry(reference_data):
    pain = pd.read_csv(reference_data / "choir-pain/pain.csv.gz")
    grid = np.stack(np.meshgrid(*[np.arange(1.0, 6)] * 4), axis=-1).reshape(-1, 4)
    physical = grid.copy()
    physical[:, 2] = np.array([10, 8, 5, 2, 0])[grid[:, 2].astype(int) - 1]
    for name, answers in (("physical", physical), ("mental", grid)):
        published = set(pain[f"GH_{name.upper()}_SCORE"].dropna())
        assert set(BUILT_IN[f"promis-global-{name}"].score(answers)) == published


@pytest.mark.parametrize(("year", "time"), [("1617", "Pre"), ("1718", "Post"), ("1819", "Post")])
def test_published_knee_scores(folder, reference_data, year, time):
    oxford, eq5d = f"Knee Replacement {time}-Op Q", f"{time}-Op Q"
    items = "Pain,Night Pain,Washing,Transport,Walking,Standing,Limping,Kneeling,Work,Confidence"
    dimensions = ["Mobility", "Self-Care", "Activity", "Discomfort", "Anxiety"]
    table = folder.cohort(f"""
    [table]
    path = "{reference_data}/nhs-knee/*{year}.csv.zip"
    pre_surgery = "*"
    missing = {{ "*-Op Q *" = [9], "{oxford} Score" = [] }}
    [table.scores.oks]
    instrument = "oxford-knee"
    items = {[f"{oxford} {item}" for item in [*items.split(","), "Shopping", "Stairs"]]}
    [table.scores.eq5d]
    instrument = "eq-5d-3l"
    items = {[f"{eq5d} {dimension}" for dimension in dimensions]}
    [outcome]
    column = "Revision Flag"
    [surrogate]
    items = ["oks", "eq5d", "{oxford} *", "{eq5d} EQ5D Index"]
    [model]
    covariates = []
    """).table
    complete = table.filter(like=oxford).notna().all(axis=1)
    assert complete.sum() > 40_000
    assert (table["oks"] == table[f"{oxford} Score"])[complete].all()
    np.testing.assert_allclose(table["eq5d"], table[f"{eq5d} EQ5D Index"], atol=1e-9)


@pytest.mark.parametrize("lowest", ["0", "0 No pain"])
def test_a_label_that_is_a_number_decides_too(folder, lowest):
    frame = pd.DataFrame([[3, 3, 1, 3, 0.5], [3, 3, 4, 3, 1.5]], columns=[*PHYSICAL, "n"])
    labels = {"Global07": {1: lowest} | {code: str(code - 1) for code in range(2, 12)}}
    pyreadstat.write_sav(frame, folder.path / "answers.csv", variable_value_labels=labels)
    table = folder.cohort(study('instrument = "promis-global-physical"\nversion = 1.2')).table
    assert table["result"].tolist() == [44.9, 42.3]


def test_codes_whose_labels_are_unknown_are_reported(folder):
    frame = pd.DataFrame([[1] * 7], columns=[*numbered("hoosjr", 6), "n"])
    labels = {"hoosjr2": {1: "Keine"}}
    pyreadstat.write_sav(frame, folder.path / "answers.csv", variable_value_labels=labels)
    cohort = folder.cohort(study('instrument = "hoos-jr"'))
    assert "'Keine'" in note(cohort, "item-coding") and "Keine" not in cohort.notes[0].public


def test_labels_that_differ_only_in_a_sign(folder, scores):
    described = """[instruments.own]
    items = ["a"]
    range = [1, 2]
    labels = { "< 5 min" = 1, "> 5 min" = 2 }"""
    assert scores('instrument = "own"', ["a"], ["<5 min"], [">5 min"], extra=described) == [1, 2]
    alike = described.replace("<", "-").replace(">", "")
    assert "only in punctuation" in folder.refusal(study('instrument = "own"', alike))
