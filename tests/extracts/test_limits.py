"""A size is that of all waves as decoded, and a lack of memory is never a damaged file."""

import gzip
import io
import zipfile
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pyreadstat
import pytest
from pyarrow import csv as arrow_csv
from pyarrow import parquet

from sdglm._extracts.files import limits, text, workbooks
from sdglm.tasks._failure import in_public_words
from tests.helpers.sample_files import CLEAN, CSV, SAVED, zipped
from tests.helpers.studies import single

LONG = "x" * 20_000  # in 40 rows, 800 kB


@pytest.mark.parametrize(
    ("limit", "way"),
    [
        ("MAX_FILE_BYTES", "bom"),
        *(("MAX_UNPACKED_BYTES", way) for way in ("gzip", "zip", "excel", "parquet")),
        *(("MAX_COLUMNS", way) for way in ("bom", "excel", "parquet")),
        *(("MAX_ROWS", way) for way in ("bom", "excel", "parquet")),
        ("MAX_CELLS", "bom"),
    ],
)
def test_limits(folder, monkeypatch, limit, way):
    monkeypatch.setattr(limits, limit, 5)
    assert "limit" in folder.refusal(single(), table=SAVED[way])


@pytest.mark.parametrize(
    ("limit", "value", "content"),
    [
        ("MAX_FILE_BYTES", 3000, CSV),
        ("MAX_UNPACKED_BYTES", 3000, SAVED["gzip"]),
        ("MAX_UNPACKED_BYTES", 3000, zipped({"t.csv.gz": SAVED["gzip"]})),
        ("MAX_UNPACKED_BYTES", 10**6, CLEAN.assign(id=CLEAN["id"][0] + LONG).to_parquet()),
        ("MAX_ROWS", 60, CSV),
        ("MAX_CELLS", 400, SAVED["parquet"]),
    ],
    ids=["files", "gzip", "gzip in zip", "parquet", "rows", "cells"],
)
def test_waves_count_together(folder, monkeypatch, limit, value, content):
    monkeypatch.setattr(limits, limit, value)
    assert folder.cohort(single(), table1=content).rows == 40
    message = folder.refusal(single(), table2=content)
    assert "table2.csv, with the waves before it," in message and "limit" in message
    assert "Export" in folder.public and "table2" not in folder.public


def as_parquet(site, **options):
    table = pa.Table.from_pandas(CLEAN.drop(columns="site")).append_column("site", site)
    parquet.write_table(table, file := io.BytesIO(), compression="zstd", **options)
    return file.getvalue()


PREFIXED = {"use_dictionary": False, "column_encoding": {"site": "DELTA_BYTE_ARRAY"}}
SMALL_UNTIL_DECODED = {
    "dictionary": as_parquet(pa.array([LONG] * 40)),
    "bytes": as_parquet(pa.array([LONG.encode()] * 40)),
    "fixed width": as_parquet(pa.array([LONG.encode()] * 40, pa.binary(len(LONG)))),
    "prefixes": as_parquet(pa.array([LONG] * 40), **PREFIXED),
    "runs in lists": as_parquet(pa.array([[0] * 5000] * 40)),
}


@pytest.mark.parametrize("way", SMALL_UNTIL_DECODED)
def test_parquet_is_measured_as_decoded_and_only_where_used(folder, monkeypatch, way):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 200_000)
    assert "unpacks to more" in folder.refusal(single(), table=SMALL_UNTIL_DECODED[way])
    assert folder.cohort(single(covariates=["bmi"])).rows == 40


def test_a_compressed_spss_file_is_measured_as_decoded(folder, monkeypatch):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50_000)
    pyreadstat.write_sav(CLEAN.assign(site="x" * 2000), folder.path / "table.sav", compress=True)
    assert "unpacks to more" in folder.refusal(single())
    assert folder.cohort(single(covariates=["bmi"])).rows == 40


def test_text_is_measured_as_utf8(folder, monkeypatch):
    content = CLEAN.assign(remark="€" * 100).to_csv().encode("cp1252")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", len(content))
    assert "unpacks to more" in folder.refusal(single('encoding = "cp1252"'), table=content)


def test_a_row_has_a_limit(folder, monkeypatch):
    monkeypatch.setattr(text, "PIECE_BYTES", 100)
    monkeypatch.setattr(limits, "MAX_ROW_BYTES", 1000)
    assert "a row over the limit" in folder.refusal(single(), table=CSV + LONG)


@pytest.fixture
def unopened(monkeypatch):
    monkeypatch.delattr(workbooks, "CalamineWorkbook")


@pytest.mark.parametrize("corner", ["ZZ1000000", "CZ1000000"])
def test_a_far_off_cell_is_refused_before_the_grid_is_built(folder, unopened, corner):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active[corner] = "x"
    book.save(folder.path / "table.xlsx")
    assert "limit" in folder.refusal(single())


def test_a_shared_text_counts_for_each_cell(folder, unopened):
    row = '<row r="{0}"><c r="A{0}" t="s"><v>1</v></c></row>'
    members = {
        "[Content_Types].xml": "",
        "xl/sharedStrings.xml": f"<sst><si><t>a</t></si><si><t>{LONG * 50}</t></si></sst>",
        "xl/worksheets/sheet1.xml": "".join(map(row.format, range(1, 1200))),
    }
    assert "unpacks to more" in folder.refusal(single(), table=zipped(members))


def test_a_repeated_opendocument_row_counts_each_time(folder, unopened):
    with zipfile.ZipFile(Path(__file__).with_name("patients.ods")) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    before, row, after = members["content.xml"].rpartition(b"</table:table>")
    repeated = (
        b'<table:table-row table:number-rows-repeated="9000000">'
        b'<table:table-cell office:value-type="float" office:value="1"/></table:table-row>'
    )
    members["content.xml"] = before + repeated + row + after
    assert "unpacks to more" in folder.refusal(single(), table=zipped(members))


@pytest.mark.parametrize(
    ("way", "owner", "function", "error"),
    [
        ("parquet", parquet.ParquetFile, "read_row_groups", pa.ArrowMemoryError("malloc")),
        ("parquet", parquet, "ParquetFile", OSError("Couldn't deserialize: std::bad_alloc")),
        ("parquet", pa.compute, "unique", pa.ArrowMemoryError("malloc")),
        ("bom", pa.compute, "utf8_lower", pa.ArrowMemoryError("malloc")),
        ("bom", arrow_csv, "read_csv", pa.ArrowMemoryError("malloc")),
        ("gzip", gzip, "open", OSError(12, "Cannot allocate memory")),
        ("excel", np, "empty", MemoryError()),
        ("sav", pyreadstat, "read_sav", pyreadstat.ReadstatError("Unable to allocate memory")),
    ],
)
def test_a_lack_of_memory_is_called_that(folder, monkeypatch, way, owner, function, error):
    def fail(*_, **__):
        raise error

    if way == "sav":
        pyreadstat.write_sav(CLEAN, folder.path / "table.csv")
    else:
        folder.write("table.csv", SAVED[way])
    with monkeypatch.context() as patch, pytest.raises(MemoryError) as caught:
        patch.setattr(owner, function, fail)
        folder.cohort(single())
    assert "not enough memory" in str(in_public_words(caught.value))
