"""Dates and times in SAS, SPSS and Stata files, and columns that a study does not use."""

from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import parquet

from sdglm._extracts.extract import read_extract
from sdglm._extracts.files.detect import read_sheets
from sdglm._extracts.files.sheet import ReadRequest
from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._study.sources import Source
from tests.helpers.studies import patients, single

DAYS = (date(2023, 3, 15) - date(1960, 1, 1)).days
SECONDS = DAYS * 86_400 + 37_800
SPSS = (date(2023, 3, 15) - date(1582, 10, 14)).days * 86_400
DAY, MOMENT = "2023-03-15", "2023-03-15T10:30:00"
CASES = [
    ("dta", "%td %d %-td %tdDD/NN/CCYY %dD_m_Y %tdMon_CCYY", DAYS, DAY),
    ("dta", "%tc %tcDDmonCCYY_HH:MM", SECONDS * 1000, MOMENT),
    ("dta", "%tC", (SECONDS + 27) * 1000, MOMENT),
    ("dta", "%tcHH:MM %tcHh:MM_am", 37_800_000, "10:30:00"),
    ("dta", "%tdMon_CCYY", DAYS - 14, "2023-03"),
    ("dta", "%tw", 63 * 52 + 10, "2023-W11"),
    ("dta", "%tm %tmCCYY-NN", 63 * 12 + 2, "2023-03"),
    ("dta", "%tm", -1, "1959-12"),
    ("dta", "%tq", 63 * 4, "2023-Q1"),
    ("dta", "%th", 63 * 2 + 1, "2023-H2"),
    ("dta", "%ty %9.0g %tg", 2023, "2023"),
    ("xport", "DATE11. DDMMYYS10. MMDDYYD8. YYMMDDN8. E8601DA10. B8601DA. IS8601DA.", DAYS, DAY),
    ("xport", "NLDATE20. EURDFDD10. DEUDFWDX. WORDDATX. JULIAN7. MONYY7. YEAR4.", DAYS, DAY),
    ("xport", "DATETIME22.3 DTDATE9. E8601DN. B8601DT. NLDATM. EURDFDT. TOD8.", SECONDS, MOMENT),
    ("xport", "TIME5. HHMM. TOD8. E8601TM. NLTIME. TIMEAMPM.", 37_800, "10:30:00"),
    ("xport", "MONYY7. YYMMN6.", DAYS - 14, "2023-03"),
    ("xport", "BEST12. EURO10. TIMEPT. DATEGRP.", DAYS, str(DAYS)),
    ("sav", "DATE11 ADATE10 EDATE8 SDATE10 JDATE7 MOYR8", SPSS, DAY),
    ("sav", "DATETIME20 YMDHMS19", SPSS + 37_800, MOMENT),
    ("sav", "QYR8", SPSS - 73 * 86_400, "2023-Q1"),
    ("sav", "TIME8 DTIME11", 91_800, "25:30:00"),
    ("sav", "WKDAY3 MONTH3 F8.2", 3, "3"),
]
CLEAN = patients()
AGES = single('birth_date = "born"', covariates=["age_at_surgery"])


def write(folder, kind, frame, **options):
    getattr(pyreadstat, f"write_{kind}")(frame, folder.path / "table.bin", **options)
    return (folder.path / "table.bin").read_bytes()


@pytest.mark.parametrize(("kind", "formats", "stored", "meant"), CASES)
def test_a_count_is_read_by_its_format(folder, kind, formats, stored, meant):
    shown = {f"v{n}": each for n, each in enumerate(formats.split())}
    frame = pd.DataFrame({name: [float(stored), np.nan] for name in shown}).assign(n=1)
    content = write(folder, kind, frame, variable_format=shown)
    sheet = read_sheets("table", content, ReadRequest(Source(path="table")))[0]
    assert sheet.row(0)[:-1] == [meant] * len(shown)
    assert set(sheet.row(1)[:-1]) <= {"", "nan"}


