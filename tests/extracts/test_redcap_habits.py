"""What REDCap, and R after it, do to codes, labels, headings and event names."""

import io

import pandas as pd
import pytest

from tests.helpers.redcap_exports import BY_EVENT, DICTIONARY, LABELLED, RAW
from tests.helpers.studies import note

FIELDS = """\
field_name,form_name,field_type,field_label,select_choices_or_calculations
record_id,intake,text,Record ID,
score,intake,text,"<p>Your ""usual""<br>score &amp; more</p>",
side,intake,radio,Patient&#39;s side,"1, ""Left"" &lt;1&gt; | 2, <i>Right</i>"
aids,intake,checkbox,Aids,"1, Cane &amp; stick | 2, Frame"
clinic,intake,text,Clinic,
unused,intake,radio,Unused,"no comma | | ,"
"""
STUDY = """
[table]
path = "export.csv"
id = "record_id"
{table}
[outcome]
column = "score"
[model]
covariates = ["side", "aids___*", "clinic"]
missing_covariates = "indicator"
"""
WITH_DICTIONARY = STUDY.format(table='dictionary = "dictionary.csv"')
PLAIN = """record_id,score,side,aids___1,aids___2,clinic
1,10,1,1,0,MSK
2,,2,,,Hip
3,,,,,
4,12,,0,1,Hip
"""
CODED = """record_id,score,side,aids___1,aids___2,aids___unk,aids____999,clinic
1,10,1,1,0,0,0,MSK
2,NI,2,0,0,1,0,Hip
3,{own},NASK,0,0,0,1,UNK
4,12,INV,0,1,0,0,Hip
"""
CODED_LABELS = """Record ID,Your 'usual' score & more,Patient's side,Aids (choice=Cane & stick),\
Aids (choice='Frame'),Aids (choice=Unknown),Aids (choice=Not recorded),Clinic
1,10,'Left' <1>,Checked,Unchecked,Unchecked,Unchecked,MSK
2,No information (NI),Right,Unchecked,Unchecked,Checked,Unchecked,Hip
3,Not recorded (-999),Not asked (NASK),Unchecked,Unchecked,Unchecked,Checked,UNK
4,12,Invalid,Unchecked,Checked,Unchecked,Unchecked,Hip
"""


@pytest.mark.parametrize(
    ("study", "export"),
    [
        (WITH_DICTIONARY, CODED.format(own=-999)),
        (WITH_DICTIONARY, CODED_LABELS),
        (WITH_DICTIONARY, CODED.format(own="zz").replace("____999", "___zz")),
        (STUDY.format(table=""), CODED.format(own="ASKU")),
    ],
    ids=["raw", "labels", "the project's own", "no dictionary"],
)
def test_missing_data_codes_are_missing(folder, study, export):
    expected = folder.cohort(study, export=PLAIN, dictionary=FIELDS).table
    found = folder.cohort(study, export=export).table
    pd.testing.assert_frame_equal(found, expected)
    assert "MSK" in set(found["clinic"])


def test_a_codes_box_is_found_in_any_place_and_case(folder):
    expected = folder.cohort(WITH_DICTIONARY, export=PLAIN, dictionary=FIELDS).digest
    export = pd.read_csv(io.StringIO(CODED_LABELS)).iloc[:, ::-1].rename(columns=str.upper)
    assert folder.cohort(WITH_DICTIONARY, export=export).digest == expected


@pytest.mark.parametrize("code", ["0", "9", "NASK", "-999"])
def test_an_item_that_has_no_answer_is_not_scored(folder, code):
    dictionary = DICTIONARY.replace("5, Extreme", "5, Extreme | 0, Refused | 9, Don&#39;t know")
    export = RAW.replace("2024-01-02,1,", "2024-01-02,{},")
    export += "2,year_1_arm_1,,,,,,2024-03-02,2,2,2,2,2,2,2\n"
    expected = folder.cohort(BY_EVENT, export=export.format(""), dictionary=dictionary).table
    assert expected.iloc[:, 0].count() == 1
    pd.testing.assert_frame_equal(
        folder.cohort(BY_EVENT, export=export.format(code)).table, expected
    )


def test_labels_lose_their_html(folder):
    table = folder.cohort(WITH_DICTIONARY, export=PLAIN, dictionary=FIELDS).table
    assert set(table["side"].dropna()) == {'"Left" <1>', "Right"}


def test_the_study_file_may_keep_a_code(folder):
    study = STUDY.format(table='dictionary = "dictionary.csv"\nrecode.clinic.UNK = "Elsewhere"')
    study = study.replace('"aids___*"', '"aids___1", "aids___unk"')
    table = folder.cohort(study, export=CODED.format(own=""), dictionary=FIELDS).table
    assert "Elsewhere" in set(table["clinic"]) and table["aids___unk"].sum() == 1


def test_a_box_ticked_with_others_is_a_choice(folder):
    export = CODED.format(own="").replace("1,10,1,1,0,0", "1,10,1,1,0,1")
    assert folder.cohort(STUDY.format(table=""), export=export).table["aids___unk"].sum() == 2


@pytest.mark.parametrize(
    "headings",
    [
        "Variable...Field.Name,Form.Name,Field.Type,Field.Label,"
        "Choices..Calculations..OR.Slider.Labels",
        "ï..Variable...Field.Name,Form.Name,Field.Type,Field.Label,"
        "Choices..Calculations..OR.Slider.Labels",
        "variable_field_name,form_name,field_type,field_label,"
        "choices_calculations_or_slider_labels",
    ],
)
def test_a_dictionary_that_went_through_r(folder, headings):
    expected = folder.cohort(BY_EVENT, export=RAW, dictionary=DICTIONARY).digest
    cleaned = headings + DICTIONARY[DICTIONARY.index("\n") :]
    assert folder.cohort(BY_EVENT, dictionary=cleaned).digest == expected


def test_a_long_label_that_the_export_shortened(folder):
    expected = folder.cohort(BY_EVENT, export=RAW, dictionary=DICTIONARY).digest
    dictionary = DICTIONARY.replace("<b>Sex</b>", "Sex as " + "long " * 40_000 + "recorded")
    export = LABELLED.replace("Sex", "Sex as long lo...ng recorded")
    assert folder.cohort(BY_EVENT, export=export, dictionary=dictionary).digest == expected


@pytest.mark.parametrize("other", ["year_1_arm_1b", "year_1_arm_pain_arm_1"])
def test_an_event_that_only_starts_alike_is_another(folder, other):
    expected = folder.cohort(BY_EVENT, export=RAW, dictionary=DICTIONARY).digest
    cohort = folder.cohort(BY_EVENT, export=f"{RAW}2,{other},,,,,,2025-03-02,1,1,1,1,1,1,2\n")
    assert cohort.digest == expected
    assert (other in note(cohort, "similar-event")) == other.endswith("1b")


def test_events_that_differ_by_a_minus_sign_are_not_merged(folder):
    export = LABELLED.replace("Week 6", "Year -1 (Arm 1: All)")
    assert "minus sign" in folder.refusal(BY_EVENT, export=export, dictionary=DICTIONARY)
