"""Tables as R, database tools, survey platforms and spreadsheet users lay them out."""

import io
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import numpy as np
import openpyxl
import pyarrow as pa
import pytest
from pyarrow import parquet

from sdglm import InputError
from sdglm._extracts.files.detect import read_sheets
from sdglm._extracts.files.sheet import ReadRequest
from sdglm._study.sources import Source
from tests.helpers.studies import note, patients, single

CLEAN = patients()
TABLE = [["id", "site", "age"], ["7", "Zürich Nord", "61"], ["8", "", "70"], ["9", "Bern", ""]]


def read(content, expected=("id", "age"), **settings):
    request = ReadRequest(Source(path="t", **settings), frozenset(expected))
    sheet = read_sheets("t", content.encode() if isinstance(content, str) else content, request)[0]
    rows = [sheet.header, *(sheet.row(int(i)) for i in np.flatnonzero(~sheet.blank()))]
    named = [i for i, heading in enumerate(sheet.header) if heading]
    return [["" if row[i] in ("NA", "NULL") else row[i] for i in named] for row in rows]


LAYOUTS = {
    "one space": 'id site age\n7 "Zürich Nord" 61\n8  70\n9 Bern \n',
    "write.table": '"id" "site" "age"\n"1" 7 "Zürich Nord" 61\n"2" 8 NA 70\n"5" 9 "Bern" NA\n',
    "write.table, tabs": '"id"\t"site"\t"age"\n"1"\t7\t"Zürich Nord"\t61\n"2"\t8\t\t70\n'
    '"3"\t9\t"Bern"\t\n',
    "write.csv": '"","id","site","age"\n"1",7,"Zürich Nord",61\n"2",8,NA,70\n"3",9,"Bern",NA\n',
    "aligned": "  id        site age\n1  7 Zürich Nord  61\n2  8              70\n"
    "3  9        Bern  NA\n",
    "ragged": ' id   site age\n7 "Zürich Nord"   61\n  8 NA 70\n9   Bern NA  \n',
    "sqlcmd": "id,site,age\n--,----,---\n7,Zürich Nord,61\n8,NULL,70\n9,Bern,NULL\n\n"
    "(3 row(s) affected)\n\nCompletion time: 2024-01-01T10:00:00\n",
    "sqlcmd, German": "id;site;age\n--;----;---\n7;Zürich Nord;61\n8;;70\n9;Bern;\n"
    "(3 Zeilen betroffen)",
    "psql": " id |    site     | age \n----+-------------+-----\n  7 | Zürich     +|  61\n"
    "    | Nord        | \n  8 |             |  70\n  9 | Bern        |    \n(3 rows)\n\n",
    "mysql": "+----+--------+------+\n| id | site   | age  |\n+----+--------+------+\n"
    "|  7 | Zürich\nNord |   61 |\n|  8 | NULL   |   70 |\n|  9 | Bern   | NULL |\n"
    "+----+--------+------+\n3 rows in set (0.00 sec)\n",
    "sqlite": "┌────┬────────┬─────┐\n│ id │  site  │ age │\n├────┼────────┼─────┤\n"
    "│ 7  │ Zürich │ 61  │\n│    │ Nord   │     │\n├────┼────────┼─────┤\n│ 8  │        │ 70  │\n"
    "├────┼────────┼─────┤\n│ 9  │ Bern   │     │\n└────┴────────┴─────┘\n",
    "sqlplus": "SQL> select * from t;\n\n        id site\t       age\n---------- ----------- ---\n"
    "\t 7 Zürich Nord\t61\n\t 8\t\t70\n\n        id site\t       age\n"
    "---------- ----------- ---\n\t 9 Bern\n\n3 rows selected.\n\nSQL> spool off\n",
    "db2, padded by bytes": "\nid site         age\n-- ------------ ---\n 7 Zürich Nord  61\n"
    " 8               70\n 9 Bern\n\n  3 record(s) selected.\n\n",
    "markdown": "| id | site | age |\n|---:|:-----|---|\n| 7 | Zürich Nord | 61 |\n| 8 | | 70 |\n"
    "| 9 | Bern | |\n",
    "questions": "id,site,age\nYour number,Where?,How old are you?\n7,Zürich Nord,61\n8,,70\n"
    "9,Bern,",
    "surveymonkey": "id,About you,,Consent\n,site,age,Response\n7,Zürich Nord,61,\n8,,70,\n"
    "9,Bern,,",
}  # fmt: skip


@pytest.mark.parametrize("expected", [("id", "age"), ()])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_layout(layout, expected):
    assert [row[:3] for row in read(LAYOUTS[layout], expected)] == TABLE


