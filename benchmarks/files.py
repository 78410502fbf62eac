"""Wide synthetic extracts: the memory of reading a few of their columns, and of a refusal."""

import contextlib
import gzip
import io
import resource
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv, parquet

from benchmarks.measure import alone, patients, row

STUDY = """
[table]
path = "{path}"
id = "id"
[outcome]
column = "y"
[model]
covariates = ["x0", "x1", "x2", "x3", "x4", "x5", "x6"]
[surrogate]
columns = ["z"]
"""
PARQUET_ROWS = 200_000
CSV_ROWS, CSV_UNUSED, CSV_DISTINCT_ROWS = 310_000, 305, 10_000
MEMORY_CAP = 2 * 2**30


def _used(rows: int) -> pa.Table:
    data = patients(rows)[0].drop(columns="x7").round(2)
    return pa.Table.from_pandas(data.assign(id=np.arange(rows)), preserve_index=False)


def write_parquet(path: Path, unused: int) -> None:
    used, filler = _used(PARQUET_ROWS), pa.array(np.arange(PARQUET_ROWS) // 50_000)
    names = [*used.column_names, *(f"q{number}" for number in range(unused))]
    parquet.write_table(pa.table([*used.columns, *[filler] * unused], names), path)


def write_csv(path: Path, last_cell: bytes) -> None:
    """`last_cell` closes one row in the middle."""
    answers = np.random.default_rng(0).integers(0, 100, (CSV_DISTINCT_ROWS, CSV_UNUSED - 1))
    tails = [",".join(map(str, each)).encode() for each in answers.tolist()]
    csv.write_csv(_used(CSV_ROWS), used := io.BytesIO())
    header, *rows = used.getvalue().splitlines()
    with path.open("wb") as file:
        file.write(b",".join([header, *(b"q%d" % n for n in range(CSV_UNUSED))]) + b"\r\n")
        for number, cells in enumerate(rows):
            last = last_cell if number == CSV_ROWS // 2 else b""
            file.write(b"%b,%b,%b\r\n" % (cells, tails[number % CSV_DISTINCT_ROWS], last))


def study_of(path: Path) -> Path:
    study = path.with_name("study.toml")
    study.write_text(STUDY.format(path=path.name))
    return study


def check(study: Path, cap: int | None = None) -> tuple[float, int]:
    """The command's seconds of CPU and its exit status."""
    from sdglm.flows._cli import main as command

    if cap:
        resource.setrlimit(resource.RLIMIT_AS, (cap, cap))
    sys.argv, start = ["sdglm", "check", str(study)], time.process_time()
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()):
        try:
            command()
        except SystemExit as ended:
            return time.process_time() - start, int(ended.code or 0)
    return time.process_time() - start, 0


def _checked(path: Path, cap: int | None = None, status: int = 0) -> tuple[str, float]:
    (seconds, ended), megabytes = alone(check, study_of(path), cap)
    if ended != status:
        raise RuntimeError(f"`sdglm check` on {path.name} ended with status {ended}.")
    return f"{seconds:.1f} s of CPU, {megabytes:.0f} MB", megabytes


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "table.parquet")
        write_parquet(path, 0)
        _checked(path)  # the first start may compile
        measured, least = _checked(path)
        row(f"`sdglm check` on Parquet, {PARQUET_ROWS:,} rows of 10 columns", measured)
        for unused in (1_200, 2_400):
            write_parquet(path, unused)
            measured, megabytes = _checked(path)
            ratio = f"{megabytes / least:.2f} times the memory ({measured})"
            row(f"The same with {unused:,} unused columns", ratio)
        path = Path(folder, "table.csv")
        write_csv(path, b"")
        size = f"{path.stat().st_size / 1e6:.0f} MB"
        row(f"`sdglm check` on a CSV of {size}, 10 of 315 columns used", _checked(path)[0])
        write_csv(path, b'"two\r\nlines"')
        row("The same with a line break in one cell", _checked(path)[0])
        wave = gzip.compress(b"0,0,0,0\n" * 2**17) * 400
        for number in range(3):
            Path(folder, f"wave{number}.csv.gz").write_bytes(wave)
        measured, _ = _checked(Path(folder, "wave*"), MEMORY_CAP, status=2)
        row("Refusing three waves that unpack to 400 MiB each, under a cap of 2 GiB", measured)
