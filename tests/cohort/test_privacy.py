"""Extracts without their unused columns, and without an erased patient."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from sdglm import InputError
from sdglm._cohort.build import build_cohort
from sdglm._cohort.privacy.erased_ids import erased_patient
from sdglm._cohort.privacy.erasure import PatientSearch
from sdglm._cohort.privacy.used_columns import with_used_columns
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import load_study
from tests.helpers.studies import day, linked, patients, removed, single
from tests.pipeline.traces import NAME, decoded


def read(folder, text):
    study = load_study(folder.write("study.toml", text))
    return study, take_snapshot(study)


def holds(snapshot, text):
    return any(text.encode() in part for file in snapshot.files for part in decoded(file.content))


def reduced(folder, text):
    study, whole = read(folder, text)
    less = with_used_columns(study, whole, None)
    before, after = build_cohort(study, whole), build_cohort(study, less)
    assert (after.digest, after.attrition, after.notes) == (
        before.digest,
        before.attrition,
        before.notes,
    )
    assert not holds(less, NAME)
    return after


def erased(folder, text, patient):
    study, whole = read(folder, text)
    search = PatientSearch(study, whole, [erased_patient(study, patient, b"key")])
    less = search.without_them(search.found.containers)
    return less, build_cohort(study, less), search.found


def write(folder, table, kind):
    path = folder.path / f"table.{kind}"
    text = table.to_csv(index=False).encode()
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.writestr("1.csv", table[:20].to_csv(index=False))
            archive.writestr("2.csv", table[20:].to_csv(index=False))
            archive.writestr("readme.txt", NAME)
    elif kind == "xlsx":
        table.to_excel(path, index=False)
    elif kind == "parquet":
        table.astype({"name": "category"}).to_parquet(path)
    elif kind in ("sav", "dta"):
        codes, names = pd.factorize(table["name"])
        labels = {"name": dict(enumerate(names))}
        save = getattr(pyreadstat, f"write_{kind}")
        save(table.assign(name=codes), path, variable_value_labels=labels)
    else:
        path.write_bytes(gzip.compress(text) if kind == "gz" else text)


@pytest.mark.parametrize("kind", ["csv", "gz", "zip", "xlsx", "parquet", "sav", "dta"])
def test_every_format_gives_the_same_cohort_and_loses_the_patient(folder, kind):
    table = patients().assign(name=np.where(np.arange(40) == 6, NAME, "Ann Other"))
    write(folder, table, kind)
    assert reduced(folder, single()).rows == 40
    less, cohort, _ = erased(folder, single(), "00007")
    assert (holds(less, NAME), holds(less, "00007"), holds(less, "Ann Other")) == (
        False,
        False,
        True,
    )
    assert removed(cohort) == {"Erased on request": 1}
    (folder.path / f"table.{kind}").unlink()
    assert cohort.digest == folder.cohort(single(), table=table.drop(6)).digest


def test_an_unused_column_still_settles_the_decimal_mark_and_the_empty_rows(folder):
    table = patients().assign(bmi=[f"2{n % 9},125" for n in range(40)], dose="0,25", name=NAME)
    folder.write(
        "table.csv", table.to_csv(index=False, sep=";", decimal=",") + ";;;;;;;;x\n;;;;;;;;\n"
    )
    assert reduced(folder, single()).table["bmi"].min() == 20.125


def test_rows_that_differ_only_in_an_unused_column_are_still_refused(folder):
    table = patients().assign(name=NAME, ticks=np.resize(["1,2", "1", "2"], 40))
    folder.write("table.csv", pd.concat([table, table[:1]]))
    assert removed(reduced(folder, single('decimal = ","'))) == {"Duplicate row": 1}
    folder.write("table.csv", pd.concat([table, table[:1].assign(name="Ann Other")]))
    with pytest.raises(InputError, match="differs from row"):
        with_used_columns(*read(folder, single()), None)


def test_what_exclude_takes_from_a_pattern_is_not_stored(folder):
    folder.write("table.csv", patients().assign(q1=np.arange(40) % 3, q_name=NAME))
    cohort = reduced(folder, single() + '[surrogate]\nitems = ["q*"]\nexclude = ["q_name"]')
    assert cohort.roles.items == ("q1",)


def operations():
    return pd.DataFrame(
        {"id": [f"{n:03}" for n in range(12)], "day": day(0), "tag": ["a", "b"] * 6}
    )


def surveys():
    rows = [
        (f"{n:03}", day(when), 20 + n + (when > 0) * (n % 5))
        for n in range(12)
        for when in (-5, 360)
    ]
    return pd.DataFrame(rows, columns=["id", "day", "score"])


def test_an_unused_question_in_long_form_is_not_stored(folder):
    folder.write("operations.csv", operations())
    folder.write("surveys.csv", surveys().assign(name=NAME).melt(["id", "day"]))
    assert reduced(folder, linked(surveys='question = "variable"\nanswer = "value"')).rows == 12


def test_a_redcap_export_with_labels_keeps_its_dictionary(folder):
    fields = [(name, "form", "text", name.title(), "") for name in patients() if name != "pain"]
    fields += [
        ("pain", "form", "radio", "Pain?", "0, None | 1, Mild"),
        ("who", "form", "text", "Who", ""),
    ]
    headings = [
        "field_name",
        "form_name",
        "field_type",
        "field_label",
        "select_choices_or_calculations",
    ]
    table = patients().assign(who=NAME).rename(columns={"id": "Record", "pain": "Pain?"})
    folder.write("fields.csv", pd.DataFrame(fields, columns=headings).replace("Id", "Record"))
    folder.write("table.csv", table)
    cohort = reduced(folder, single('dictionary = "fields.csv"'))
    assert set(cohort.table["pain"]) == {"None", "Mild"}


@pytest.mark.parametrize(("setting", "rows", "similar"), [("true", 3, 0), ("false", 1, 2)])
def test_ids_are_matched_as_the_linker_matches_them(folder, setting, rows, similar):
    folder.write("operations.csv", operations().replace("007", '="007"'))
    folder.write("surveys.csv", surveys().replace("007", "7.0"))
    _, cohort, found = erased(folder, linked(f"ignore_leading_zeros = {setting}"), " 007 ")
    assert (sum(found.rows.values()), found.similar, cohort.rows) == (rows, similar, 11)


def test_a_row_that_was_corrected_to_the_patient_does_not_come_back(folder):
    table = patients().assign(case=range(40), name="")
    table.loc[6, "name"] = NAME
    folder.write("table1.csv", table)
    folder.write("table2.csv", table[6:7].assign(id="99999"))
    less, cohort, _ = erased(folder, single('key = "case"'), "99999")
    assert (cohort.rows, holds(less, NAME)) == (39, False)


def test_a_workbook_that_is_both_sources_is_not_kept_whole_for_either(folder):
    book = io.BytesIO()
    with pd.ExcelWriter(book) as writer:
        operations()[:-1].to_excel(writer, sheet_name="a", index=False)
        surveys().assign(name=[""] * 22 + [NAME] * 2).to_excel(writer, sheet_name="b", index=False)
    for name in ("operations.xlsx", "surveys.xlsx"):
        folder.write(name, book.getvalue())
    less, cohort, _ = erased(folder, linked('sheet = "a"', 'sheet = "b"'), "011")
    assert not holds(less, NAME)
    assert removed(cohort, "surveys") == {"Erased on request": 2}
