"""`sdglm runs`, `verify` and `reproduce`, on new runs and on a stored workspace."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

from sdglm.tasks._record.manifest import FORMAT, read_manifest
from sdglm.tasks._record.verify import verify_run
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.support import files_under, last_manifest

STORED = sorted((Path(__file__).parents[1] / "stored").glob("format-*"))


@pytest.fixture
def workspace(restored):
    return restored


@pytest.fixture
def folder(workspace):
    return workspace.runs / last_manifest(workspace).run_id


def forge(folder, edit):
    manifest = read_manifest(folder)
    edit(manifest)
    (folder / "manifest.json").write_bytes(manifest.sealed())


def test_runs_lists_the_run(cli, folder):
    [listed] = cli("runs", "--json").json["runs"]
    assert (listed["run_id"], listed["status"], listed["rows"]) == (folder.name, "completed", 400)
    assert folder.name[:8] in cli("runs").stdout
    assert "no run ffff" in cli("verify", "ffff0000", status=2).stderr


def test_verify_finds_any_changed_or_missing_file(cli, workspace, folder):
    assert cli("verify", folder.name[:8], "--json").json["not_checked"] == []
    copies = files_under(workspace.mlflow_artifacts)
    paths = files_under(workspace.store / "objects", workspace.store / "sources", folder) + copies
    paths.remove(folder / "manifest.json")
    for path in paths:
        data = bytearray(path.read_bytes() or b" ")  # the model's code has empty files
        data[len(data) // 2] ^= 1
        path.write_bytes(data)
    changed = verify_run(Archive.at(workspace), folder.name).problems
    for path in paths:
        path.unlink()
    missing = verify_run(Archive.at(workspace), folder.name).problems

    assert len(changed) == len(missing) == len(paths) > 20
    assert all(problem.endswith("has changed.") for problem in changed)
    assert all(problem.endswith("is missing.") for problem in missing)


def test_verify_finds_a_space_added_to_the_manifest(cli, folder):
    with (folder / "manifest.json").open("a") as manifest:
        manifest.write(" ")
    assert "not intact" in cli("verify", folder.name, status=1).stdout
    assert cli("runs", "--json").json["runs"][0]["status"] == "unreadable"


def test_verify_finds_a_manifest_that_was_sealed_again(workspace, folder):
    forge(folder, lambda manifest: setattr(manifest, "seed", 4))
    assert verify_run(Archive.at(workspace), folder.name).problems == ["The manifest has changed."]


def test_reproduce_needs_only_the_snapshot(cli, refit, hospital, workspace):
    hospital.add_wave(2)
    folder = Path(refit().json["run_dir"])
    shutil.rmtree(hospital.folder)
    snapshot = read_manifest(folder).artifact("snapshot").sha256
    for path in files_under(workspace.store):
        if path.stem != snapshot and path.parent.name != "sources":
            path.unlink()

    found = cli("reproduce", folder.name, "--json").json

    assert (found["largest_difference"], found["differing_stages"]) == (0, [])
    files_under(workspace.store / "sources")[0].unlink()
    assert "snapshot" in cli("reproduce", folder.name, status=1).stderr


def test_reproduce_finds_a_number_that_the_data_do_not_give(cli, folder):
    def nudge(manifest):
        row = manifest.findings.coefficients[1]
        row.estimate += row.std_error / 100

    forge(folder, nudge)
    shown = cli("reproduce", folder.name, status=1).stdout
    assert "NOT reproduced" in shown and "0.01 standard errors" in shown


def test_a_later_format_is_refused_by_name(cli, workspace, folder):
    forge(folder, lambda manifest: setattr(manifest, "format", FORMAT + 1))
    assert "Upgrade sdglm" in cli("verify", folder.name, status=2).stderr
    (workspace.root / "workspace.json").write_text('{"format": 99, "id": "a"}')
    assert "Upgrade sdglm" in cli("runs", status=2).stderr


def test_a_workspace_of_the_present_format_is_stored():
    assert f"format-{FORMAT}" in [path.name for path in STORED]


@pytest.mark.parametrize("stored", STORED, ids=lambda path: path.name)
def test_a_stored_workspace_still_opens(stored, start, new_workspace, hospital, tmp_path):
    old = Workspace.at(shutil.copytree(stored, tmp_path / "old"))

    def cli(*arguments, status=0):
        return start(old, *arguments, "--json").finish(status).json

    [run] = cli("runs")["runs"]
    assert (run["status"], run["rows"]) == ("completed", 400)
    assert cli("verify", run["run_id"])["checked"] > 15

    (patient := tmp_path / "new.csv").write_text("age,sex,site\n70,male,north\n")
    [scored] = cli("predict", patient, "--run", run["run_id"])["predictions"]
    rows = json.loads(Path(run["run_dir"], "coefficients.json").read_text())
    log_odds = np.dot([row["estimate"] for row in rows], [1, 70, 1, 0])
    assert scored["prediction"] == pytest.approx(1 / (1 + np.exp(-log_odds)))

    again = cli("reproduce", run["run_id"])
    assert again["same_cohort"] and again["largest_difference"] < 1e-4

    exported = cli("export", run["run_id"], "--to", tmp_path / "tables")
    assert exported["rows"]["cohort"] == 400
    assert (exported["recomputed"] is None) == (stored.name != "format-1")

    marker = old.root / "workspace.json"
    assert marker.read_bytes() == (stored / marker.name).read_bytes()  # reading changes nothing
    identity = old.id

    new_workspace(old.root)
    hospital.add_wave(2)
    assert cli("run", hospital.study)["comparison"]["previous_run_id"] == run["run_id"]
    assert json.loads(marker.read_bytes()) == {"format": FORMAT, "id": identity}
    assert [each["status"] for each in cli("runs")["runs"]] == ["completed"] * 2
    assert cli("verify", run["run_id"])["intact"]
