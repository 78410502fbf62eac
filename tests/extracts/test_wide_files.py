"""Only the columns that a study needs are decoded, and the others still count where they did."""

import gzip
import io

import numpy as np
import pandas as pd
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from sdglm._extracts.files import csv_blocks, stat_packages, text
from sdglm._study import load_study
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._store import objects
from sdglm.tasks.ingest import ingest, snapshot
from tests.helpers.sample_files import extract_of, workbook, zipped
from tests.helpers.studies import Folder, patients, removed, single

USED = patients()
WIDE = USED.assign(**{f"q{number}": np.arange(40) % 7 for number in range(5)})


@pytest.fixture(scope="module")
def digest(tmp_path_factory):
    return Folder(tmp_path_factory.mktemp("used")).cohort(single(), table=USED).digest


@pytest.fixture
def small_blocks(monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 16)
    monkeypatch.setattr(csv_blocks, "BLOCK_BYTES", 100)


def calls_to(monkeypatch, owner, name):
    """Each call's keywords and result."""
    real, calls = getattr(owner, name), []

    def watched(*arguments, **keywords):
        calls.append((keywords, real(*arguments, **keywords)))
        return calls[-1][1]

    monkeypatch.setattr(owner, name, watched)
    return calls


def saved(frame, kind, folder):
    if kind in ("sav", "dta", "xport"):
        getattr(pyreadstat, f"write_{kind}")(frame, folder.path / "table.csv")
        return (folder.path / "table.csv").read_bytes()
    if kind == "xlsx":
        return workbook(Data=frame)
    return frame.to_parquet() if kind == "parquet" else frame.to_csv(index=False)


def test_parquet_decodes_only_the_used_columns(folder, digest, monkeypatch):
    calls = calls_to(monkeypatch, parquet.ParquetFile, "read_row_groups")
    study = single(covariates=["bmi", "s?te", "pai*"])
    assert folder.cohort(study, table=WIDE.to_parquet()).digest == digest
    assert {name for _, table in calls for name in table.column_names} == set(USED)
    assert "Did you mean `q4`" in folder.refusal(single(covariates=["qq4"]))


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_statistical_files_decode_only_the_used_columns(folder, digest, monkeypatch, kind):
    calls = calls_to(monkeypatch, pyreadstat, f"read_{kind}")
    monkeypatch.setattr(stat_packages, "_BYTES_A_READ", 1000)
    assert folder.cohort(single(), table=saved(WIDE, kind, folder)).digest == digest
    assert {name for _, (data, _) in calls for name in data if len(data[name])} == set(USED)


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"t": content})])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_text_decodes_other_columns_only_at_its_margins(
    folder, small_blocks, monkeypatch, pack, encoding
):
    monkeypatch.setattr(csv_blocks, "BLOCK_BYTES", 1000)
    frame = patients(600).assign(q1=1, remark=["two\r\nlines"] + [""] * 599)
    frame["operated"] = "2022-03-31"
    calls = calls_to(monkeypatch, arrow_csv, "read_csv")
    cohort = folder.cohort(single(), table=pack(frame.to_csv(index=False).encode(encoding)))
    rows = {width: sum(len(t) for _, t in calls if t.num_columns == width) for width in (7, 2, 9)}
    assert cohort.rows == rows[7] == 600
    assert rows[2] + rows[9] < 300


def test_a_scores_items_and_a_redcap_export_need_no_other_column(folder, monkeypatch):
    items = {f"PROMIS_Global_{n}": np.arange(40) % 5 + 1 for n in (3, 6, 7, 8)}
    frame = WIDE.assign(redcap_data_access_group="a", **items)
    calls = calls_to(monkeypatch, csv_blocks, "packed")
    score = '[table.scores.physical]\ninstrument = "promis-global-physical"\nversion = "1.2"'
    assert folder.cohort(single(score, covariates=["physical"]), table=frame).rows == 40
    assert not calls


