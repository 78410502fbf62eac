"""The store, its format and its cache keys, with no server."""

import importlib
import io
import sys
from dataclasses import dataclass, replace
from datetime import date

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from sdglm._errors import InputError, Note
from sdglm._settings import Settings
from sdglm._study import load_study
from sdglm.flows._engine.analysis import fit, ingest
from sdglm.flows._engine.processes import worker_processes
from sdglm.flows._engine.steps import Steps
from sdglm.tasks import weights
from sdglm.tasks._stage import code, stage
from sdglm.tasks._stage.stage import Stage
from sdglm.tasks._store import codec
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks.ingest import snapshot as take_snapshot
from tests.pipeline.support import files_under

pytestmark = pytest.mark.xdist_group("flows")

AFTER_DESIGN = {
    "surrogate",
    "index",
    "link",
    "weights",
    "debias",
    "bootstrap",
    "assemble",
    "extras",
}


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path / "store"))


def analyse(hospital, store, **options):
    study, steps = load_study(hospital.study), Steps(store, **options)
    fit(
        steps,
        ingest(steps, steps.run(take_snapshot, study, None), study, None),
        study.run.batch_size,
    )
    return steps.artifacts


def recomputed(hospital, store):
    return {artifact.stage for artifact in analyse(hospital, store) if not artifact.cached}


def test_values_come_back_as_they_were():
    table = pd.DataFrame(
        {
            "level": pd.Categorical(["a", None, "c"], ["c", "b", "a"]),
            "grade": pd.Categorical([1, 2, None], [2, 1], ordered=True),
            "x": [1.5, np.nan, 0],
        }
    )
    plain = {
        "note": Note("code", "private", "public"),
        (1, "key"): [None, True, 2**70, float("inf"), b"\0", date(2024, 2, 29)],
    }
    arrays = [np.asfortranarray(np.arange(6.0).reshape(2, 3)), np.empty((3, 0)), np.array([True])]

    again, frame, again_arrays = codec.decode(codec.encode((plain, table, arrays)))

    assert again == plain
    pd.testing.assert_frame_equal(frame, table)
    for found, array in zip(again_arrays, arrays, strict=True):
        np.testing.assert_array_equal(found, array, strict=True)
        assert found.flags.f_contiguous == array.flags.f_contiguous


@dataclass
class Foreign:
    x: int


def test_a_stored_file_cannot_name_code_outside_sdglm():
    with pytest.raises(TypeError, match="not one of sdglm's dataclasses"):
        codec.decode(codec.encode(Foreign(1)))


def test_an_artifact_of_a_later_format_is_refused():
    pq.write_table(pa.table({"layout": ['{"format": 2, "value": 1}']}), file := io.BytesIO())
    with pytest.raises(InputError, match="Upgrade sdglm"):
        codec.decode(file.getvalue())


def as_stage(function, name="careless"):
    function.__module__ = weights.__name__  # only sdglm's own code can be hashed
    return Stage(name, 1, function)


def test_a_stage_cannot_read_a_setting_that_is_not_in_its_key(store):
    with pytest.raises(AttributeError, match="folds"):
        as_stage(lambda settings: settings.folds).run(store, Settings())


def test_a_numerical_breakdown_is_the_inputs_fault(store):
    with pytest.raises(InputError, match="cannot support this model"):
        as_stage(lambda rows: np.linalg.inv(rows), "singular").run(store, [[0.0]])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, set()),
        ({"report": {"title": "Hips"}, "gates": {"max_jump": 9}}, set()),
        ({"model": {"interval": "percentile"}}, {"assemble", "extras"}),
        ({"model": {"bootstrap": 60}}, {"bootstrap", "assemble", "extras"}),
        ({"model": {"trim": 0.3}}, AFTER_DESIGN - {"surrogate", "index", "link"}),
        ({"seed": 4}, AFTER_DESIGN - {"surrogate"}),
        ({"outcome": {"mcid": 7}}, AFTER_DESIGN | {"ingest", "design"}),
    ],
)
def test_a_changed_setting_reruns_what_depends_on_it(hospital, store, change, expected):
    analyse(hospital, store)
    hospital.configure(**change)
    assert recomputed(hospital, store) == expected


