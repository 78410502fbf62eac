"""The same patients give the same digest, however the file was saved."""

import io
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdglm._extracts.cells.cleaning import clean
from tests.helpers.sample_files import CLEAN, CSV, LINES, SAVED, extract_of, workbook
from tests.helpers.studies import Folder, note, removed, single


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    cohort = Folder(tmp_path_factory.mktemp("clean")).cohort(single(), table=CLEAN)
    assert (cohort.rows, cohort.responders) == (40, 32)
    assert sorted(cohort.table["bmi"]) == sorted(CLEAN["bmi"])
    assert set(cohort.table["pain"]) == {"None", "Mild"}
    return cohort.digest


@pytest.mark.parametrize("way", SAVED)
def test_a_file_as_people_save_it(folder, digest, way):
    assert folder.cohort(single(), table=SAVED[way]).digest == digest


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_statistical_packages(folder, digest, kind):
    getattr(pyreadstat, f"write_{kind}")(CLEAN, folder.path / "table.bin")
    assert folder.cohort(single()).digest == digest


@pytest.mark.parametrize("suffix", ["xls", "ods"])
def test_other_workbooks(folder, suffix):
    """They hold CLEAN below two empty rows. The xls counts its dates from 1904."""
    content, as_of = (
        Path(__file__).with_name(f"patients.{suffix}").read_bytes(),
        CLEAN["operated"][30],
    )
    expected = folder.cohort(single(), as_of, table=CLEAN).digest
    assert folder.cohort(single(), as_of, table=content).digest == expected
    assert "damaged" in folder.refusal(single(), table=content[:1500])


def test_value_labels_name_a_covariates_levels(folder, digest):
    coded = CLEAN.assign(
        pain=CLEAN["pain"].map({"None": 0, "Mild": 1}), later=CLEAN["later"].fillna(-1)
    )
    pyreadstat.write_sav(
        coded,
        folder.path / "table.sav",
        variable_value_labels={"pain": {0: "None", 1: "Mild"}},
        missing_ranges={"later": [-1]},
    )
    assert folder.cohort(single()).digest == digest


