"""The store, its format and its cache keys, with no server."""

import importlib
import pickle
import sys
from dataclasses import replace

import numpy as np
import pytest

from sdglm._errors import InputError
from sdglm._settings import Arithmetic, Settings
from sdglm._study import load_study
from sdglm.flows import refit
from sdglm.tasks import weights
from sdglm.tasks._stage import code, stage
from sdglm.tasks._stage.stage import Stage
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks._store.tables import ArtifactTable
from sdglm.tasks.ingest import snapshot as take_snapshot
from sdglm.tasks.simulation import simulate_batch
from tests.pipeline.support import files_under
from tests.pipeline.variants import analyse

AFTER_DESIGN = {
    "surrogate",
    "index",
    "link",
    "weights",
    "debias",
    "bootstrap",
    "assemble",
    "extras",
    "answers",
}


@pytest.fixture
def store(tmp_path):
    return Store(str(tmp_path / "store"))


def recomputed(hospital, store):
    return {artifact.stage for artifact in analyse(hospital, store) if not artifact.cached}


def as_stage(function, name="careless", reads=()):
    function.__module__ = weights.__name__  # only sdglm's own code can be hashed
    return Stage(name, 1, function, lambda *_, **__: ArtifactTable("Nothing.", 0, []), reads)


def test_a_stage_cannot_read_a_setting_that_is_not_in_its_key(store):
    with pytest.raises(AttributeError, match="folds"):
        as_stage(lambda settings: settings.folds, reads=("seed",)).run(store, settings=Settings())
    careful = as_stage(lambda settings: settings.folds, reads=("folds",))
    made = careful.run(store, settings=Settings(folds=7))
    assert (store.load(made.sha256), made.arguments) == (7, {"settings": {"folds": 7}})


@pytest.mark.parametrize("reads", [(), stage.EVERY_SETTING])
def test_the_arithmetic_reaches_every_stage_and_its_key(store, reads):
    reader = as_stage(lambda settings: int(settings.arithmetic), reads=reads)
    made = [reader.run(store, settings=Settings(arithmetic=each)) for each in Arithmetic]
    assert [store.load(each.sha256) for each in made] == list(Arithmetic)


def test_a_numerical_breakdown_is_the_inputs_fault(store):
    with pytest.raises(InputError, match="cannot support this model"):
        as_stage(lambda rows: np.linalg.inv(rows), "singular").run(store, [[0.0]])


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({}, set()),
        ({"report": {"title": "Hips"}, "gates": {"max_jump": 9}}, set()),
        ({"model": {"interval": "percentile"}}, {"assemble", "extras", "answers"}),
        ({"model": {"bootstrap": 60}}, {"bootstrap", "assemble", "extras", "answers"}),
        ({"model": {"trim": 0.3}}, AFTER_DESIGN - {"surrogate", "index", "link"}),
        ({"report": {"performance": False}}, {"answers"}),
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
    monkeypatch.setattr(refit, "weights", replace(weights.weights, version=99))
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
    assert recomputed(hospital, store) == {"debias", "bootstrap", "assemble", "extras", "answers"}


@pytest.mark.parametrize(
    "task",
    [
        *("design", "surrogate", "index", "link", "weights", "debias", "impute", "bootstrap"),
        *("results", "extras", "answers", "simulation", "validation"),
    ],
)
def test_an_edit_to_a_reader_or_the_report_keeps_a_numerical_stages_key(task):
    readers = [f"_extracts.{name}" for name in ("files", "redcap", "sql", "extract", "snapshot")]
    unrelated = tuple(f"sdglm.{name}" for name in (*readers, "_cohort.build", "_report"))
    covered = code.closure(f"sdglm.tasks.{task}")
    assert [module for module in covered if module.startswith(unrelated)] == []


def test_the_code_hash_covers_every_module_that_a_fit_can_load():
    importlib.import_module("sdglm._api")
    covered = code.closure("sdglm.flows.refit")
    loaded = [name for name in sys.modules if name.startswith(("sdglm._method.", "sdglm._smooth"))]
    assert {name for name in loaded if not hasattr(sys.modules[name], "__path__")} <= set(covered)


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


def test_a_stage_reaches_a_worker_process_by_its_name():
    assert pickle.loads(pickle.dumps(simulate_batch)) is simulate_batch


@pytest.mark.parametrize(
    ("task", "library"),
    [
        ("ingest", "_extracts.files.delimited"),
        ("design", "_design.problem"),
        ("surrogate", "_method.surrogate"),
        ("index", "_method.directions.dimension"),
        ("link", "_smoothing.local_linear"),
        ("weights", "_method.balancing"),
        ("debias", "_method.debias"),
        ("bootstrap", "_method.glm"),
        ("results", "_inference.uncertainty"),
        ("extras", "_inference.sensitivity"),
    ],
)
def test_a_stages_hash_covers_its_task_and_the_library_that_it_calls(task, library):
    module = getattr(importlib.import_module(f"sdglm.tasks.{task}"), task).function.__module__
    assert {f"sdglm.tasks.{task}", f"sdglm.{library}"} <= set(code.closure(module))


def test_a_module_that_cannot_be_found_is_not_hashed(monkeypatch):
    with pytest.raises(LookupError, match=r"sdglm\.tasks\.moved"):
        code.code_hash("sdglm.tasks.moved")
    source = code._source

    def edited(module):
        return source(module) + b"\nfrom sdglm._moved import name"

    monkeypatch.setattr(code, "_source", edited)
    monkeypatch.setattr(code, "_imports", code._imports.__wrapped__)
    with pytest.raises(LookupError, match=r"sdglm\._moved"):
        code.closure("sdglm._arrays")


def test_an_unchanged_wave_is_stored_once(hospital, store, tmp_path):
    for month in (2, 3):
        hospital.add_wave(month)
        take_snapshot.run(store, study=load_study(hospital.study), as_of=None)
    stored = [path.read_bytes() for path in files_under(tmp_path / "store" / "sources")]
    assert sorted(stored) == sorted(path.read_bytes() for path in hospital.folder.glob("wave-*"))
    tables = files_under(tmp_path / "store" / "objects")
    assert sum(path.stat().st_size for path in tables) < len(stored[0]) / 3


def test_a_damaged_source_is_written_again(hospital, store, tmp_path):
    study = load_study(hospital.study)
    take_snapshot.run(store, study=study, as_of=None)
    [source] = files_under(tmp_path / "store" / "sources")
    source.write_bytes(b"damaged")
    assert not take_snapshot.run(store, study=study, as_of=None).cached
    assert source.read_bytes() == (hospital.folder / "wave-01.csv").read_bytes()
