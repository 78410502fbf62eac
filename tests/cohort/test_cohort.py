import numpy as np
import pandas as pd
import pytest

from sdglm import InputError
from sdglm._cohort.new_patients import read_new_patients
from sdglm._study import load_study
from sdglm.data.synthetic import write_hospital
from tests.helpers.studies import DEMO, cohort_of, note, patients, removed, single

CLEAN = patients(150)


def test_the_demo_is_what_its_generator_makes(tmp_path):
    write_hospital(tmp_path)
    for name in ("operations.csv", "surveys.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(tmp_path / name), pd.read_csv(DEMO / name))


@pytest.mark.parametrize("study", sorted(DEMO.glob("*.toml")), ids=lambda path: path.name)
def test_the_examples_have_the_papers_shape(study):
    cohort = cohort_of(study)
    assert cohort.rows == 1_044 and 0.22 < cohort.responders / cohort.rows < 0.28
    assert not cohort.notes


@pytest.mark.parametrize(
    ("year", "rows", "scored", "both", "half_sd", "below_7"),
    [
        ("1617", 47_604, 47_062, 46_438, 4.9467, 7_465),
        ("1718", 45_997, 45_453, 44_331, 4.9110, 6_392),
        ("1819", 45_635, 45_052, 44_282, 4.9195, 6_326),
    ],
)
def test_knee_counts(folder, reference_data, year, rows, scored, both, half_sd, below_7):
    text = (reference_data.parent / "studies/nhs-knee.toml").read_text()
    text = text.replace("../data", str(reference_data)).replace("1819", year)
    cohort = folder.cohort(text.replace("mcid = 7", 'mcid = "half-sd"'))
    read, baseline, _ = cohort.attrition
    assert (read.remaining, baseline.remaining, baseline.responders) == (rows, scored, both)
    assert round(cohort.mcid, 4) == half_sd
    everyone = folder.cohort(text + 'missing_covariates = "indicator"')
    assert everyone.table[everyone.roles.outcome].sum() == below_7
    assert len(everyone.roles.items) == 12


def test_pain_counts(reference_data):
    cohort = cohort_of(reference_data.parent / "studies/choir-pain.toml")
    assert (cohort.rows, cohort.responders) == (21_658, 7_138)
    assert cohort.table[cohort.roles.outcome].sum() == 5_540
    assert removed(cohort) == {"Empty row": 1}


def test_a_change_of_exactly_the_mcid_reaches_it(folder):
    frame = CLEAN[:4].assign(before=[28.3, 28.3, 28.3, None], later=[32.4, 32.3, None, 40])
    cohort = folder.cohort(single().replace("mcid = 5", "mcid = 4.1"), table=frame)
    assert cohort.table.iloc[:, 0].fillna(-1).tolist().count(0) == 1
    assert (cohort.rows, cohort.responders, cohort.family) == (3, 2, "binomial")
    assert "rose by less than 4.1" in cohort.outcome_meaning


@pytest.mark.parametrize(
    ("values", "family"),
    [
        ([0, 1], "binomial"),
        ([True, False], "binomial"),
        ([1, 2], "gaussian"),
        (list("cab"), "multinomial"),
    ],
)
def test_the_family_follows_the_outcome(folder, values, family):
    study = single(covariates=["bmi"]).replace(
        'pre = "before"\npost = "later"\nmcid = 5', 'column = "y"'
    )
    assert folder.cohort(study, table=CLEAN.assign(y=np.resize(values, 150))).family == family
    if family == "multinomial":
        assert folder.cohort(study + 'reference.y = "c"').table["y"].cat.categories[0] == "c"
        assert "[table.recode]" in folder.refusal(study, table=CLEAN.assign(y=CLEAN["pain"]))


def test_the_digest_follows_values_and_not_ids(folder):
    study = single(model='cluster = "id"')
    cohort = folder.cohort(study, table=CLEAN)
    assert sorted(cohort.table["id"]) == list(range(150))
    assert (
        folder.cohort(study, table=CLEAN.assign(id=CLEAN["id"][::-1].array)).digest == cohort.digest
    )
    assert folder.cohort(study, table=CLEAN.assign(bmi=CLEAN["bmi"] + 1e-9)).digest != cohort.digest


def test_missing_covariates_are_counted_or_kept(folder):
    cohort = folder.cohort(single(), table=CLEAN.assign(bmi=CLEAN["bmi"][10:]))
    assert cohort.rows == 140 and "'bmi' (10)" in note(cohort, "missing-covariates")
    assert folder.cohort(single(model='missing_covariates = "indicator"')).rows == 150


LEAKY = CLEAN.assign(
    **{"PostOpPain": CLEAN["bmi"], "rehab": CLEAN["bmi"], "Post Code": CLEAN["site"]},
    copy=CLEAN["later"].fillna(20),
    failed=np.where(CLEAN["later"] - CLEAN["before"] < 5, "yes", "no"),
    satisfied=CLEAN["bmi"].where(CLEAN["later"].notna()),
    serial=np.arange(150) + 5000,
    name=[f"p{n}x" for n in range(150)],
)


@pytest.mark.parametrize(
    ("column", "reason"),
    [
        ("later", "is the outcome"),
        ("PostOpPain", "named as if"),
        ("rehab", "from after"),
        ("copy", "copy of the outcome"),
        ("failed", "copy of the outcome"),
        ("satisfied", "only for those who responded"),
        ("id", "is an id"),
        ("serial", "looks like an id"),
        ("name", "too many levels"),
    ],
)
def test_what_cannot_be_a_predictor(folder, column, reason):
    table = 'post_surgery = "rehab"'
    assert reason in folder.refusal(single(table, covariates=[column]), table=LEAKY)
    assert reason in folder.refusal(single(table) + f'[surrogate]\nitems = ["{column}"]')


def test_a_harmless_name_passes_or_can_be_vouched_for(folder):
    study = single('pre_surgery = "PostOpPain"', covariates=["PostOpPain", "Post Code"])
    assert folder.cohort(study, table=LEAKY).rows == 150


def test_the_post_op_survey_is_out_of_reach(folder):
    study = (DEMO / "study.toml").read_text().replace('path = "', f'path = "{DEMO}/')
    assert "from after" in folder.refusal(study.replace("global*", "post.global01"))
    assert "is the outcome" in folder.refusal(study.replace("global*", "post.physical_health"))
    assert folder.cohort(study.replace("global*", "pre.global01")).roles.items == ("pre.global01",)


def test_reference_levels(folder):
    cohort = folder.cohort(single(model='reference = { PAIN = "none" }'), table=CLEAN)
    assert cohort.roles.reference == {"pain": "None"}
    assert "'Mild', 'None'" in folder.refusal(single(model='reference.pain = "Severe"'))
    assert "not a covariate" in folder.refusal(single(model='reference.before = "1"'))


def test_new_patients_are_read_by_the_studys_rules(folder):
    study = load_study(folder.write("s.toml", single('recode.site = { 1 = "a" }\nmissing.bmi = 0')))
    path = folder.write("new.csv", "ID;Site;BMI\n007;1;31,5\n\n008;b;0\n")
    found = read_new_patients(study, path, {"site": True, "bmi": False})
    assert found.fillna({"bmi": -1}).to_dict("index") == {
        "007": {"site": "a", "bmi": 31.5},
        "008": {"site": "b", "bmi": -1},
    }
    assert read_new_patients(None, path, {"site": True})["site"].to_dict() == {2: "1", 4: "b"}
    with pytest.raises(InputError, match="no column 'pain'"):
        read_new_patients(study, path, {"pain": True})


def test_a_new_patients_score_comes_as_such_or_as_items(folder):
    study = load_study(DEMO / "study.toml")
    for text in ("physical_health\n67.7", "global03,global06,global07,global08\n5,5,0,5"):
        found = read_new_patients(study, folder.write("new.csv", text), {"physical_health": False})
        assert found["physical_health"].tolist() == [67.7]


def test_a_new_patients_item_is_coded_as_the_studys_were(folder):
    text = (DEMO / "study.toml").read_text().replace('"1.2"', '"1.1"')
    study = load_study(folder.write("study.toml", text))
    path = folder.write("new.csv", "global08,global03\n1,Good\n4,Poor")
    found = read_new_patients(study, path, {"global08": False, "pre.global03": False})
    assert found.to_numpy().tolist() == [[5, 3], [2, 1]]


def test_scores_that_look_swapped_are_warned_of(folder):
    table = patients()
    table.loc[::2, "later"] = None
    assert not note(folder.cohort(single(), table=table), "swapped-scores")

    swapped = table.rename(columns={"before": "later", "later": "before"})

    assert "swapped" in note(folder.cohort(single(), table=swapped), "swapped-scores")


def test_the_meaning_of_a_recoded_outcome_names_the_answer(folder):
    study = single(table="recode = { pain = { None = 1, Mild = 0 } }", covariates=["bmi"])
    study = study.replace('pre = "before"\npost = "later"\nmcid = 5', 'column = "pain"')
    cohort = folder.cohort(study, table=patients())
    assert cohort.outcome_meaning == "Y = 1 means that pain is “None”."
