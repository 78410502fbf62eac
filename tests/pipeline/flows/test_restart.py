"""Servers that stop and start again during a deployed run, whose limit of one slot stays on."""

import shutil
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from sdglm.flows._servers import local
from sdglm.tasks._record.manifest import run_lock_name
from tests.helpers.waiting import wait_for
from tests.pipeline.faults import in_stage
from tests.pipeline.support import Command, Prefect, last_manifest
from tests.pipeline.worker import as_a_worker, up


def deploy(hospital, workspace, prefect):
    hospital.configure("stopped", gates={"feeds": "off"})  # its extracts end long before today
    arguments = ["deploy", hospital.study, "--workspace", workspace.root, "--json"]
    made = Command(arguments, {"PREFECT_API_URL": prefect.url}).finish().json
    return f"deployments/{made['deployment_id']}"


def schedule(prefect, deployment):
    return prefect.post(f"{deployment}/create_flow_run", state={"type": "SCHEDULED"})["id"]


def slots_taken(prefect, deployment):
    return prefect.get(deployment)["global_concurrency_limit"]["active_slots"]


def test_the_next_run_starts_after_up_was_stopped_during_one(hospital, workspace, forks):
    sdglm = Path(sys.executable).with_name("sdglm")

    # The run cannot end while the test holds the study's lock.
    with workspace.lock(run_lock_name("refit", "stopped")), up(sdglm, workspace) as addresses:
        prefect = Prefect(addresses["prefect_api_url"])
        deployment = deploy(hospital, workspace, prefect)
        first = schedule(prefect, deployment)
        wait_for(lambda: prefect.get(f"flow_runs/{first}")["state_name"] == "Running")
        assert slots_taken(prefect, deployment) == 1
        # A slot that no run accounts for must be freed too.
        other = prefect.post(
            "deployments/",
            name="stuck",
            flow_id=prefect.get(deployment)["flow_id"],
            concurrency_limit=1,
        )
        prefect.patch(
            f"v2/concurrency_limits/{other['global_concurrency_limit']['id']}", active_slots=1
        )
        details = prefect.get(f"flow_runs/{first}")["state"]["state_details"]
        leases = workspace.prefect_home / "concurrency_leases"
        assert (leases / f"{details['deployment_concurrency_lease_id']}.json").exists()
    shutil.rmtree(leases)  # as in a workspace of a release that kept them in memory

    with up(sdglm, workspace) as addresses:
        prefect = Prefect(addresses["prefect_api_url"])
        assert prefect.get(f"flow_runs/{first}")["state_name"] == "Crashed"
        assert slots_taken(prefect, deployment) == 0
        assert slots_taken(prefect, f"deployments/{other['id']}") == 0
        second = schedule(prefect, deployment)
        wait_for(lambda: prefect.get(f"flow_runs/{second}")["end_time"])
        assert prefect.get(f"flow_runs/{second}")["state_name"] == "Completed"


def pause_in_a_stage(folder):
    from prefect.concurrency import _leases

    def pause():
        (folder / "paused").touch()
        wait_for((folder / "resume").exists)

    _leases._RENEWAL_FRACTION = 0.003  # each second, not every 225
    in_stage("surrogate", pause)


def test_a_run_outlives_a_server_that_forgets_its_lease(hospital, workspace, forks, tmp_path):
    port = local.claim_port()

    @contextmanager
    def server():
        with local.prefect_server(workspace, port, lasting=False) as process:  # leases in memory
            process.wait_until_healthy()
            yield Prefect(local.api_url(port))

    with server() as prefect:
        deployment = deploy(hospital, workspace, prefect)
        run = schedule(prefect, deployment)
        prefect.post(f"flow_runs/{run}/set_state", state={"type": "PENDING"})
        work = partial(as_a_worker, run, partial(pause_in_a_stage, tmp_path))
        command = Command([], {"PREFECT_API_URL": prefect.url}, work)
        wait_for((tmp_path / "paused").exists)

    with server() as prefect:

        def lease_is_lost():
            logs = prefect.post("logs/filter", logs={"flow_run_id": {"any_": [run]}})
            return any("lease" in log["message"] for log in logs)

        wait_for(lease_is_lost)
        (tmp_path / "resume").touch()
        command.finish()
        ended = prefect.get(f"flow_runs/{run}")
        assert (ended["state_name"], ended["run_count"]) == ("Completed", 1)
        assert slots_taken(prefect, deployment) == 0
    assert last_manifest(workspace).status == "completed"


def test_a_callers_timeout_is_not_taken_for_the_time_limit():
    from prefect.utilities.timeout import timeout

    from sdglm.flows._engine.limits import time_limit

    with (
        pytest.raises(TimeoutError, match="Scope timed out after 1 second"),
        timeout(1),
        time_limit(SimpleNamespace(), hours=24),
    ):
        wait_for(lambda: False)
