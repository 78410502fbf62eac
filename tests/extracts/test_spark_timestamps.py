"""Spark's INT96 timestamps, which reach further than a count of nanoseconds does."""

import io
from datetime import datetime

import pandas as pd
import pyarrow as pa
import pytest
from pyarrow import parquet

from sdglm import InputError
from sdglm._cohort.build import build_cohort
from sdglm._extracts.extract import read_extract
from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._settings import Arithmetic
from sdglm._study import load_study
from sdglm._study.sources import Source
from tests.helpers.studies import patients, single

MOMENTS = ["9999-12-31T00:00:00", "0001-01-01T00:00:00", "2024-03-31T08:30:00.000001"]


def as_spark_writes(table):
    sink = io.BytesIO()
    parquet.write_table(table, sink, use_deprecated_int96_timestamps=True, store_schema=False)
    return Snapshot((SourceFile.of("table", "table.parquet", sink.getvalue()),))


def timestamps(texts):
    return pa.array(map(datetime.fromisoformat, texts), pa.timestamp("us"))


def test_the_first_and_last_days_are_read_as_written():
    snapshot = as_spark_writes(pa.table({"at": timestamps(MOMENTS)}))
    assert read_extract(snapshot, "table", Source(path="t")).sheets[0].distinct(0)[1] == MOMENTS


def test_a_stored_run_that_listed_the_wrapped_date_still_reproduces(folder):
    rows = patients()
    days = [MOMENTS[0], *pd.to_datetime(rows.pop("operated")).astype(str)[1:]]
    snapshot = as_spark_writes(pa.table(rows).append_column("operated", timestamps(days)))

    def study(no_date):
        text = f'{single()}\n[table.missing]\noperated = ["{no_date}"]'
        return load_study(folder.write("study.toml", text))

    assert build_cohort(study(MOMENTS[0]), snapshot).rows == len(rows) - 1
    stored = study("1816-03-29T05:56:08.066277376")
    as_released = stored.with_arithmetic(Arithmetic.SECOND_RELEASE)
    assert build_cohort(as_released, snapshot).rows == len(rows) - 1
    with pytest.raises(InputError, match="9999-12-31"):
        build_cohort(stored, snapshot)
