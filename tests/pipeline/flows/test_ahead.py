"""The stages that a command works out while its server starts."""

from itertools import chain, repeat

import pytest

from sdglm._study import load_study
from sdglm.flows._cli.ahead import work_ahead
from sdglm.flows._cli.preflight import preflight
from sdglm.flows._engine.launch import Launch
from sdglm.tasks._record.manifest import run_lock_name
from sdglm.tasks._stage.stage import Stage
from sdglm.tasks._store.objects import object_name
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.hospital import ID_MARK
from tests.pipeline.support import files_under

CHECKED = ["snapshot", "ingest", "design"]


@pytest.fixture
def workspace(tmp_path):
    return Workspace.at(tmp_path / "workspace")


@pytest.fixture
def launch(hospital, workspace):
    study = load_study(hospital.study)
    return Launch(study=study, ready=preflight(study, workspace, None))


def names_ready(launch, workspace, calls=100):
    """After a wait that lasts for that many calls."""
    waiting = chain(repeat(True, calls), repeat(False))
    work_ahead(launch.study, workspace, None, launch, lambda: next(waiting))
    return list(launch.ready)


def test_it_stops_when_the_server_answers(launch, workspace):
    assert names_ready(launch, workspace, 3) == [*CHECKED, "surrogate", "index", "link (fold 1)"]
    assert not any(artifact.cached for artifact in launch.ready.values())


def test_a_failure_is_left_to_the_flow(launch, workspace, monkeypatch, capfd):
    monkeypatch.setattr(Stage, "_compute", lambda *_: {}[ID_MARK])
    assert names_ready(launch, workspace) == CHECKED
    assert capfd.readouterr() == ("", "")


def test_it_leaves_the_work_to_a_run_that_is_under_way(launch, workspace):
    with workspace.lock(run_lock_name("refit", "hips")):
        assert names_ready(launch, workspace) == CHECKED


def test_nothing_is_derived_from_a_cohort_that_was_removed_since_the_check(launch, workspace):
    (workspace.store / object_name(launch.ready["ingest"].sha256)).unlink()
    left = files_under(workspace.store)
    assert names_ready(launch, workspace) == []
    assert files_under(workspace.store) == left
