import pandas as pd
import pytest

from sdglm import InputError
from sdglm._cohort.new_patients import read_new_patients
from sdglm._study import load_study
from tests.helpers.redcap_exports import (
    BY_EVENT,
    DICTIONARY,
    ITEMS,
    LABELLED,
    RAW,
    REPEATING,
    STUDY,
)
from tests.helpers.studies import note, removed

BY_DATE = STUDY.format(
    table='date = "operated"',
    surveys='date = "filled"\n[windows]\npre = [-90, 0]\npost = [300, 425]',
)


@pytest.mark.parametrize(
    ("study", "export"),
    [
        (BY_EVENT, RAW),
        (BY_EVENT, LABELLED),
        (BY_DATE.replace("[surveys]", 'events = "baseline*"\n[surveys]'), RAW),
        (BY_DATE, REPEATING),
    ],
    ids=["raw", "labels", "events by date", "repeating"],
)
def test_every_kind_of_export_gives_the_same_patients(folder, study, export):
    cohort = folder.cohort(study, export=export, dictionary=DICTIONARY)
    table = cohort.table.set_index("sex").sort_index()
    # The site numbers answers from 1; by their labels, six times Severe is a raw sum of 18.
    assert table.loc["Female", "change in hip"] == pytest.approx(100 - 32.735)
    assert pd.isna(table.loc["Male", "change in hip"])
    assert table[["aids___1", "aids___2", "hoosjr1"]].to_numpy().tolist() == [[1, 0, 3], [0, 1, 2]]
    rows = export.count("\n") - 1
    assert rows - sum(removed(cohort).values()) == 2
    assert rows - sum(removed(cohort, "surveys").values()) == 3


def test_a_sites_own_code_is_not_scored_without_its_label(folder):
    unlabelled = DICTIONARY.replace("3, Moderate | ", "")
    assert "the site's own" in folder.refusal(BY_EVENT, export=RAW, dictionary=unlabelled)


def test_one_mistyped_event_among_several_is_named(folder):
    study = BY_DATE.replace("[surveys]", 'events = ["baseline", "opration"]\n[surveys]')
    cohort = folder.cohort(study, export=RAW, dictionary=DICTIONARY)
    assert "'opration'" in note(cohort, "unknown-event")


def test_events_must_be_named_and_must_exist(folder):
    assert "`events`" in folder.refusal(BY_DATE, export=RAW, dictionary=DICTIONARY)
    assert "year_1_arm_1" in folder.refusal(BY_EVENT.replace("Year 1", "Year 2"))


def test_the_table_may_not_read_the_post_op_event(folder):
    study = BY_EVENT.replace('events = "baseline"', 'events = ["baseline", "year_1"]')
    assert "after surgery" in folder.refusal(study, export=RAW, dictionary=DICTIONARY)


def sample_study(path, table, outcome, covariates, dictionary="dictionary.csv"):
    return f"""
    [table]
    path = "{path}/data.csv"
    dictionary = "{path}/{dictionary}"
    {table}
    [outcome]
    column = "{outcome}"
    [model]
    covariates = {covariates}
    missing_covariates = "indicator"
    """


@pytest.fixture
def sample(folder, reference_data):
    return lambda name, *rest: folder.cohort(sample_study(reference_data / "redcap" / name, *rest))


def test_sample_checkboxes_of_an_unopened_form_are_missing(sample):
    table = sample("checkboxes-1", 'id = "record_id"', "check_one___1", ["check_two___*"]).table
    assert table.iloc[:, 0].fillna(-1).tolist() == [0, 1, 1, -1]
    assert table.shape == (4, 6) and table.iloc[3].isna().all()


def test_sample_codes_get_their_labels(sample, reference_data):
    cohort = sample("clinical-trial-1", 'id = "record_id"', "weight", ["gender", "height"])
    raw = pd.read_csv(reference_data / "redcap/clinical-trial-1/data.csv")
    assert (cohort.table["gender"] == "Male").sum() == raw["gender"].sum()


def test_sample_with_both_decimal_marks(sample):
    table = sample("decimal-comma", "", "bmi", ["height", "weight"], "dictionay.csv").table
    assert (table["weight"] / table["height"] ** 2).round(1).tolist() == table["bmi"].tolist()


def test_sample_events_are_merged(sample):
    source = 'id = "study_id"\nevents = ["enrollment", "final_visit"]'
    table = sample("longitudinal", source, "cpq2", ["age", "sex"]).table
    assert len(table) == 3 and table[["age", "sex"]].notna().all(axis=None)


@pytest.mark.parametrize("name", ["repeating-instruments", "repeating-instruments-sparse"])
def test_sample_instances_take_their_patients_values(sample, name):
    table = sample(name, 'id = "record_id"\ndate = "date_bp"', "bp_systolic", ["age"]).table
    assert table.to_numpy().tolist() == [[110, 8.9], [111, 8.9], [112, 8.9], [114, 9.6]]


def test_sample_survey_timestamps(sample):
    dates = 'date = ["participant_morale_questionnaire_timestamp", "prescreening_survey_timestamp"]'
    cohort = sample("survey", f'id = "participant_id"\n{dates}', "consent___1", ["has_diabetes"])
    assert cohort.table.to_numpy().tolist() == [[0, "False"], [1, "True"]]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("1,1,Complete\n2,2,Complete", {"1", "2"}),  # labels that could be codes
        ("1,1,2\n2,2,2\n3,99,2", {"0", "1"}),  # codes that could be labels
    ],
)
def test_labels_that_are_numbers(folder, rows, expected):
    dictionary = DICTIONARY + 'falls,hip,radio,Falls,"1, 0 | 2, 1 | 3, 2"'
    folder.write("dictionary.csv", dictionary)
    study = sample_study(".", "missing.falls = 99", "record_id", ["falls"])
    cohort = folder.cohort(study, data=f"record_id,falls,hip_complete\n{rows}")
    assert set(cohort.table["falls"].dropna()) == expected


def test_new_patients_need_the_dictionary_that_the_study_had(folder):
    study = load_study(folder.write("study.toml", BY_EVENT.replace("dictionary.csv", "dict*.csv")))
    path = folder.write("new.csv", f"record_id,{ITEMS}\n1,4,4,4,4,4,4")
    with pytest.raises(InputError, match="dictionary"):
        read_new_patients(study, path, {"hip": False})
    folder.write("dictionary.csv", DICTIONARY)
    found = read_new_patients(study, path, {"hip": False, "hoosjr1": False})
    assert found.to_numpy().tolist() == [[32.735, 3]]
