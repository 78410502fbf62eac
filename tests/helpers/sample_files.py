"""One synthetic table as files of many kinds, and a way to read them back."""

import gzip
import io
import zipfile

import pandas as pd

from sdglm._extracts.extract import read_extract
from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._study.sources import Source
from tests.helpers.studies import patients

CLEAN = patients()
CSV = CLEAN.to_csv(index=False)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def workbook(**sheets):
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="openpyxl") as writer:
        for name, frame in sheets.items():
            frame.to_excel(writer, sheet_name=name, index=False, startrow=2)
            writer.sheets[name]["A1"] = "Quarterly extract"
    return buffer.getvalue()


LINES = CSV.splitlines()
SAVED = {
    "bom": CSV.encode("utf-8-sig"),
    "utf-16": CSV.encode("utf-16"),
    "utf-16 unmarked": CSV.encode("utf-16-be"),
    "cp1252": CSV.encode("cp1252"),
    "two encodings": CSV.encode().replace("Zürich".encode(), "Zürich".encode("cp1252"), 1),
    "typed by hand": CSV.replace("'", "’", 1).replace("Mild", "mild.", 1).replace("None", "None\0"),
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CLEAN.to_csv(index=False, sep="\t"),
    "semicolons": CLEAN.to_csv(index=False, sep=";", decimal=","),
    "sep line": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "titles": 'Extract, final\n"Made 1 May\nby IT",,,,,,\n\n' + CSV,
    "empty rows": "\n\n,,,,,,\n  \n".join(LINES) + "\n\n",
    "headers": CLEAN.rename(columns=lambda name: f" {name.upper()}\xa0").to_csv(index=False),
    "row order": CLEAN[::-1].to_csv(index=False),
    "column order": CLEAN.iloc[:, ::-1].to_csv(index=False),
    "index column": CLEAN.to_csv(),
    "trailing delimiter": "\n".join([LINES[0], *(f"{line}," for line in LINES[1:])]),
    "spaces": CLEAN.to_csv(index=False, sep="\t", quoting=1).replace("\t", " , "),
    "joined files": "\n".join([*LINES[:20], LINES[0], *LINES[20:]]),
    "row count": CSV + "\n(40 rows affected)\n",
    "qualtrics": "\n".join([LINES[0], "a,b,c,d,e,f,g", '"{""ImportId"":1}",,,,,,', *LINES[1:]]),
    "line break in a cell": CLEAN.assign(remark="one\ntwo").to_csv(index=False),
    **{word: CLEAN.to_csv(index=False, na_rep=word) for word in ("NULL", "NA", ".", "#N/A", ".A")},
    "gzip": gzip.compress(CSV.encode()),
    "zip": zipped({"t.csv": CSV, "__MACOSX/._t.csv": "x", "README.txt": "Read me"}),
    "zip of waves": zipped({"1.csv": CLEAN[:25].to_csv(), "2.csv": CLEAN[20:].to_csv()}),
    "parquet": CLEAN.astype({"bmi": "float32", "site": "category"}).to_parquet(),
    "excel": workbook(Notes=pd.DataFrame({"a": ["b"]}), Data=CLEAN),
}


def extract_of(content):
    snapshot = Snapshot((SourceFile.of("table", "sample", content),))
    return read_extract(snapshot, "table", Source(path="sample"), ["n", "text"])
