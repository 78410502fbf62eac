"""What is ambiguous is refused with its place and a setting, and that setting resolves it."""

import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

from sdglm._extracts.cells.sentinels import likely_missing_codes
from tests.helpers.studies import note, patients, removed, single

CLEAN = patients()


def with_cell(column, value, row=6):
    frame = CLEAN.astype({column: object})
    frame.loc[row, column] = value
    return frame


def suggested(message, key):
    """The line that a message offers for [table.KEY]."""
    return f"[table.{key}]\n" + re.search(rf"`([^`]*)` under \[table.{key}\]", message)[1]


@pytest.mark.parametrize("stray", ["refused", "<18", "None", "-", "inf", 999, -99, 'a "b"\\'])
def test_a_stray_value_in_a_numeric_column(folder, stray):
    message = folder.refusal(single(), table=with_cell("bmi", stray))
    assert "table.csv, column 'bmi', row 8" in message
    assert str(stray) not in folder.public
    assert removed(folder.cohort(single(suggested(message, "missing")))) == {
        "Missing a covariate": 1
    }


def test_a_code_can_be_vouched_for(folder):
    message = folder.refusal(single(), table=with_cell("bmi", 999))
    assert folder.cohort(single(suggested(message, "valid"))).table["bmi"].max() == 999


@pytest.mark.parametrize(
    ("values", "code"),
    [
        ([0, 1, 2, 3, 4] * 3 + [9], 9),
        ([1, 2] * 9 + [8, 9], 9),
        ([*range(18, 70), 99, 99, 99], 99),
        ([*range(101), 999], 999),
        ([*range(11), -1], -1),
        ([*range(40, 96), 99], None),
        (range(10), None),
        ([-1, 0, 1] * 9, None),
        (range(-9, 10), None),
        (range(0, 1000, 9), None),
        ([7, 8, 9] * 9, None),
    ],
)
def test_which_numbers_look_like_codes(values, code):
    assert likely_missing_codes(np.array(values, float), [])[:1] == ([code] if code else [])


def test_rows_are_numbered_as_a_spreadsheet_shows_them(folder):
    lines = with_cell("bmi", "x").assign(remark="a\nb").to_csv(index=False, lineterminator="\r\n")
    assert "row 11" in folder.refusal(
        single(), table="Title\n\n" + lines.replace("\r\n", "\n\n", 1)
    )


def test_categories_are_never_made_of_numbers_unasked(folder):
    grades = CLEAN.assign(site=np.resize(["1", "2.0", "3+", "02"], 40))
    assert "`categorical`" in folder.refusal(single(), table=grades)
    cohort = folder.cohort(single('categorical = "site"'))
    assert set(cohort.table["site"]) == {"1", "2", "3+", "02"}
    assert "with a unit" in folder.refusal(
        single(), table=CLEAN.assign(bmi=CLEAN["bmi"].map("{} kg".format))
    )
    assert "is a date" in folder.refusal(single(covariates=["operated"]))


def test_recoding(folder):
    coded = CLEAN.assign(site=np.resize([1.0, 2.0, 3.0], 40))
    assert "'3'" in folder.refusal(single('recode.site = { 1 = "a", 2 = "b" }'), table=coded)
    cohort = folder.cohort(single('recode.site = { 1 = "a", 2 = "b", 3 = "" }'))
    assert cohort.table["site"].value_counts().to_dict() == {"a": 14, "b": 13}
    assert "Did you mean `site`" in folder.refusal(single("missing.sight = [3]"))


def test_a_missing_word_can_be_a_real_answer(folder):
    frame = CLEAN.assign(site=np.resize(["EU", "NA"], 40))
    assert folder.cohort(single(), table=frame).rows == 20
    assert folder.cohort(single('valid.site = ["NA"]')).rows == 40


def test_doubtful_levels_are_reported(folder):
    frame = CLEAN.assign(site=np.resize(["North", "North", "north ", "*"], 40))
    cohort = folder.cohort(single(), table=frame)
    assert cohort.table["site"].value_counts().to_dict() == {"North": 30, "*": 10}
    assert note(cohort, "merged-levels") and "'*'" in note(cohort, "placeholder-level")


def test_codes_that_are_one_number_are_not_merged_in_silence(folder):
    study = single('categorical = ["site"]')
    frame = CLEAN.assign(site=np.resize(["715.1", "715.10", "715.2"], 40))
    assert "zeros" in note(folder.cohort(study, table=frame), "merged-levels")
    cohort = folder.cohort(study, table=frame.assign(site="D" + frame["site"]))
    assert cohort.table["site"].nunique() == 3


def test_a_comma_that_could_be_either(folder):
    frame = CLEAN.assign(
        bmi=[f"{n},250" for n in range(1, 41)], later=CLEAN["later"].astype("Int64")
    )
    assert "`decimal`" in folder.refusal(single(), table=frame)
    assert folder.cohort(single('decimal = ","')).table["bmi"].min() == 1.25
    assert folder.cohort(single('decimal = "."')).table["bmi"].min() == 1250
    frame.loc[39, "bmi"] = "1,000,000.5"
    assert folder.cohort(single(), table=frame).table["bmi"].min() == 1250