def test_a_title_above_cells_with_spaces():
    text = "Knee report\nid,at\n7,2024-01-02 10:00\n8,2024-01-03 11:00\n"
    assert read(text, ())[:2] == [["id", "at"], ["7", "2024-01-02 10:00"]]


def test_rs_escaped_quotes_and_bare_times():
    text = '"id" "say" "at" "age"\n"1" 7 "a \\"b\\" c\nd" 2024-01-02 10:00:00 61\n'
    assert read(text)[1] == ["7", 'a "b" c d', "2024-01-02 10:00:00", "61"]
    assert read('"id","say","age"\n"1",7,"a \\"b\\", c",61\n')[1] == ["7", 'a "b", c', "61"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("id site age\n7 New York 61\n8 Bern 70\n", "do not fit its columns"),
        ("id day age\n7 2024-01-02 10:00 61\n8 2024-01-03 11:00 70\n", "do not fit its columns"),
        ("id,bmi,age\n1,27,5,61\n2,30,1,70\n", "3 cells in its header but 4"),
        ("id age\n-- ---\nsite\n----\n 7  61\nBern\n", "folded"),
        ("id age say\n-- --- ---\n 7  61 a\nb\n\n(1 rows affected)", "says that it has 1"),
    ],
)
def test_cells_are_never_shifted_in_silence(text, cause):
    with pytest.raises(InputError, match=cause):
        read(text)


def test_what_only_looks_like_a_margin_is_kept():
    assert len(read('id,age,say\n7,61,"a | b\n--|--\nc | d"\n8,70,x\n')) == 3
    assert len(read("id,age,pre\nA7,unknown,unknown\nA8,70,3\nA9,61,4\n")) == 4


def test_guesses_are_reported(folder):
    head, body = CLEAN.to_csv(index=False).split("\n", 1)
    cohort = folder.cohort(single(), table=f"{head}\nWho,When,Mass,Where,Pain?,Then,Now\n{body}")
    assert cohort.rows == 40 and "Row 2" in note(cohort, "question-row")
    cohort = folder.cohort(single(), table=CLEAN.to_csv(sep="\t").lstrip("\t"))
    assert cohort.rows == 40 and note(cohort, "row-names")


def book(rows, *merged):
    made, buffer = openpyxl.Workbook(), io.BytesIO()
    for row in rows:
        made.active.append(row)
    for cells in merged:
        made.active.merge_cells(cells)
    made.save(buffer)
    return buffer.getvalue()


@pytest.mark.parametrize("expected", [("id", "age"), ()])
def test_merged_cells(expected):
    rows = [["Report"], ["id", "site", "age"], [7, "Bern", 61], [8, None, 70], [9, None, None]]
    found = read(book(rows, "A1:C1", "B3:B4"), expected)
    assert found[1:] == [["7", "Bern", "61"], ["8", "Bern", "70"], ["9", "", ""]]
    rows = [["id", "Before", None, "After"], [None, "oks", "age", "oks", "pain"], [7, 1, 2, 3, 4]]
    for tall in (["A1:A2"], []):
        assert read(book(rows, "B1:C1", "D1:E1", *tall), expected) == [
            ["id", "Before - oks", "age", "After - oks", "pain"],
            ["7", "1", "2", "3", "4"],
        ]


def test_merged_cells_in_opendocument():
    def cell(text, more=""):
        kind = 'office:value-type="string"'
        return f"<table:table-cell {kind} {more}><text:p>{text}</text:p></table:table-cell>"

    rows = [
        cell("id") + cell("age"),
        cell(7) + cell(61, 'table:number-rows-spanned="2"'),
        cell(8) + "<table:covered-table-cell/>",
    ]
    spaces = " ".join(
        f'xmlns:{each}="urn:oasis:names:tc:opendocument:xmlns:{each}:1.0"'
        for each in ("office", "table", "text")
    )
    table = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    document = (
        f"<office:document-content {spaces}><office:body><office:spreadsheet>"
        f'<table:table table:name="S">{table}</table:table>'
        "</office:spreadsheet></office:body></office:document-content>"
    )
    buffer, model = io.BytesIO(), zipfile.ZipFile(Path(__file__).with_name("patients.ods"))
    with model, zipfile.ZipFile(buffer, "w") as archive:
        for member in model.namelist():
            archive.writestr(member, document if member == "content.xml" else model.read(member))
    assert read(buffer.getvalue())[1:] == [["7", "61"], ["8", "61"]]


# Columns that the study does not use. A repeated row makes the reader compare every column.