@pytest.mark.parametrize("kind", ["csv", "parquet", "sav", "xlsx"])
def test_unused_columns_still_tell_duplicates_from_conflicts(folder, digest, small_blocks, kind):
    frame = WIDE.assign(remark="seen")
    twice = pd.concat([frame, frame[30:32].assign(remark="SEEN ")], ignore_index=True)
    cohort = folder.cohort(single(), table=saved(twice, kind, folder))
    assert cohort.digest == digest and removed(cohort) == {"Duplicate row": 2}
    twice.loc[41, "q3"] = 9
    assert "column 'q3'" in folder.refusal(single(), table=saved(twice, kind, folder))


@pytest.mark.parametrize("kind", ["csv", "parquet"])
def test_a_row_with_only_an_unused_cell_is_not_empty(folder, small_blocks, kind):
    frame = pd.concat([WIDE, pd.DataFrame({"q4": [None, 1.0]})], ignore_index=True)
    cohort = folder.cohort(single(), table=saved(frame, kind, folder))
    assert removed(cohort) == {"Empty row": 1, "No date": 1}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
def test_a_cell_may_cross_blocks(small_blocks, encoding, ending):
    """U+0A0A U+0100 holds the bytes of a line feed in UTF-16."""
    odd = "café" if encoding == "cp1252" else "\u0a0a\u0100"
    cells = ["5'9\"", '"a\n1,b\n2,""c"""', odd * 30, '"' + "long\n" * 300 + '"', ' "x,y"'] * 2
    rows = [f"{number},{cell},{cell}" for number, cell in enumerate(cells)]
    content = "\n".join(["n,text,other", *rows]).replace("\n", ending).encode(encoding)
    extract = extract_of(content)
    expected = ["5'9\"", 'a 1,b 2,"c"', odd * 30, " ".join(["long"] * 300), "x,y"] * 2
    for name in ("text", "other"):
        assert list(extract.column(name).map(lambda cell: cell.text, str)) == expected
    assert extract.lines.tolist() == list(range(2, 12))


@pytest.mark.parametrize(
    ("row", "cause"),
    [("1,2,3", "but 3 in row 52"), ('1,"open', "not closed properly in row 52")],
)
def test_a_fault_in_a_later_block_is_placed(small_blocks, row, cause):
    rows = ["n,text", *['1,"a\nb"'] * 50, row, *["2,c"] * 50]
    with pytest.raises(ValueError, match=cause):
        extract_of("\n".join(rows).encode())


def test_parquet_of_every_layout(folder, digest):
    table = pa.Table.from_pandas(pd.concat([USED, USED[5:6]]), preserve_index=False)
    table = table.add_column(0, "visit", pa.array([{"a": "x", "b": ["y"]}] * 41))
    # PyArrow 20, the lowest allowed, cannot write a view.
    text = pa.large_string() if pa.__version__.startswith("20.") else pa.string_view()
    for name in ("twice", "twice"):
        table = table.append_column(name, pa.array(["z"] * 41, text))
    encodings = {"id": "DELTA_BYTE_ARRAY", "site": "DELTA_LENGTH_BYTE_ARRAY"}
    for options in ({}, {"use_dictionary": False, "column_encoding": encodings}):
        parquet.write_table(table, file := io.BytesIO(), row_group_size=7, **options)
        assert folder.cohort(single(), table=file.getvalue()).digest == digest


def test_a_workbook_that_starts_far_from_its_corner(folder, digest):
    WIDE.to_excel(file := io.BytesIO(), index=False, startrow=3, startcol=2)
    assert folder.cohort(single(), table=file.getvalue()).digest == digest
    assert extract_of(file.getvalue()).lines[0] == 5


def test_a_run_loads_a_files_bytes_only_for_the_stage_that_reads_them(folder, digest, monkeypatch):
    monkeypatch.setattr(objects, "_LARGE_BYTES", 0)
    content = folder.write("table.csv", WIDE).read_bytes()
    study = load_study(folder.write("study.toml", single()))
    steps = Steps(objects.Store(str(folder.path / "store")))
    [file] = steps.run(snapshot, study=study, as_of=None)
    stored = folder.write(f"store/sources/{file['sha256']}", content.swapcase())
    files = steps.run(snapshot, study=study, as_of=None)
    assert stored.read_bytes() == content and files[0]["content"] == b""
    assert steps.run(ingest, files=files, study=study, as_of=None).digest == digest
