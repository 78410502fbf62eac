"""Workers that start empty, with all lasting state in `[run] store`."""

import json
import shutil
from functools import partial
from pathlib import Path

import pytest

from sdglm._errors import InputError
from sdglm._study.schema import RunSection as RunOptions
from sdglm.tasks._record.history import load_manifest, read_history
from sdglm.tasks._record.listing import list_runs
from sdglm.tasks._record.run import Run
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._record.verify import verify_run
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.faults import die, in_stage
from tests.pipeline.support import Command

RELEASED = Path(__file__).parents[1] / "stored" / "format-1"


def an_hour_after(claim):
    """The test cannot wait for a dead worker's claim to expire, nor set a bucket's clock."""
    modified = Store.modified

    def aged(store, name):
        found = modified(store, name)
        return found - 3600 if found and name == claim else found

    Store.modified = aged


def published(client, manifest):
    return client.get_run(manifest.mlflow_run_id).data.metrics["rows"]


def test_months_on_empty_workers(start, new_workspace, hospital, bucket, tmp_path):
    server = new_workspace(tmp_path / "mlflow")
    env = bucket.env | {"MLFLOW_TRACKING_URI": server.embedded_tracking_uri}
    mlflow, store = connect(server, server.embedded_tracking_uri), f"{bucket.url}/store"
    nowhere = Workspace.at(tmp_path / "nowhere")
    archive = Archive.at(nowhere, store)
    hospital.configure(run={"store": "../store"})

    def worker(name, **options):
        bucket.upload(hospital.folder, "hips")
        empty, study = Workspace.at(tmp_path / "workers" / name), f"{bucket.url}/hips/study.toml"
        return start(empty, "run", study, "--json", charts=False, **options, **env)

    def audit(*arguments, status=0, env=env):
        where = ("--store", store, "--workspace", nowhere.root)
        return Command([*arguments, *where, "--json"], env).finish(status).json

    hospital.add_wave(1, rows=403)
    done = worker("first").finish()
    first = done.manifest
    report = Path(done.json["run_dir"], "report.html").read_bytes()
    assert archive.read(first.run_id, "report.html") == report
    hospital.add_wave(2, rows=404)
    worker("killed", fault=partial(in_stage, "surrogate", die)).finish(-9)
    assert list_runs(archive)[-1].status == "running"  # nobody can know yet
    shutil.rmtree(tmp_path / "workers")

    [claim] = archive.records.names("leases")
    for each in [worker(name, fault=partial(an_hour_after, claim)) for name in ("a", "b")]:
        each.finish()
    shutil.rmtree(tmp_path / "workers")

    _, killed, second, third = read_history(archive).manifests
    assert second.comparison.previous_run_id == first.run_id
    assert third.comparison.previous_run_id == second.run_id
    assert (second.promotion.outcome, third.promotion.outcome) == ("promoted", "unchanged")
    assert published(mlflow, first) == 403
    assert second.findings.cohort.rows == 807 != published(mlflow, second)
    assert mlflow.get_run(killed.mlflow_run_id).info.status == "KILLED"
    assert mlflow.get_run(second.mlflow_run_id).info.status == "FINISHED"

    statuses = [row["status"] for row in audit("runs")["runs"]]
    assert statuses == ["completed", "killed", "completed", "completed"]
    assert audit("verify", first.run_id[:8], "--strict")["intact"]
    unchecked = audit("verify", "latest", "--strict", status=1, env=bucket.env)
    assert unchecked["not_checked"] and not unchecked["problems"]
    assert audit("reproduce", first.run_id)["differing_stages"] == []
    assert audit("export", "latest", "--to", tmp_path / "tables")["rows"]["cohort"] == 807
    assert not nowhere.root.exists()


def reseal(path, **changes):
    content = json.loads(path.read_bytes()) | changes
    del content["checksum"]
    path.write_bytes(json_bytes({**content, "checksum": sha256(json_bytes(content))}))


@pytest.fixture
def old(tmp_path):
    """The archive of a workspace of the first release, whose study has since gained a store."""
    workspace = Workspace.at(shutil.copytree(RELEASED, tmp_path / "old"))
    return Archive.at(workspace, str(tmp_path / "store"))