TWICE = CLEAN.iloc[[*range(40), 0]]
ODD = {
    "list": pa.array([[1, 2]] * 41),
    "record": pa.array([{"a": 1}] * 41),
    "map": pa.array([[("a", 1)]] * 41, pa.map_(pa.string(), pa.int8())),
    "far date": pa.array([2**30] * 41, pa.date32()),
    "bad bytes": pa.array([b"\xff\xfe"] * 41).view(pa.string()),
}


@pytest.mark.parametrize("kind", ODD)
def test_an_odd_parquet_column(folder, kind):
    table = pa.Table.from_pandas(TWICE, preserve_index=False).add_column(0, "odd", ODD[kind])
    for _ in range(2):
        table = table.append_column("twin", pa.array(["a"] * 41))
    parquet.write_table(table, folder.path / "table.parquet")
    assert folder.cohort(single()).rows == 40
    assert "column 'odd'" in folder.refusal(single(covariates=["odd"]))


@pytest.mark.parametrize("junk", [b"\xff", b"\x81\x8d", b"a\x00\x01b"])
@pytest.mark.parametrize("setting", ["", 'encoding = "utf-8"'])
def test_bad_bytes_in_a_text_file(folder, junk, setting):
    content = CLEAN.assign(odd=["@"] + ["a"] * 39).to_csv(index=False).encode().replace(b"@", junk)
    assert "Zürich" in set(folder.cohort(single(setting), table=content).table["site"])
    if setting and b"\x00" not in junk:
        assert "`encoding`" in folder.refusal(single(setting, covariates=["odd"]))


def test_odd_workbook_columns(folder):
    made = openpyxl.Workbook()
    made.active.append([*CLEAN.columns, "twin", "twin", None, "far"])
    for row in TWICE.to_numpy().tolist():
        made.active.append([*row, "#DIV/0!", "#REF!", "x", 1e12])
        made.active.cell(made.active.max_row, 11).number_format = "yyyy-mm-dd"
    made.save(folder.path / "table.xlsx")
    assert folder.cohort(single()).rows == 40


def test_odd_sqlite_columns(folder, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{folder.path}/w.db")
    with closing(sqlite3.connect(folder.path / "w.db")) as connection:
        TWICE.astype({"operated": str}).to_sql("t", connection, index=False)
    query = "SELECT *, 1 AS twin, 2 AS twin, CAST(x'ff' AS TEXT) AS odd, x'00ff' AS raw FROM t"
    study = single().replace('path = "table*"', f'url_env = "WAREHOUSE"\nquery = "{query}"')
    assert folder.cohort(study).rows == 40
    assert "two columns named 'twin'" in folder.refusal(study.replace("'bmi'", "'twin'"))


# Lists of choices

CHOICES = [["1", "2", "3", "1,2", "1,3", "2,3"], ["1", "2,1", "2", "1,10", "10"], ["1,2", "1,2,3"]]


@pytest.mark.parametrize("answers", [*CHOICES, ["1", "3", "1;3"]])
@pytest.mark.parametrize("setting", ["", 'decimal = "."'])
@pytest.mark.parametrize("delimiter", ",;")
def test_a_list_of_choices_is_not_a_decimal(folder, answers, setting, delimiter):
    text = CLEAN.assign(site=np.resize(answers, 40)).to_csv(sep=delimiter)
    message = folder.refusal(single(setting), table=text)
    assert "column 'site'" in message and "`categorical`" in message
    cohort = folder.cohort(single(f'{setting}\ncategorical = "site"'))
    assert set(cohort.table["site"]) == set(answers)


def test_a_list_can_be_recoded_or_called_a_number(folder):
    frame = CLEAN.assign(site=np.resize(["1", "2", "1,2", "1,3"], 40))
    rules = 'recode.site = { "1,2" = 5 }\nmissing.site = ["1,3"]'
    assert set(folder.cohort(single(rules), table=frame).table["site"]) == {1, 2, 5}
    cohort = folder.cohort(single('decimal = ","'))
    assert set(cohort.table["site"]) == {1, 2, 1.2, 1.3}
    assert any("'site'" in each.message for each in cohort.notes if each.code == "list-or-decimal")


def test_a_stated_decimal_mark_is_obeyed(folder):
    commas = CLEAN.to_csv(sep=";", decimal=",")
    assert 'with `decimal = "."`' in folder.refusal(single('decimal = "."'), table=commas)
    mixed = commas.replace(str(CLEAN["bmi"][3]).replace(".", ","), "27.5")
    assert "column 'bmi'" in folder.refusal(single('decimal = ","'), table=mixed)
    halves = CLEAN.assign(site=np.resize(["1", "1,5", "2,5", "5"], 40))
    assert set(folder.cohort(single(), table=halves).table["site"]) == {1, 1.5, 2.5, 5}
