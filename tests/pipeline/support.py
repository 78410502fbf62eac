"""Run the `sdglm` command, and read what Prefect and MLflow then hold."""

import json
import multiprocessing
import os
import re
import sys
import tempfile
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import psutil

from sdglm.tasks._record.history import read_history
from sdglm.tasks._record.manifest import read_manifest
from sdglm.tasks._store.archive import Archive
from tests.helpers.waiting import wait_for

# Importing these takes longer than most runs, so each command is a fork of a process that has.
FORKS = multiprocessing.get_context("forkserver")
FORKS.set_forkserver_preload(["tests.pipeline.preload"])

REFIT_ACTIONS = ("monitor", "report", "publish")  # the tasks that leave no artifact


@dataclass
class Done:
    status: int
    stdout: str
    stderr: str

    @property
    def json(self):
        return json.loads(self.stdout)

    @property
    def manifest(self):
        return read_manifest(Path(self.json["run_dir"]))


class Command:
    """`sdglm ARGUMENTS` in a process of its own, which first calls `fault`, if there is one."""

    def __init__(self, arguments, env, fault=None, charts=True):
        self._folder = tempfile.TemporaryDirectory()
        arguments = [str(argument) for argument in arguments]
        given = (arguments, env, self._folder.name, fault, charts)
        self.process = FORKS.Process(target=_main, args=given)
        self.process.start()

    def finish(self, status=0):
        self.process.join(300)
        self.process.kill()
        with self._folder as folder:
            output = [Path(folder, name).read_text() for name in ("1", "2")]
        assert status in (None, self.process.exitcode), "\n".join(output)
        assert "Traceback" not in output[1], output[1]
        return Done(self.process.exitcode, *output)


def _main(arguments, env, folder, fault, charts):
    from sdglm._report import page
    from sdglm._report.summary import render_summary
    from sdglm.flows._cli.app import main

    os.chdir(folder)
    os.environ.update(env)
    for stream in (1, 2):
        os.dup2(os.open(str(stream), os.O_WRONLY | os.O_CREAT), stream)
    sys.argv = ["sdglm", *arguments]
    if not charts:
        page.render_report = render_summary
    if fault:
        fault()
    main()


def plain_environment(**extra):
    """This process's, without any server or cloud account of the developer's."""
    theirs = ("PREFECT_", "MLFLOW_", "SDGLM_", "AWS_", "FSSPEC_", "DASK_")
    kept = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
    return kept | {name: str(value) for name, value in extra.items()}


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Prefect:
    def __init__(self, url, auth=None):
        from prefect.client.base import PrefectHttpxSyncClient

        self.url = url
        # While SQLite is busy with another write the server answers 503, and expects a retry.
        self._client = PrefectHttpxSyncClient(trust_env=False, timeout=60, auth=auth)

    def get(self, path):
        return self._client.get(f"{self.url}/{path}").json()

    def post(self, path, **body):
        return self._client.post(f"{self.url}/{path}", json=body).json()

    def patch(self, path, **body):
        self._client.patch(f"{self.url}/{path}", json=body)

    def put(self, path, **body):
        self._client.put(f"{self.url}/{path}", json=body)

    def state(self, manifest):
        return self.get(f"flow_runs/{manifest.prefect_flow_run_id}")["state"]

    def task_runs(self, manifest):
        """All of a run's, once each has ended. They reach the server late, and in any order."""
        expected = Counter(artifact.stage for artifact in manifest.artifacts)
        if (manifest.kind, manifest.status) == ("refit", "completed"):
            expected.update(REFIT_ACTIONS)

        def all_ended():
            mine = {"id": {"any_": [manifest.prefect_flow_run_id]}}
            runs = self.post("task_runs/filter", flow_runs=mine)
            if not all(run["end_time"] for run in runs):
                return None
            if manifest.status == "failed" and "FAILED" not in {run["state_type"] for run in runs}:
                return None
            return Counter(run["name"].split()[0] for run in runs) >= expected and runs

        return wait_for(all_ended)

    def task_run(self, manifest, name):
        [run] = [run for run in self.task_runs(manifest) if run["name"] == name]
        return run

    def graph(self, manifest):
        """Each task run's name -> the names of those that it took an input from."""
        runs = self.task_runs(manifest)
        names = {run["id"]: run["name"] for run in runs}
        return {
            run["name"]: {
                names[each["id"]] for found in run["task_inputs"].values() for each in found
            }
            for run in runs
        }


def example(page, language):
    """All of a manual page's blocks in that language."""
    text = (Path(__file__).parents[2] / "docs" / page).read_text("utf-8")
    return "".join(re.findall(rf"```{language}\n(.*?)```", text, re.DOTALL))


def readable_manifests(workspace):
    """Oldest first."""
    return read_history(Archive.at(workspace)).manifests


def last_manifest(workspace):
    return readable_manifests(workspace)[-1]


def computed(manifest):
    """The stages that were not taken from the store."""
    return {artifact.stage for artifact in manifest.artifacts if not artifact.cached}


def files_under(*folders):
    return [path for folder in folders for path in Path(folder).rglob("*") if path.is_file()]


def live_bytes(path):
    """A running server's SQLite removes its side files whenever its last connection closes."""
    try:
        return path.read_bytes()
    except FileNotFoundError:
        assert path.name.endswith(("-shm", "-wal", "-journal")), path
        return b""


def processes_in(folder):
    """Servers run with the workspace as their working folder."""
    return [each for each in psutil.process_iter(["cwd"]) if each.info["cwd"] == str(folder)]