@given(
    rows=st.permutations(range(40)),
    columns=st.permutations(list(CLEAN.columns)),
    delimiter=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    missing=st.sampled_from(["", "NULL", "NA", ".", "n/a"]),
    quoting=st.sampled_from([0, 1]),
    ending=st.sampled_from(["\n", "\r\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    title=st.sampled_from(["", "Report\n", "a;b,c\n\n"]),
    dates=st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d%b%Y"]),
)
def test_any_mixture_of_habits(
    digest, rows, columns, delimiter, decimal, missing, quoting, ending, encoding, title, dates
):
    frame = CLEAN.assign(operated=[each.strftime(dates) for each in CLEAN["operated"]])
    text = frame.iloc[list(rows)][columns].to_csv(
        index=False, sep=delimiter, decimal=decimal, na_rep=missing, quoting=quoting
    )
    content = (title + text).replace("\n", ending).encode(encoding)
    with tempfile.TemporaryDirectory() as path:
        assert Folder(path).cohort(single(), table=content).digest == digest


@given(st.lists(st.text('ab,;"\n\té =', min_size=1, max_size=8), min_size=1, max_size=8))
def test_any_text_survives_quoting(texts):
    frame = pd.DataFrame({"text": texts, "n": range(len(texts))})
    column = extract_of(frame.to_csv(index=False, quoting=1).encode()).column("text")
    assert [column.cells[code].text for code in column.codes] == [
        " ".join(t.split()) for t in texts
    ]


def values(path, name):
    extract = extract_of(path.read_bytes())
    column = clean(extract.column(name), extract.source)
    return [column.cells[code].level.removesuffix("T00:00:00") for code in column.codes]


@pytest.mark.parametrize(
    "name", ["sample.sas7bdat", "sample.xpt", "sample.dta", "sample.sav", "sample_missing.sav"]
)
def test_files_written_by_the_packages_themselves(reference_data, name):
    path = reference_data / "stat-formats" / name
    for column in ("mychar", "mynum", "mydate", "mylabl", "myord"):
        assert values(path, column) == values(path.with_suffix(".csv"), column)


@pytest.mark.parametrize("suffix", ["sas7bdat", "dta", "sav"])
def test_special_missing_values(reference_data, suffix):
    path = reference_data / "stat-formats" / f"missing_test.{suffix}"
    special, _ = getattr(pyreadstat, f"read_{suffix}")(path, user_missing=True)
    assert special["var1"].notna()[0]
    assert values(path, "var1")[0] == ""


def test_a_code_page_is_reported_and_can_be_set(folder):
    frame = CLEAN.assign(site=np.resize(["Москва", "Новосибирск", "Екатеринбург"], 40))
    cohort = folder.cohort(single(), table=frame.to_csv().encode("cp1251"))
    assert "Москва" in set(cohort.table["site"]) and "cp1251" in note(cohort, "code-page")
    japanese = CLEAN.assign(site=np.resize(["東京センター", "大阪クリニック"], 40)).to_csv()
    assert "東京センター" in set(
        folder.cohort(single(), table=japanese.encode("cp932")).table["site"]
    )
    polish = CLEAN.assign(site=np.resize(["Łódź", "Gdańsk"], 40)).to_csv().encode("cp1250")
    cohort = folder.cohort(single('encoding = "cp1250"'), table=polish)
    assert "Łódź" in set(cohort.table["site"]) and not note(cohort, "code-page")


def test_empty_rows_are_counted(folder):
    cohort = folder.cohort(single(), table=SAVED["empty rows"])
    assert removed(cohort) == {"Empty row": 120}


def test_footers(folder, digest):
    totals = CSV + "Total,,1200,,,800,900\n"
    assert "footer_rows = 1" in folder.refusal(single(), table=totals)
    assert (
        folder.cohort(single("footer_rows = 2"), table=totals + "\nConfidential\n").digest == digest
    )


def test_two_likely_sheets_need_a_choice(folder, digest):
    book = workbook(Old=CLEAN[:30], New=CLEAN)
    assert "Set `sheet`" in folder.refusal(single(), table=book)
    assert folder.cohort(single('sheet = "new"')).digest == digest


BROKEN = {
    "is empty": b"",
    "no rows": LINES[0],
    "but 3 in row 41": CSV[: CSV.rindex("00040") + 19],
    "but 8 in row 4": CSV.replace('"St. Mary\'s, North"', "St. Mary's, North"),
    "quote that is not closed properly in row 3": CSV.replace("Besançon", '"Besançon', 1),
    "two columns named 'bmi'": CSV.replace("pain", "BMI", 1).replace("site", "pain", 1),
    "cut short": SAVED["gzip"][:-20],
    "damaged": SAVED["zip"][:-30],
    "not a whole Parquet": SAVED["parquet"][:-30],
    "web page": "<html><table></table></html>",
    "not in a format": b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" * 20,
}


@pytest.mark.parametrize("cause", BROKEN)
def test_a_broken_file_is_explained(folder, cause):
    message = folder.refusal(single(covariates=["bmi"]), table=BROKEN[cause])
    assert cause in message and "table.csv" in message


def test_statas_single_precision_does_not_move_a_patient_across_the_mcid(folder):
    frame = CLEAN[["id", "bmi"]].assign(operated=22_000, before=27.4, later=32.4)
    buffer = io.BytesIO()
    frame.astype(dict.fromkeys(["operated", "before", "later"], "float32")).to_stata(buffer)
    # The first column of floats gets a date's format, as it would in Stata.
    before, _, after = buffer.getvalue().partition(b"%9.0g")
    folder.write("table.dta", before + b"%td\0\0" + after)
    cohort = folder.cohort(single(covariates=["bmi"]))
    assert set(cohort.scores["change"]) == {5}


def test_a_code_without_a_label_among_labelled_ones_is_reported(folder):
    coded = CLEAN.assign(site=np.resize([1, 2, 3, 4], 40))
    labels = {"site": {1: "North", 2: "East", 3: "West"}}
    pyreadstat.write_sav(coded, folder.path / "table.sav", variable_value_labels=labels)
    assert "`categorical`" in note(folder.cohort(single()), "partly-labelled")


@pytest.mark.parametrize("last", ["\u200b,,,,,,", "\u3000,,,,,,"])
def test_a_last_row_of_invisible_characters(folder, digest, last):
    assert folder.cohort(single(), table=CSV + last).digest == digest


@pytest.mark.parametrize("lost", [333, 800])
def test_a_sas_transport_file_that_was_cut_short(folder, lost):
    pyreadstat.write_xport(CLEAN, folder.path / "table.csv")
    content = (folder.path / "table.csv").read_bytes()
    assert "cut short" in folder.refusal(single(), table=content[:-lost])
