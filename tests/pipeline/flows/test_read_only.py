"""The commands that only read work on a workspace that has moved and cannot be written."""

import pytest

from tests.pipeline.faults import obey_file_modes


@pytest.fixture
def reader(start, restored):
    paths = [restored.root, *restored.root.rglob("*")]
    for path in paths:
        path.chmod(0o500 if path.is_dir() else 0o400)
    yield lambda *arguments: start(restored, *arguments, "--json", fault=obey_file_modes)
    for path in paths:
        path.chmod(0o700)


def test_predict_gives_the_same_numbers(reader, ran, start):
    patients = ran.hospital.folder / "wave-01.csv"
    expected = start(ran.workspace, "predict", patients, "--json").finish().json

    away = ran.workspace.mlflow_artifacts.rename(ran.workspace.root / "away")
    try:
        assert reader("predict", patients).finish().json == expected
    finally:
        away.rename(ran.workspace.mlflow_artifacts)


def test_verify_still_checks_mlflows_record(reader, ran):
    assert "MLflow's record" not in str(reader("verify", ran.manifest.run_id).finish().json)


def test_the_history_can_be_listed(reader, ran):
    assert ran.manifest.run_id in str(reader("runs").finish().json)
    assert reader("status", ran.hospital.study).finish().json