def test_a_birth_date_counts_from_1960_or_is_refused(folder):
    counts = 5_000.0 + 100 * np.arange(40)
    born = [date.fromordinal(date(1960, 1, 1).toordinal() + int(count)) for count in counts]
    write(folder, "dta", CLEAN.assign(born=born))
    expected = folder.cohort(AGES).digest
    write(folder, "dta", CLEAN.assign(born=counts), variable_format={"born": "%tdNN/DD/YY"})
    assert folder.cohort(AGES).digest == expected
    write(folder, "dta", CLEAN.assign(born=counts))
    assert "no date format" in folder.refusal(AGES)


@pytest.mark.parametrize(
    ("shown", "stored", "said"),
    [("%tm", 100, "a period"), ("%ty", 1950, "a period"), ("%tcHH:MM", 3e6, "a time")],
)
def test_a_period_or_a_time_is_no_date(folder, shown, stored, said):
    write(folder, "dta", CLEAN.assign(born=float(stored)), variable_format={"born": shown})
    message = folder.refusal(AGES)
    assert said in message and "'born'" in message


def test_times_of_day_do_not_become_categories(folder):
    frame = CLEAN.assign(start=30_000.0 + 300 * np.arange(40))
    write(folder, "xport", frame, variable_format={"start": "TIME5."})
    assert "is a time" in folder.refusal(single(covariates=["start"]))


def test_a_code_labelled_as_no_date_is_missing(folder):
    options = {
        "variable_format": {"born": "%td"},
        "variable_value_labels": {"born": {0: "Unknown"}},
    }
    write(folder, "dta", CLEAN.assign(born=np.arange(40)), **options)
    study = AGES + 'missing_covariates = "indicator"'
    assert folder.cohort(study).table["age_at_surgery"].isna().sum() == 1


@pytest.mark.parametrize(
    ("kind", "shown"), [("dta", "%td"), ("xport", "DATE9."), ("sav", "DATE11")]
)
def test_a_date_out_of_range_matters_only_where_it_is_used(folder, kind, shown):
    write(folder, kind, CLEAN)
    expected = folder.cohort(single()).digest
    write(folder, kind, CLEAN.assign(born=9e14), variable_format={"born": shown})
    assert folder.cohort(single()).digest == expected
    assert "'born'" in folder.refusal(AGES)


def test_parquets_infinite_dates_and_lists_do_not_stop_a_read(folder):
    table = pa.Table.from_pandas(pd.concat([CLEAN, CLEAN[:1]]), preserve_index=False)
    parquet.write_table(table, folder.path / "table.bin")
    expected = folder.cohort(single()).digest
    table = table.append_column("until", pa.array([2**31 - 1] * 41, pa.int32()).cast(pa.date32()))
    table = table.append_column("codes", pa.array([[1, 2]] * 41))
    parquet.write_table(table, folder.path / "table.bin")
    assert folder.cohort(single()).digest == expected


@pytest.mark.parametrize("kind", ["dta", "sav", "xport"])
def test_broken_text_matters_only_where_it_is_used(folder, kind):
    content = write(folder, kind, CLEAN.assign(remark="aQQz"))
    expected = folder.cohort(single()).digest
    folder.write("table.bin", content.replace(b"aQQz", b"a\xc3\xffz"))
    assert folder.cohort(single()).digest == expected
    assert "'remark'" in folder.refusal(single(covariates=["remark"]))


def test_spss_user_missing_ranges_texts_and_dates(folder):
    frame = pd.DataFrame({"n": [-3.0, 1], "text": ["X", "a"], "day": [86_400.0, SPSS]})
    ranges = {"n": [{"lo": -9, "hi": -1}], "text": ["X"], "day": [86_400.0]}
    content = write(folder, "sav", frame, missing_ranges=ranges, variable_format={"day": "DATE11"})
    sheet = read_sheets("table", content, ReadRequest(Source(path="table")))[0]
    assert set(sheet.row(0)) <= {"", "nan"} and sheet.row(1) == ["1", "a", DAY]


def test_a_sas_catalogue_gives_the_columns_their_labels(reference_data):
    samples = reference_data / "stat-formats"
    files = [
        SourceFile.of(role, name, (samples / name).read_bytes())
        for role, name in [
            ("table", "missing_test.sas7bdat"),
            ("table-dictionary", "missing_formats.sas7bcat"),
        ]
    ]
    extract = read_extract(Snapshot(tuple(files)), "table", Source(path="table"))
    assert extract.sheets[0].labels == {"var1": {"A": "missing"}}
