"""Artifacts are plain tables, and give back exactly what was stored."""

import dataclasses
import io
import json
from datetime import date

import duckdb
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdglm._design.checks.levels import ThinLevel
from sdglm._errors import InputError, Note
from sdglm._method.weights import Weights
from sdglm._study import load_study
from sdglm.tasks._store import codec, tables, tags
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks._store.tables import Array, ArtifactTable, ExtraColumn, Frame
from sdglm.tasks.ingest import ingest, snapshot
from sdglm.tasks.validation import full_fit
from tests.pipeline.checked_store import CheckedStore, assert_identical, longest_list
from tests.pipeline.variants import VARIANTS, analyse, variant

NO_COLUMNS = ArtifactTable("Nothing.", 0, [])


def round_trip(value, table):
    encoded = codec.encode(value, table)
    assert_identical(codec.decode(encoded.data, encoded.sources.__getitem__), value)
    return pd.read_parquet(io.BytesIO(encoded.data))


@pytest.mark.parametrize("name", VARIANTS)
def test_every_artifact_reads_back_exactly_and_opens_as_a_table(name, hospital, tmp_path):
    store = CheckedStore(str(tmp_path / "store"))
    for artifact in analyse(variant(hospital, name), store):
        path = tmp_path / "store" / object_name(artifact.sha256)
        frame, queried = pd.read_parquet(path), duckdb.read_parquet(str(path))
        assert (list(frame), len(frame)) == (queried.columns, len(queried.fetchall()))
        assert all(field.metadata[b"meaning"] for field in pq.read_schema(path))
        text = pq.read_metadata(path).metadata[codec.METADATA_KEY].decode()
        assert "sdglm." not in text
        if "row" in frame:
            assert longest_list(json.loads(text)) < 150  # fewer than the responders


def test_the_responders_of_a_validation_read_back_exactly(hospital, tmp_path):
    store, study = CheckedStore(str(tmp_path / "store")), load_study(hospital.study)
    files = snapshot.run(store, study=study, as_of=None)
    cohort = ingest.run(store, files=files, study=study, as_of=None)
    made = full_fit.run(store, cohort=cohort, family="gaussian")
    assert len(store.load_table(made.sha256)) == hospital.wave()["after"].count()


AWKWARD = pd.DataFrame(
    {
        "level": pd.Categorical(["a", None, "c"], ["c", "b", "a"]),
        "grade": pd.Categorical([1, 2, None], [2, 1], ordered=True),
        "row": [1.5, np.nan, -np.inf],
        "Row": [True, False, True],
        "text": ["é", None, ""],
        "count": pd.array([1, None, 3], "Int64"),
        "day": pd.to_datetime(["2024-02-29", None, "2025-01-01"]),
    },
    index=[7, 3, 5],
)


def test_small_values_come_back_as_they_were():
    plain = {
        "note": Note("code", "private", "public"),
        (1, "key"): [None, True, 2**70, float("inf"), b"\0", date(2024, 2, 29), np.float32(0.1)],
    }
    arrays = [np.asfortranarray(np.arange(6.0).reshape(2, 3)), np.empty((3, 0)), np.array([True])]
    frames = [AWKWARD, AWKWARD.iloc[:0], AWKWARD.set_index(["Row", "row"]), pd.DataFrame()]
    round_trip((plain, arrays, frames), ArtifactTable("Nothing.", 0, [], in_metadata=("1", "2")))


def test_a_users_column_cannot_take_the_name_of_a_key():
    table = ArtifactTable(
        "A row.", 3, [ExtraColumn("row", np.arange(3), "The key."), Frame("", "A column.")]
    )
    opened = round_trip(AWKWARD, table)
    assert list(opened["row"]) == [0, 1, 2] and {"row_", "Row__"} <= set(opened)


def test_columns_keep_every_bit_and_the_memory_order():
    odd = np.array([0.0, -0.0, np.nan, np.inf, 5e-324, 0.1])
    value = ThinLevel(odd, np.asfortranarray(odd.reshape(3, 2)), odd.astype(np.float32))
    columns = [
        Array("centre", ["a"], "Odd."),
        Array("direction", ["b", "c"], "Odd."),
        Array("least_variance", ["d"], "Odd."),
    ]
    round_trip(value, ArtifactTable("A row.", 6, columns))


def test_a_field_with_no_place_is_an_error():
    value = ThinLevel(np.ones(2), np.ones(2), np.ones(2))
    with pytest.raises(TypeError, match="least_variance has no place"):
        codec.encode(
            value, ArtifactTable("A row.", 2, [Array("centre", ["a"], "One.")], ("direction",))
        )
    with pytest.raises(TypeError, match="centre does not fit"):
        codec.encode(value, ArtifactTable("A row.", 1, [Array("centre", ["a"], "One.")]))


@dataclasses.dataclass
class Foreign:
    x: int


def test_a_class_with_no_tag_is_an_error():
    with pytest.raises(TypeError, match="Foreign cannot be stored until it has a tag"):
        codec.encode(Foreign(1), NO_COLUMNS)


def test_every_tag_names_a_dataclass():
    assert all(dataclasses.is_dataclass(tags.class_of(tag)) for tag in tags.CLASSES)


@pytest.mark.parametrize(
    ("content", "error", "words"),
    [
        ({"format": 2, "value": {"type": "os:getcwd", "fields": {}}}, TypeError, "has no class"),
        ({"format": codec.FORMAT + 1, "value": 1}, InputError, "Upgrade sdglm"),
    ],
)
def test_a_file_that_is_not_of_this_format_is_refused(content, error, words):
    data = codec.parquet_bytes(pa.table({"a": [1]}), {codec.METADATA_KEY: json.dumps(content)})
    with pytest.raises(error, match=words):
        codec.decode(data, bytes)


def test_the_weights_are_kept_in_memory_without_their_bulk(tmp_path):
    store, alpha = Store(str(tmp_path)), np.arange(6.0).reshape(3, 2)
    given = Weights(np.ones((2, 1)), np.eye(2), np.zeros(2), alpha=(alpha,))
    small = ("initial", "inverse", "imputation_term")
    blob, _ = store.save(
        given, ArtifactTable("A row.", 3, [Array("alpha", ["a", "b"], "α.")], small)
    )
    assert_identical(store.load(blob.sha256), dataclasses.replace(given, alpha=()))
    assert_identical(store.load_afresh(blob.sha256), given)


def test_a_large_table_is_written_and_read_in_parts(monkeypatch):
    for module in (codec, tables):
        monkeypatch.setattr(module, "CELLS_AT_ONCE", 500)
    rng = np.random.default_rng(0)
    wide, repeats = rng.normal(size=(70, 40)), (rng.normal(size=(33, 3)), rng.normal(size=(31, 3)))
    value = ThinLevel(wide, repeats, np.arange(28).reshape(2, 14))
    columns = [
        Array("centre", [f"x.{j}" for j in range(39)] + ["x"], "Wide."),
        Array("direction", ["a", "b", "c"], "Padded."),
        Array("least_variance", ["first", "second"], "Repeated.", transposed=True, each=5),
    ]
    table = ArtifactTable("A row.", 70, columns)
    frame = round_trip(value, table)
    assert pq.read_metadata(io.BytesIO(codec.encode(value, table).data)).num_row_groups == 7
    np.testing.assert_array_equal(
        frame["b"], np.r_[repeats[0][:, 1], [np.nan] * 2, repeats[1][:, 1], [np.nan] * 4]
    )
    np.testing.assert_array_equal(frame["second"], np.arange(14, 28).repeat(5))