def test_more_replicates_reuse_the_earlier_batches(hospital, store):
    analyse(hospital, store)
    hospital.configure(model={"bootstrap": 60})
    batches = [each.cached for each in analyse(hospital, store) if each.stage == "bootstrap"]
    assert batches == [True, True, False]


def test_a_changed_input_reruns_as_far_as_the_change_reaches(hospital, store):
    analyse(hospital, store)
    hospital.save(hospital.wave().iloc[::-1])
    assert recomputed(hospital, store) == {"snapshot", "ingest"}
    hospital.add_wave(2)
    assert recomputed(hospital, store) == AFTER_DESIGN | {"snapshot", "ingest", "design"}


def test_a_new_task_version_reruns_that_stage(hospital, store, monkeypatch):
    analyse(hospital, store)
    monkeypatch.setattr(weights, "weights", replace(weights.weights, version=99))
    assert recomputed(hospital, store) == {"weights"}


def test_a_new_release_of_numpy_reruns_every_stage(hospital, store, monkeypatch):
    analyse(hospital, store)
    monkeypatch.setattr(stage, "library_versions", lambda: {"numpy": "99"})
    assert recomputed(hospital, store) == AFTER_DESIGN | {"ingest", "design"}


def test_changed_code_reruns_the_stages_that_import_it(hospital, store, monkeypatch):
    analyse(hospital, store)
    source = code._source

    def edited(module):
        return source(module) + b"\n# edited" if module.endswith(".debias") else source(module)

    monkeypatch.setattr(code, "_source", edited)
    monkeypatch.setattr(stage, "code_hash", code.code_hash.__wrapped__)
    assert recomputed(hospital, store) == {"debias", "bootstrap", "assemble", "extras"}


def test_the_code_hash_covers_every_module_that_a_fit_can_load():
    importlib.import_module("sdglm._api")
    covered = code.closure("sdglm.flows.refit")
    loaded = [name for name in sys.modules if name.startswith(("sdglm._method.", "sdglm._smooth"))]
    assert {name for name in loaded if name.count(".") == 2} <= set(covered)


@pytest.mark.parametrize("damage", ["flip", "truncate", "delete", "index"])
def test_damaged_artifacts_are_rebuilt(hospital, store, tmp_path, damage):
    before = analyse(hospital, store)
    for path in files_under(tmp_path / "store" / ("keys" if damage == "index" else "objects")):
        data = bytearray(path.read_bytes())
        data[len(data) // 2] ^= 1
        if damage == "delete":
            path.unlink()
        else:
            path.write_bytes(data if damage == "flip" else data[:20])

    after = analyse(hospital, store)

    assert [each.sha256 for each in after] == [each.sha256 for each in before]
    assert all(store.intact_bytes(each.sha256) for each in after)


def test_only_the_damaged_artifact_is_rebuilt(hospital, store, tmp_path):
    [index] = [each for each in analyse(hospital, store) if each.stage == "index"]
    (tmp_path / "store" / object_name(index.sha256)).unlink()
    assert recomputed(hospital, store) == {"index"}


def test_results_depend_on_neither_workers_nor_batch_size(hospital):
    def result(batch_size, threads):
        hospital.configure(run={"batch_size": batch_size})
        return [each.sha256 for each in analyse(hospital, Store.in_memory(), threads=threads)[-2:]]

    assert result(40, 1) == result(7, 3) == result(1, 2)


def test_worker_processes_store_the_same_results(store):
    stage, calls = Stage("notes", 1, Note.plain), [("a", "b"), ("c", "d")]
    with worker_processes(1) as pool:
        made = Steps(store, executor=pool).map(stage, calls)
    assert [store.load(each.sha256) for each in made] == [Note.plain(*call) for call in calls]
    assert all(each.cached for each in Steps(store).map(stage, calls))