SPELLINGS = [
    *("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%Y/%m/%d", "%Y%m%d", "%d-%b-%y", "%d%b%Y:08:30:00"),
    *("%B %d, %Y", "%a, %d %b %Y 23:59:00 GMT", "%m/%d/%Y 11:30 PM", "%Y-%m-%dT23:30:00-08:00"),
]


@pytest.mark.parametrize("spelling", [*SPELLINGS, "serial"])
def test_date_spellings(folder, spelling):
    days = pd.to_datetime(CLEAN["operated"])
    serial = (days - pd.Timestamp("1899-12-30")).dt.days + 0.75
    frame = CLEAN.assign(operated=serial if spelling == "serial" else days.dt.strftime(spelling))
    on_the_day = CLEAN["operated"][20]
    assert folder.cohort(single(), on_the_day, table=frame).rows == 21
    assert folder.cohort(single(), date.fromordinal(on_the_day.toordinal() - 1)).rows == 20


def test_a_date_with_nothing_to_settle_it(folder):
    frame = CLEAN.assign(operated=np.resize(["03/04/2024", "05/01/2024"], 40))
    message = folder.refusal(single(), table=frame)
    assert "table.csv, column 'operated', row 2" in message and "`date_order`" in message
    assert (
        folder.cohort(single('date_order = "dmy"'), date(2024, 3, 31))
        .table["bmi"]
        .isin(CLEAN["bmi"][1::2])
        .all()
    )
    assert (
        folder.cohort(single('date_order = "mdy"'), date(2024, 3, 31))
        .table["bmi"]
        .isin(CLEAN["bmi"][::2])
        .all()
    )


def test_another_wave_can_settle_the_order_but_is_named(folder):
    first, second = (
        CLEAN[:20].assign(operated="03/04/2024"),
        CLEAN[20:].assign(operated="25/03/2024"),
    )
    cohort = folder.cohort(single(), date(2024, 3, 31), table1=first, table2=second)
    assert cohort.rows == 20 and "table1.csv" in note(cohort, "date-order")


@pytest.mark.parametrize(
    "days",
    [
        ["13/01/2024", "01/13/2024"],
        ["24/03/15", "24/03/28"],
        ["2024-01-05", "2024-02-30"],
        ["2024-01-05", "1900-01-01"],
        ["23376"],  # days since 1960
        ["2024"],
    ],
)
def test_dates_that_cannot_be_trusted(folder, days):
    message = folder.refusal(single(), table=CLEAN.assign(operated=np.resize(days, 40)))
    assert "column 'operated', row" in message


def test_age_is_in_completed_years(folder):
    frame = CLEAN.assign(operated="2024-02-29", born=np.resize(["1950-02-28", "1950-03-01"], 40))
    cohort = folder.cohort(
        single('birth_date = "born"', covariates=["age_at_surgery"]), table=frame
    )
    assert cohort.table["age_at_surgery"].value_counts().to_dict() == {73: 20, 74: 20}


def test_names_and_cells_are_never_evaluated(folder):
    code = f"__import__(`os`).mkdir(`{folder.path}/ran`)".replace("`", '"')
    frame = CLEAN.assign(site=np.resize([code, "=1+1"], 40)).rename(columns={"site": code})
    cohort = folder.cohort(single(covariates=[code]), table=frame)
    assert set(cohort.table[code]) == {code, "=1+1"} and not (folder.path / "ran").exists()


@pytest.mark.parametrize(
    ("delimiter", "score", "other"),
    [(",", "{}.465", "1,2"), (";", "{}.465", "1,2"), (";", "{},465", "715.16")],
)
def test_another_column_does_not_make_a_score_a_thousand_times_larger(
    folder, delimiter, score, other
):
    frame = CLEAN.assign(bmi=[score.format(n) for n in range(30, 70)], other=other)
    text = frame.astype({"later": "Int64"}).to_csv(index=False, sep=delimiter)
    assert "`decimal`" in folder.refusal(single(), table=text)


def test_dates_that_a_spreadsheet_read_the_other_way_round(folder):
    days = [
        f"{d.year}-{d.day:02}-{d.month:02}" if d.day <= 12 else d.strftime("%d/%m/%Y")
        for d in CLEAN["operated"]
    ]
    message = folder.refusal(single(), table=CLEAN.assign(operated=days))
    assert "column 'operated', row 2" in message and "swapped" in message


def test_date_order_applies_beside_a_months_name(folder):
    frame = CLEAN.assign(operated=[each.strftime("%y-%b-%d") for each in CLEAN["operated"]])
    cohort = folder.cohort(single('date_order = "ymd"'), CLEAN["operated"][20], table=frame)
    assert sorted(cohort.table["bmi"]) == sorted(CLEAN["bmi"][:21])