@pytest.fixture
def released(old):
    """The same, had the study had its store from the start: only the objects are in it."""
    old.workspace.store.rename(old.location)
    old.store.write("keys/any.json", b"{}")
    [manifest] = old.workspace.runs.glob("*/manifest.json")
    reseal(manifest, store=old.location)
    return old


def next_run(archive, name="hips"):
    options = RunOptions(store=archive.location)
    return Run(archive.create(), "refit", name, options, None, name, lambda: None)


def on_an_empty_worker(archive):
    return Archive.at(Workspace.at(archive.workspace.root.with_name("empty")), archive.location)


def test_a_released_history_and_its_gates_outlive_the_workspace(
    released, start, new_workspace, hospital, tmp_path
):
    [first] = released.workspace.runs.iterdir()
    hospital.configure(run={"store": released.location})

    def refit(workspace):
        return start(workspace, "run", hospital.study, "--json", charts=False).finish().manifest

    second = refit(new_workspace(released.workspace.root))
    assert second.comparison.previous_run_id == first.name
    assert second.comparison.same_definition  # or else the jump gate would be skipped
    released.write(second.run_id, "summary.md", b"edited")
    assert verify_run(Archive.at(released.workspace), second.run_id).problems == [
        "The store's summary.md has changed."
    ]
    shutil.rmtree(released.workspace.root)  # and the embedded registry with it
    assert not verify_run(released, first.name).problems

    hospital.add_wave(2, rows=2003, age_effect=-0.4)
    third = refit(new_workspace(tmp_path / "empty"))

    assert third.comparison.previous_run_id == second.run_id
    assert third.promotion.outcome == "held" and "max_jump" in third.promotion.sentence()


def test_a_damaged_history_rounds_the_totals_and_holds_the_run(refit, hospital, mlflow, tmp_path):
    hospital.add_wave(1, rows=403)
    hospital.configure(run={"store": str(tmp_path / "store")})
    Archive.at(Workspace.at(tmp_path), str(tmp_path / "store")).write("a1", "manifest.json", b"{")

    done = refit()

    assert done.manifest.promotion.outcome == "held"
    assert "run a1 cannot be read" in done.manifest.promotion.sentence()
    assert published(mlflow, done.manifest) != 403
    assert "403 patients" not in Path(done.json["run_dir"], "summary.md").read_text()


def test_a_study_that_gains_a_store_takes_its_runs_and_their_objects(old):
    assert next_run(old, "knees").earlier == [] and not old.run_files()
    [carried] = next_run(old).earlier
    shutil.rmtree(old.workspace.root)

    found = verify_run(old, carried.run_id)
    assert found.checked > 15 and not found.problems
    assert next_run(on_an_empty_worker(old)).knows_every_earlier_run


def test_carrying_over_resumes_and_brings_no_deleted_run_back(old):
    [folder] = old.workspace.runs.iterdir()
    old.write(folder.name, "manifest.json", (folder / "manifest.json").read_bytes())
    next_run(old)
    assert not verify_run(old, folder.name).problems

    shutil.rmtree(old.run_location(folder.name))
    assert next_run(old).earlier == []


def test_a_released_store_without_its_workspace_is_not_a_first_run(released):
    assert not next_run(on_an_empty_worker(released)).knows_every_earlier_run
    assert next_run(released).knows_every_earlier_run


@pytest.mark.parametrize("carried", [False, True])
def test_a_later_format_stops_its_own_study_only(old, carried):
    [folder] = old.workspace.runs.iterdir()
    if carried:
        next_run(old)
        assert load_manifest(old, folder.name).format == 1
        folder = Path(old.run_location(folder.name))
    reseal(folder / "manifest.json", format=99)

    assert next_run(old, "knees").knows_every_earlier_run
    with pytest.raises(InputError, match="Upgrade sdglm"):
        next_run(old)


def test_a_run_whose_manifest_is_gone_is_a_gap(old):
    [carried] = next_run(old).earlier
    old.delete(carried.run_id, "manifest.json")
    run = next_run(old)
    assert run.unreadable == [carried.run_id] and not run.knows_every_earlier_run


def test_a_workspace_is_not_taken_for_a_store(old):
    with pytest.raises(InputError, match="Name it with --workspace"):
        Archive.to_read("anywhere", str(old.workspace.root))
