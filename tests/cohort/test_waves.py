from datetime import date

import pandas as pd
import pytest

from sdglm._extracts import snapshot
from sdglm._extracts.snapshot import take_snapshot
from sdglm._extracts.transient import SourceChangedError
from sdglm._study import load_study
from tests.helpers.studies import note, patients, removed, single

CLEAN = patients()
CORRECTED = CLEAN[:1].assign(bmi=41.5)


def test_overlapping_waves_with_other_columns(folder):
    digest = folder.cohort(single(path="whole.csv"), whole=CLEAN).digest
    second = CLEAN[15:].iloc[:, ::-1].assign(added=1)
    cohort = folder.cohort(single(), table1=CLEAN[:25], table2=pd.concat([second, second[:3]]))
    assert cohort.digest == digest
    assert removed(cohort) == {"Sent again or corrected later": 10, "Duplicate row": 3}


def test_the_later_wave_wins_and_10_comes_after_9(folder):
    cohort = folder.cohort(single(), table9=CLEAN, table10=CORRECTED)
    assert cohort.rows == 40 and 41.5 in set(cohort.table["bmi"])


def test_a_correction_can_blank_a_value_or_withdraw_a_row(folder):
    first, study = CLEAN.assign(status="done"), single('keep.status = "done"')
    later = first[1:3].assign(later=None, status=["done", "cancelled"])
    cohort = folder.cohort(study, table1=first, table2=later)
    assert (cohort.rows, cohort.responders) == (39, 30)


def test_a_wave_corrects_only_the_columns_that_it_has(folder):
    cohort = folder.cohort(single(), table1=CLEAN, table2=CORRECTED[["id", "operated", "bmi"]])
    assert cohort.rows == 40 and 41.5 in set(cohort.table["bmi"])


def test_a_column_added_later_is_missing_before_and_reported(folder):
    cohort = folder.cohort(single(), table1=CLEAN[:10].drop(columns="bmi"), table2=CLEAN[10:])
    assert cohort.rows == 30 and "table1.csv" in note(cohort, "column-not-in-wave")


def test_a_wave_without_the_id_is_refused(folder):
    assert "table2.csv" in folder.refusal(single(), table1=CLEAN, table2=CLEAN.drop(columns="id"))


def test_two_versions_in_one_file(folder):
    message = folder.refusal(single(), table=pd.concat([CLEAN, CORRECTED]))
    assert "column 'bmi', row 2 differs from row 42" in message
    assert 41.5 in set(folder.cohort(single('conflicts = "last-row"')).table["bmi"])


def test_both_knees_on_one_day_are_not_merged(folder):
    both = pd.concat([CLEAN.assign(side="left"), CLEAN[:1].assign(side="right")])
    assert "`key`" in folder.refusal(single(), table=both)
    assert folder.cohort(single('key = ["id", "operated", "side"]')).rows == 41


def test_a_key_lets_a_date_be_corrected(folder):
    moved = CLEAN[:1].assign(operated="2022-01-04")
    assert note(folder.cohort(single(), table1=CLEAN, table2=moved), "repeated-patients")
    assert folder.cohort(single('key = "id"')).rows == 40


def test_a_correction_after_the_as_of_date_is_not_used(folder):
    frame = pd.concat([CORRECTED.assign(changed="2024-05-01"), CLEAN.assign(changed="2023-06-01")])
    study = single('updated = "changed"')
    assert 41.5 in set(folder.cohort(study, table=frame).table["bmi"])
    earlier = folder.cohort(study, date(2024, 4, 30))
    assert earlier.rows == 40 and 41.5 not in set(earlier.table["bmi"])


def test_rows_without_an_id_are_never_merged(folder):
    cohort = folder.cohort(single().replace('id = "id"', ""), table1=CLEAN, table2=CLEAN)
    assert cohort.rows == 80 and note(cohort, "identical-files")
    blank = CLEAN.assign(id="")
    assert folder.cohort(single(), table1=blank, table2=blank).rows == 80


def test_a_file_that_changes_while_it_is_read(folder, monkeypatch):
    folder.write("table1.csv", CLEAN), folder.write("table2.csv", CLEAN)
    study, read_file = load_study(folder.write("study.toml", single())), snapshot.read_file

    def read_then_change(*arguments):
        file = read_file(*arguments)
        folder.write("table1.csv", CORRECTED)
        return file

    monkeypatch.setattr(snapshot, "read_file", read_then_change)
    with pytest.raises(SourceChangedError):
        take_snapshot(study)


def test_a_file_named_after_a_pattern_corrects_it(folder):
    study = single().replace('"table*"', '["*.csv", "amended.csv"]')
    assert 41.5 in set(folder.cohort(study, table=CLEAN, amended=CORRECTED).table["bmi"])


def test_a_key_with_a_gap_does_not_merge_operations(folder):
    first, second = CLEAN[:2].assign(id=""), CLEAN[2:4].assign(id="")
    second["operated"] = first["operated"].array
    assert folder.cohort(single('key = ["id", "operated"]'), table1=first, table2=second).rows == 4
    first, second = CLEAN[:1].assign(case=""), CLEAN[1:2].assign(case="", id="00001")
    assert folder.cohort(single('key = ["id", "case"]'), table1=first, table2=second).rows == 2


def test_a_row_without_its_key_still_counts_once(folder):
    frame = CLEAN.assign(case=[None, *range(39)])
    assert folder.cohort(single('key = "case"'), table1=frame, table2=frame).rows == 40


def test_a_key_that_starts_again_in_each_wave_is_reported(folder):
    first, second = (half.assign(case=range(20)) for half in (CLEAN[:20], CLEAN[20:]))
    cohort = folder.cohort(single('key = "case"'), table1=first, table2=second)
    assert "20 rows" in note(cohort, "key-changes-patient")


def test_a_wave_without_the_column_to_keep_by_is_reported(folder):
    first = CLEAN[:20].assign(status="done")
    cohort = folder.cohort(single('keep.status = "done"'), table1=first, table2=CLEAN[20:])
    assert cohort.rows == 20 and "table2.csv" in note(cohort, "column-not-in-wave")
