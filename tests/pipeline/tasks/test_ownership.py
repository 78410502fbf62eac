"""Two studies with one name are kept apart, and one study stays itself through upkeep."""

import shutil

import pytest

from sdglm import InputError
from sdglm._study import load_study
from sdglm.tasks._record.identity import StudyIdentity
from sdglm.tasks._record.model_tags import CLAIM_TAG
from sdglm.tasks._record.ownership import claim_name, record_claim
from sdglm.tasks._record.registry.models import champion_model
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.hospital import Hospital


@pytest.fixture
def rival(tmp_path):
    """The same study file, word for word, beside other patients."""
    other = Hospital(tmp_path / "rival")
    other.add_wave(1, age_effect=-0.2)
    return other


@pytest.fixture
def empty(tmp_path):
    return Workspace.at(tmp_path / "empty")


def identity(path, workspace):
    return StudyIdentity.of(load_study(path), str(path), workspace)


def claim(path, workspace, **options):
    return claim_name(workspace, load_study(path), str(path), **options)


def test_a_study_stays_itself_through_upkeep(hospital, workspace, empty, tmp_path):
    first = identity(hospital.study, workspace)
    assert first.is_same(identity(hospital.study, empty))
    copied = shutil.copytree(hospital.folder, tmp_path / "copied")
    assert first.is_same(identity(copied / "study.toml", workspace))

    hospital.configure(table={"path": "wave-01.csv"}, outcome={"post": "q3"})
    edited = identity(hospital.study, workspace)
    assert first.is_same(edited)

    moved = Workspace.at(workspace.root.rename(tmp_path / "moved workspace"))
    assert edited.is_same(identity(hospital.folder.rename(tmp_path / "m") / "study.toml", moved))


def test_a_store_is_its_home_on_a_worker_that_starts_empty(hospital, workspace, empty, tmp_path):
    store = {"store": str(tmp_path / "store")}
    hospital.configure(run=store)
    first = identity(hospital.study, workspace)
    hospital.configure(run=store, model={"covariates": ["age"]})

    assert first.is_same(identity(hospital.folder.rename(tmp_path / "m") / "study.toml", empty))


def test_other_studies_are_told_apart(hospital, rival, workspace, empty):
    first = identity(hospital.study, workspace)
    assert not first.is_same(identity(rival.study, empty))
    assert not first.is_same(identity(rival.study, workspace))

    beside = hospital.folder / "pain.toml"
    beside.write_text(hospital.study.read_text().replace("mcid = 6", "mcid = 3"))
    assert not first.is_same(identity(beside, workspace))

    hospital.configure(table={"path": "knees.csv"})  # at the same path, in another container
    assert not first.is_same(identity(hospital.study, empty))


@pytest.mark.parametrize("shared", ["store", "experiment", "registered_model"])
def test_each_name_is_guarded_until_taken_over(
    hospital, rival, workspace, mlflow, empty, shared, monkeypatch
):
    value = str(empty.root.parent / "store") if shared == "store" else "common"
    hospital.configure(run={shared: value})
    rival.configure(name="hips" if shared == "store" else "knees", run={shared: value})
    mlflow.create_experiment("common")
    record_claim(workspace, mlflow, load_study(hospital.study), identity(hospital.study, workspace))
    other = empty if shared == "store" else workspace

    with pytest.raises(InputError, match=r"belongs to another study.*--take-over") as caught:
        claim(rival.study, other)
    assert value in str(caught.value) and str(hospital.study) in str(caught.value)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", workspace.embedded_tracking_uri)
    claim(rival.study, other, take_over=True)
    claim(rival.study, other)
    with pytest.raises(InputError, match="belongs to another study"):
        claim(hospital.study, workspace)


def test_what_the_release_left_is_judged_by_its_runs(ran, restored, rival, empty, monkeypatch):
    client = connect(restored)
    client.delete_registered_model_tag("hips", CLAIM_TAG)
    client.delete_experiment_tag(client.get_experiment_by_name("hips").experiment_id, CLAIM_TAG)
    shutil.rmtree(restored.root / "studies")

    claim(ran.hospital.study, restored)
    assert champion_model(restored, None).version == "1"
    with pytest.raises(InputError, match="belongs to another study"):
        claim(rival.study, restored)

    monkeypatch.setenv("MLFLOW_TRACKING_URI", restored.embedded_tracking_uri)
    claim(ran.hospital.study, empty)
    rival.configure(model={"covariates": ["age"]})
    with pytest.raises(InputError, match="belongs to another study"):
        claim(rival.study, empty)


def test_predict_never_takes_another_studys_champion(ran, restored, rival, empty, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", restored.embedded_tracking_uri)
    (copy := rival.folder.parent / "copy.toml").write_text(ran.hospital.study.read_text())

    by_name = champion_model(empty, "hips")
    assert by_name.owner == str(ran.hospital.study) and by_name.rules
    assert champion_model(empty, str(copy)).version == "1"  # on a machine that only scores
    with pytest.raises(InputError, match="not this study's"):
        champion_model(empty, str(rival.study))

    claim(rival.study, empty, take_over=True)
    with pytest.raises(InputError, match="the study that had the name before"):
        champion_model(empty, str(rival.study))
    with pytest.raises(InputError, match="not this study's"):
        champion_model(restored, None)


def test_a_second_study_is_refused_and_then_takes_over(start, restored, rival, workspace):
    """With the registry apart from the runs, as `MLFLOW_REGISTRY_URI` asks."""
    env = {"charts": False, "MLFLOW_REGISTRY_URI": restored.embedded_tracking_uri}
    rival.configure(name="knees", run={"experiment": "/Shared/knees", "registered_model": "hips"})

    refused = start(workspace, "run", rival.study, **env).finish(2)
    assert "The registered model hips belongs to another study" in refused.stderr
    assert not workspace.runs.exists()

    done = start(workspace, "run", rival.study, "--take-over", "--json", **env).finish()
    scored = start(workspace, "predict", rival.folder / "wave-01.csv", "--json", **env).finish()

    assert done.manifest.promotion.champion == scored.json["version"] == "2"
    assert scored.json["run_id"] == done.manifest.run_id
    assert connect(workspace).get_experiment_by_name("/Shared/knees")
    assert not connect(workspace).search_registered_models()
