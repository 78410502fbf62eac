"""What goes wrong at night. Each fault is set up inside the command's own process."""

import errno
import os
import resource
import signal
from functools import partial
from pathlib import Path

import pytest
from mlflow import MlflowClient

from sdglm.flows._engine import prefect_tasks
from sdglm.tasks import report
from sdglm.tasks._store.files import sha256
from tests.pipeline.faults import before_calling, deaf_address, die, in_stage, skip_the_first_check
from tests.pipeline.support import (
    computed,
    files_under,
    last_manifest,
    readable_manifests,
)

BEFORE_THE_FLOW = ["snapshot", "ingest", "design"]
IN_THE_FLOW = ["surrogate", "index", "link", "weights", "debias", "bootstrap", "assemble", "extras"]


def die_in(name):
    """In the flow, between writing a file and giving it its name."""
    while_writing = partial(before_calling, os, "fsync", die)
    if name == "publish":
        before_calling(MlflowClient, "set_registered_model_alias", die)
    elif name == "report":
        before_calling(report, "summarise", lambda *_: while_writing())
    else:
        in_stage(name, die if name in BEFORE_THE_FLOW else while_writing)


def retry_at_once():
    prefect_tasks.RETRY_DELAYS = (0, 0)
    os.environ["MLFLOW_HTTP_REQUEST_MAX_RETRIES"] = "0"


def test_kill_9_in_each_stage_in_turn(refit, cli, workspace, mlflow, prefect, ran):
    for stage in [*BEFORE_THE_FLOW, *IN_THE_FLOW, "report", "publish"]:
        refit(fault=partial(die_in, stage), status=-signal.SIGKILL)
    assert {run["status"] for run in cli("runs", "--json").json["runs"]} == {"killed"}
    half_written = list(workspace.store.rglob("*.partial"))
    assert len(half_written) >= len(IN_THE_FLOW)
    for path in half_written:
        os.utime(path, (0, 0))  # too old to be a live run's

    done = refit()

    assert done.json["coefficients"] == ran.output["coefficients"]
    assert computed(done.manifest) == set()
    assert (done.json["promotion"]["version"], done.json["promotion"]["champion"]) == ("1", "1")
    *dead, _ = readable_manifests(workspace)
    assert len(dead) == len(IN_THE_FLOW) + 2
    for manifest in dead:
        assert mlflow.get_run(manifest.mlflow_run_id).info.status == "KILLED"
        assert prefect.state(manifest)["type"] == "CRASHED"
    assert not list(workspace.root.rglob("*.partial"))
    cli("verify", "latest")


def interrupt(how):
    signal.signal(signal.SIGINT, signal.default_int_handler)
    in_stage("weights", lambda: os.kill(os.getpid(), how))


@pytest.mark.parametrize(("how", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, -15)])
def test_an_interrupted_run_closes_its_own_records(refit, workspace, mlflow, how, status):
    refit(fault=partial(interrupt, how), status=status)
    manifest = last_manifest(workspace)
    assert manifest.status == "killed"
    assert mlflow.get_run(manifest.mlflow_run_id).info.status == "KILLED"


def fill_disk_in(name):
    def no_room(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    in_stage(name, lambda: before_calling(os, "fsync", no_room))


def limit_file_size():
    """The system itself cuts each write short."""
    in_stage("weights", lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (3000, 3000)))


@pytest.mark.parametrize(
    "fault",
    [partial(fill_disk_in, "snapshot"), partial(fill_disk_in, "bootstrap"), limit_file_size],
    ids=["at the start", "midway", "short writes"],
)
def test_a_full_disk_leaves_nothing_half_written(refit, workspace, mlflow, ran, fault):
    assert "disk is full" in refit(fault=fault, status=1).stderr

    assert not list(workspace.root.rglob("*.partial"))
    for path in files_under(workspace.store / "objects"):
        assert sha256(path.read_bytes()) == path.stem
    assert refit().json["coefficients"] == ran.output["coefficients"]
    experiment = mlflow.get_experiment_by_name("hips").experiment_id
    assert "RUNNING" not in {run.info.status for run in mlflow.search_runs([experiment])}


def keep_exporting(times):
    """Touch the extract during each of its first reads."""
    retry_at_once()
    left = iter(range(times))

    def append(path):
        if path.name == "wave-01.csv" and next(left, None) is not None:
            with path.open("a") as file:
                file.write("\n")

    before_calling(Path, "read_bytes", append)


def test_an_extract_that_changes_while_it_is_read_is_read_again(refit, hospital, prefect):
    manifest = refit(fault=partial(keep_exporting, 2)).manifest

    assert manifest.inputs[0].sha256 == sha256((hospital.folder / "wave-01.csv").read_bytes())
    assert prefect.task_run(manifest, "snapshot")["run_count"] == 2


def test_an_extract_that_never_settles_fails_the_run(refit, workspace, mlflow):
    done = refit(fault=partial(keep_exporting, 99), status=1)

    assert "changed while it was being read" in done.stderr
    run = mlflow.get_run(last_manifest(workspace).mlflow_run_id)
    assert (run.info.status, run.data.params["seed"]) == ("FAILED", "3")


def test_a_tracking_server_that_is_down_costs_no_work(refit, workspace, prefect, ran):
    with deaf_address() as address:
        uri = f"http://user:secret-word@{address}"
        done = refit(fault=retry_at_once, MLFLOW_TRACKING_URI=uri, status=1)

    assert "cannot be reached" in done.stderr and "finished work is kept" in done.stderr
    failed = last_manifest(workspace)
    assert "secret-word" not in done.stderr + failed.error + prefect.state(failed)["message"]
    assert (workspace.runs / failed.run_id / "report.html").exists()
    assert prefect.task_run(failed, "publish")["run_count"] == 3
    again = refit()
    assert computed(again.manifest) == set()
    assert again.json["coefficients"] == ran.output["coefficients"]
    assert again.json["promotion"]["outcome"] == "promoted"


def test_a_prefect_server_that_is_down_is_named(refit):
    with deaf_address() as address:
        done = refit(PREFECT_API_URL=f"http://{address}/api", status=1)
    assert "cannot be reached" in done.stderr and "PREFECT_API_URL" in done.stderr


def test_a_prefect_server_that_refuses_is_named(refit, prefect):
    done = refit(PREFECT_API_URL=f"{prefect.url}/wrong-path", status=1)
    assert "404" in done.stderr and "PREFECT_API_URL" in done.stderr


def test_bad_input_is_never_retried(refit, hospital, workspace, prefect):
    hospital.configure(model={"covariates": ["agee"]})

    assert "agee" in refit(fault=skip_the_first_check, status=2).stderr

    runs = prefect.task_runs(last_manifest(workspace))
    assert sorted((run["state_name"], run["run_count"]) for run in runs) == [
        ("Completed", 1),
        ("Failed", 1),
    ]
