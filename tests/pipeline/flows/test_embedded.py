"""Runs with no set-up, which start and stop a Prefect server of their own."""

import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import psutil

from sdglm.flows._servers.local import answers, claim_port
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.workspace import Workspace
from tests.helpers.waiting import wait_for
from tests.pipeline.support import Command, is_alive, processes_in


def test_two_runs_start_at_once_on_a_new_workspace(hospital, tmp_path, forks):
    workspace = Workspace.at(tmp_path / "Zoë's 100% new")
    arguments = ["run", hospital.study, "--json", "--workspace", workspace.root]
    # A first try, killed while Prefect's tables are being created, must leave no obstacle.
    doomed = Command(arguments, {})
    wait_for((workspace.prefect_home / "prefect.db-wal").exists)
    doomed.process.kill()
    doomed.finish(-signal.SIGKILL)
    hospital.add_wave(2)  # so that no stage that it finished is of use

    runs = [command.finish() for command in [Command(arguments, {}), Command(arguments, {})]]

    first, second = sorted(runs, key=lambda done: done.manifest.started)
    assert first.json["coefficients"] == second.json["coefficients"]
    # Either may have done a stage while its server started, but only one did.
    made = [each for done in runs for each in done.manifest.artifacts[3:] if not each.cached]
    assert sorted(each.key for each in made) == sorted(
        each.key for each in first.manifest.artifacts[3:]
    )
    assert [done.json["promotion"]["outcome"] for done in (first, second)] == [
        "promoted",
        "unchanged",
    ]
    mlflow = connect(workspace, workspace.embedded_tracking_uri)
    assert {mlflow.get_run(done.json["run_id"]).info.status for done in runs} == {"FINISHED"}
    with closing(sqlite3.connect(workspace.prefect_home / "prefect.db")) as database:
        recorded = database.execute("SELECT state_type, count(*) FROM task_run GROUP BY 1")
        tasks = len(first.manifest.artifacts) + len(["monitor", "report", "publish"])
        assert recorded.fetchall() == [("COMPLETED", 2 * tasks)]
    assert not processes_in(workspace.root)

    # In a workspace that exists, the server starts before the input is checked.
    hospital.configure(model={"covariates": ["height"]})
    assert "height" in Command(arguments, {}).finish(2).stderr
    assert not processes_in(workspace.root)


def test_servers_and_workers_end_with_a_parent_that_is_killed(tmp_path):
    port = claim_port()
    script = f"""
import time
from sdglm.flows._engine.processes import worker_processes
from sdglm.flows._servers.local import service
from sdglm.tasks._store.workspace import Workspace
command = ["http.server", "--bind", "127.0.0.1", "{port}"]
with worker_processes(1) as pool:
    pool.submit(int).result()
    with service("server", command, Workspace.at(".").create(), {{}}, ""):
        time.sleep(600)
"""
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path) as parent:
        try:
            wait_for(lambda: answers(f"http://127.0.0.1:{port}/"))
            family = psutil.Process(parent.pid).children(recursive=True)
        finally:
            parent.kill()

    assert len(family) >= 3
    wait_for(lambda: not any(map(is_alive, family)))


def test_help_imports_nothing_heavy_and_telemetry_is_off():
    script = "import os, sys, sdglm.flows._cli.app; print(os.environ['DO_NOT_TRACK'], *sys.modules)"
    switch, *loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert switch == "true"
    assert not {"prefect", "mlflow", "pandas", "numpy", "numba", "pydantic"} & set(loaded)
