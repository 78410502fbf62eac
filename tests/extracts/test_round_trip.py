"""One generated table gives one cohort, in every format and dialect that it can be saved in."""

import csv
import gzip
import io
import os
import sqlite3
import tempfile
import zipfile
from contextlib import closing
from datetime import date
from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pyreadstat
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from sdglm._cohort.build import build_cohort
from sdglm._cohort.rows.sources import Extracts
from sdglm._extracts.cells.cleaning import clean
from sdglm._extracts.snapshot import take_snapshot
from sdglm._study import load_study
from tests.helpers.studies import Folder, single

ROWS = 12
SITES = ["Zürich Nord", "St. Mary's, East", 'The "Royal"', "Besançon; Sud", "A|B", "None", "Ås"]
STUDY = single(covariates=["bmi", "site"])


def column(cells, **options):
    return st.lists(cells, min_size=ROWS, max_size=ROWS, **options)


@st.composite
def tables(draw):
    ids = draw(column(st.integers(1, 99_999), unique=True))
    sites = draw(st.permutations(SITES))[:3]
    before = draw(column(st.integers(10, 30), unique=True))
    frame = pd.DataFrame(
        {
            "id": [draw(st.sampled_from(["{:06d}", "K-{}"])).format(each) for each in ids],
            "operated": draw(column(st.dates(date(1995, 1, 1), date(2024, 12, 31)))),
            "bmi": [each / 100 for each in draw(column(st.integers(1800, 4500), unique=True))],
            "site": sites * (ROWS // 3),
            "before": before,
            # Some gain the MCID and some do not.
            "later": [float(score + row) for row, score in enumerate(before)],
        }
    )
    gaps = draw(st.permutations(range(ROWS)))
    for row, name in zip(gaps, ["later", "later", "bmi", "site"], strict=False):
        frame.loc[row, name] = None
    return frame[draw(st.permutations(list(frame.columns)))]


def texts(frame, gap="", decimal=".", quote=str):
    """The header and the rows."""

    def text(cell):
        if pd.isna(cell):
            return gap
        if isinstance(cell, float):
            return f"{cell:g}".replace(".", decimal)
        return quote(cell) if isinstance(cell, str) else str(cell)

    return [list(map(text, row)) for row in [frame.columns, *frame.to_numpy()]]


def separated(frame, delimiter, **options):
    return frame.to_csv(index=False, sep=delimiter, **options)


def write_table(frame, delimiter, row_names, decimal="."):
    header, *rows = texts(frame, "NA", decimal, lambda cell: '"' + cell.replace('"', '\\"') + '"')
    rows = [[f'"{number}"'] * row_names + row for number, row in enumerate(rows, 1)]
    return "".join(delimiter.join(row) + "\n" for row in [header, *rows])


def padded(frame, gap, pad=str.ljust):
    """The header, the dashes for a ruler, and the rows."""
    rows = texts(frame, gap)
    widths = [max(map(len, cells)) for cells in zip(*rows, strict=True)]
    header, *rows = (list(map(pad, row, widths)) for row in rows)
    return header, ["-" * width for width in widths], rows


def r_console(frame):
    header, _, rows = padded(frame, "NA", str.rjust)
    names = ["", *range(1, ROWS + 1)]
    return "\n".join(f"{n:<2} {' '.join(r)}" for n, r in zip(names, [header, *rows], strict=True))


def sqlcmd(frame):
    header, dashes, rows = padded(frame, "NULL")
    return "\n".join([*map(" ".join, [header, dashes, *rows]), "", f"({ROWS} rows affected)"])


def psql(frame):
    header, dashes, rows = padded(frame, "")
    header, *rows = (f" {' | '.join(row)}" for row in [header, *rows])
    return "\n".join([header, f"-{'-+-'.join(dashes)}-", *rows, f"({ROWS} rows)"])


def mysql(frame):
    header, dashes, rows = padded(frame, "NULL")
    header, *rows = (f"| {' | '.join(row)} |" for row in [header, *rows])
    rule = f"+-{'-+-'.join(dashes)}-+"
    return "\n".join([rule, header, rule, *rows, rule, f"{ROWS} rows in set (0.00 sec)"])


TEXT_LAYOUTS = {
    **{f"separated by {each!r}": partial(separated, delimiter=each) for each in ",;\t| "},
    **{f"commas, {each!r}": partial(separated, delimiter=each, decimal=",") for each in ",;\t"},
    "all quoted": partial(separated, delimiter=",", quoting=csv.QUOTE_ALL, na_rep="NULL"),
    **{
        f"write.table, {each!r}, {names}": partial(write_table, delimiter=each, row_names=names)
        for each in " \t,"
        for names in (True, False)
    },
    "write.table, commas": partial(write_table, delimiter=" ", row_names=True, decimal=","),
    **{layout.__name__: layout for layout in (r_console, sqlcmd, psql, mysql)},
}


def zipped(content):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("table.txt", content)
    return buffer.getvalue()


TYPED_FORMATS = {
    "xlsx": partial(pd.DataFrame.to_excel, index=False, engine="openpyxl"),
    "Parquet": pd.DataFrame.to_parquet,
    "SPSS": pyreadstat.write_sav,
    "Stata": pyreadstat.write_dta,
    "SAS": pyreadstat.write_xport,
}


def from_sqlite(folder, frame):
    with closing(sqlite3.connect(folder.path / "warehouse.db")) as connection:
        frame.astype({"operated": str}).to_sql("t", connection, index=False)
    study = STUDY.replace('path = "table*"', 'url_env = "WAREHOUSE"\nquery = "SELECT * FROM t"')
    with mock.patch.dict(os.environ, WAREHOUSE=f"sqlite:///{folder.path}/warehouse.db"):
        return folder.cohort(study)


def digest_of(study, known):
    """A cohort is slow to build, and is built again only for cells unlike any that are `known`."""
    snapshot = take_snapshot(study)
    extract = Extracts(snapshot).read(study, study.table)
    rows = np.flatnonzero(~extract.blank)
    columns = (clean(extract.column(name).take(rows), study.table) for name in extract.names)
    cells = [(each.name, *each.map(lambda c: repr((c.level, *c[1:])), str)) for each in columns]
    key = (type(extract.sheets[0]), *cells)
    if key not in known:
        known[key] = build_cohort(study, snapshot).digest
    return known[key]


# Each example reads some 25 files, which is too slow to shrink.
@settings(max_examples=10, phases=[Phase.generate])
@given(frame=tables(), data=st.data())
def test_every_format_gives_one_digest(frame, data):
    with tempfile.TemporaryDirectory() as path:
        folder = Folder(path)
        expected, complete = from_sqlite(folder, frame), frame.dropna(subset=["bmi", "site"])
        assert (expected.rows, expected.responders) == (ROWS - 2, ROWS - 4)
        for name in ("bmi", "site"):
            assert sorted(expected.table[name]) == sorted(complete[name])
        study, known = load_study(folder.write("study.toml", STUDY)), {}
        for name, write in TYPED_FORMATS.items():
            write(frame, folder.path / "table.csv")  # a file's name does not tell its format
            assert digest_of(study, known) == expected.digest, name
        for name, layout in TEXT_LAYOUTS.items():
            ending, encoding, pack = data.draw(
                st.tuples(
                    st.sampled_from(["\n", "\r\n", "\r"]),
                    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
                    st.sampled_from([bytes, gzip.compress, zipped]),
                ),
                label=name,
            )
            folder.write("table.csv", pack(layout(frame).replace("\n", ending).encode(encoding)))
            assert digest_of(study, known) == expected.digest, name
