"""What goes wrong around a scheduled run: its export, its clock, its start and its store."""

import shutil
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path

import pytest

from sdglm._extracts.snapshot import require_unchanged, take_snapshot
from sdglm._extracts.transient import SourceChangedError
from sdglm._study import load_study
from sdglm.tasks._record import run as run_record
from sdglm.tasks._record.false_starts import false_starts
from sdglm.tasks._record.new_store import new_store_warnings
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.faults import in_stage
from tests.pipeline.s3 import using
from tests.pipeline.support import last_manifest

STORED = Path(__file__).parents[1] / "stored"


@pytest.fixture
def status(cli):
    def ask(code, *arguments, study="hips"):
        return cli("status", study, "--json", "--grace", "1", *arguments, status=code).json

    return ask


def finish_the_export(whole, part):
    in_stage("link", partial(shutil.copy, whole, part))


def a_year_ahead():
    class Ahead(datetime):
        @classmethod
        def now(cls, tz=None):
            return datetime.now(tz) + timedelta(days=365)

    run_record.datetime = Ahead


def test_part_of_an_export_is_not_registered_and_the_whole_is(
    refit, hospital, workspace, mlflow, tmp_path
):
    part = hospital.folder / "wave-01.csv"
    whole = shutil.copy(part, tmp_path)
    hospital.save(hospital.wave().head(300))

    failed = refit(status=1, fault=partial(finish_the_export, whole, part))

    assert "changed during the run" in failed.json["error"]
    assert not last_manifest(workspace).files and not mlflow.search_model_versions()
    after = refit().json
    assert (after["cohort"]["rows"], after["promotion"]["outcome"]) == (400, "promoted")


CHANGES = {
    "grown": lambda path: path.write_bytes(path.read_bytes() + b"\n"),
    "filled in": lambda path: path.write_bytes(path.read_bytes().replace(b"north", b"south")),
    "a new wave": lambda path: shutil.copy(path, path.with_name("wave-02.csv")),
    "gone": Path.unlink,
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_change_since_the_snapshot_is_found(hospital, change):
    study, path = load_study(hospital.study), hospital.folder / "wave-01.csv"
    read = take_snapshot(study).files
    path.write_bytes(path.read_bytes())  # the same export once more is no change
    require_unchanged(study, read)

    CHANGES[change](path)

    with pytest.raises(SourceChangedError):
        require_unchanged(study, read)


@pytest.mark.parametrize("change", ["grown", "a new wave"])
def test_a_change_in_an_object_store_is_found(hospital, bucket, change):
    bucket.upload(hospital.folder, "hips")
    with using(bucket.env):
        study = load_study(f"{bucket.url}/hips/study.toml")
        read = take_snapshot(study).files
        require_unchanged(study, read)

        CHANGES[change](hospital.folder / "wave-01.csv")
        bucket.upload(hospital.folder, "hips")

        with pytest.raises(SourceChangedError):
            require_unchanged(study, read)


def test_a_run_from_the_future_is_no_yardstick(refit, hospital, status):
    refit(fault=a_year_ahead)
    found = status(1)
    assert found["state"] == "late" and "in the future" in found["cautions"][0]
    hospital.add_wave(2)

    after = refit().manifest

    assert after.promotion.outcome == "promoted" and after.comparison is None
    found = status(0)
    assert found["run_id"] == after.run_id and "in the future" in found["cautions"][0]


def test_a_backfill_is_judged_by_the_champion_before_the_wrong_clock(refit, hospital):
    hospital.add_wave(3)
    refit("--as-of", "2024-11-01")
    hospital.add_wave(4)
    assert refit(fault=a_year_ahead).json["promotion"]["outcome"] == "promoted"

    assert refit("--as-of", "2024-09-01").json["promotion"]["outcome"] == "backfilled"


def test_status_hears_of_a_run_that_could_not_start(refit, cli, hospital, status, tmp_path):
    refit()
    namesake = type(hospital)(tmp_path / "other")
    namesake.configure(outcome={"post": "absent"})
    cli("run", namesake.study, status=2)
    assert status(0)["state"] == "ok"

    hospital.configure(model={"covariates": ["age", "absent"]})
    refit(status=2)
    found = status(1, study=hospital.study)
    assert (found["state"], found["run_id"]) == ("failed", None)

    hospital.study.write_text("name = hips")
    refit(status=2)
    assert "not valid TOML" in status(1)["message"]

    hospital.configure()
    refit()
    assert status(0)["state"] == "ok"


def test_a_stored_false_start_is_read(tmp_path):
    archive = Archive.at(Workspace.at(tmp_path).create())
    archive.records.write("false-starts/any.json", (STORED / "false-start-1.json").read_bytes())
    [found] = false_starts([archive], "hips", None)
    assert found.status == "failed" and "An extract was not found" in found.error
    assert false_starts([archive], "knees", None) == []


def test_a_mistyped_store_is_noticed(
    refit, cli, hospital, workspace, status, tmp_path, monkeypatch
):
    right, wrong = str(tmp_path / "store"), str(tmp_path / "stroe")
    hospital.configure(run={"store": right})
    assert "is new to" not in refit().stderr
    assert "spelling" in status(1, "--store", wrong)["cautions"][0]
    assert "spelling" in cli("runs", "--store", wrong).stderr

    hospital.configure(run={"store": wrong})
    assert right in status(0, study=hospital.study)["cautions"][0]
    with monkeypatch.context() as patch:  # on an empty worker, only MLflow knows
        patch.setenv("MLFLOW_TRACKING_URI", workspace.embedded_tracking_uri)
        [warning] = new_store_warnings(Workspace.at(tmp_path / "empty"), load_study(hospital.study))
    assert right in warning

    done = refit()
    assert "is new to" in done.stderr and done.manifest.earlier_store == right
    assert right in status(0, study=hospital.study)["cautions"][0]
    assert right in cli("runs", "--store", wrong, "--json").json["runs"][-1]["cautions"][0]


def test_a_first_run_that_is_probably_wrong_is_held(refit, hospital, mlflow, status):
    backwards = {"higher_is_better": False, "mcid": None}
    hospital.configure(outcome=backwards)

    held = refit().manifest

    codes = [each.code for each in held.findings.warnings if each.holds]
    assert codes and not mlflow.get_registered_model("hips").aliases
    found = status(1)
    assert found["state"] == "held" and codes[0] in found["message"]
    hospital.configure(outcome=backwards, gates={"accept": codes})
    assert refit().json["promotion"]["outcome"] == "promoted"
    assert status(0)["notes"][0]["accepted"]


@pytest.mark.parametrize("release", ["format-1", "format-2"])
def test_the_headline_is_judged_against_a_released_champion(
    release, start, new_workspace, hospital, tmp_path
):
    workspace = new_workspace(shutil.copytree(STORED / release, tmp_path / "released"))
    shutil.rmtree(workspace.root / "studies", ignore_errors=True)  # its claim names another file
    hospital.configure(run={"store": str(tmp_path / "store")})  # which remembers the champion
    hospital.save(hospital.wave().assign(after=lambda wave: wave["after"] - 5))

    done = start(workspace, "run", hospital.study, "--json", charts=False).finish()

    assert "the mean outcome, rose from the champion's" in done.manifest.promotion.sentence()
