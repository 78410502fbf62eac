import os
import shutil
from multiprocessing import forkserver
from pathlib import Path
from types import SimpleNamespace
from unittest import mock

import pytest

from sdglm.flows._servers import local
from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.hospital import Hospital
from tests.pipeline.s3 import bucket, s3_server  # noqa: F401 (fixtures)
from tests.pipeline.support import Command, Prefect, plain_environment


@pytest.fixture(scope="session")
def forks(tmp_path_factory):
    """Start the process that commands are forked from. It imports while the server starts."""
    env = plain_environment(
        PREFECT_HOME=tmp_path_factory.mktemp("prefect-client"),
        PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL="CRITICAL",
        PYTHONPATH=Path(__file__).parents[2],
    )
    with mock.patch.dict(os.environ, env, clear=True):
        forkserver.ensure_running()


@pytest.fixture(scope="session")
def prefect(forks, tmp_path_factory):
    """One real server for every test that has no need of its own."""
    home, port = Workspace.at(tmp_path_factory.mktemp("prefect")).create(), local.claim_port()
    with local.prefect_server(home, port, lasting=False) as process:
        process.wait_until_healthy()
        server = Prefect(local.api_url(port))
        server.folder = home.root
        yield server


@pytest.fixture(scope="session")
def new_workspace(tmp_path_factory):
    """Make a workspace whose MLflow tables exist already, since creating them is slow."""
    first = Workspace.at(tmp_path_factory.mktemp("mlflow")).create()
    connect(first, first.embedded_tracking_uri)

    def make(folder):
        workspace = Workspace.at(folder).create()
        shutil.copy(first.mlflow_database, workspace.mlflow_database)
        return workspace

    return make


@pytest.fixture
def workspace(new_workspace, tmp_path):
    return new_workspace(tmp_path / "workspace")


@pytest.fixture
def hospital(tmp_path):
    return Hospital(tmp_path / "hospital")


@pytest.fixture
def mlflow(workspace):
    return connect(workspace, workspace.embedded_tracking_uri)


@pytest.fixture(scope="session")
def start(prefect):
    """Start a command on a workspace, against the shared server."""

    def start(workspace, *arguments, fault=None, charts=True, **env):
        env = {"PREFECT_API_URL": prefect.url, **env}
        return Command([*arguments, "--workspace", workspace.root], env, fault, charts)

    return start


@pytest.fixture
def cli(start, workspace):
    """Run a command on the test's workspace, and check its exit status."""

    def run(*arguments, status=0, **options):
        return start(workspace, *arguments, **options).finish(status)

    return run


@pytest.fixture
def refit(cli, hospital):
    """Run the hospital's study. The report's charts take half the time, so they are optional."""

    def run(*arguments, charts=False, **options):
        return cli("run", hospital.study, "--json", *arguments, charts=charts, **options)

    return run


@pytest.fixture(scope="session")
def ran(start, new_workspace, tmp_path_factory):
    """One undisturbed run of the hospital's study, which tests only read."""
    folder = tmp_path_factory.mktemp("refit")
    hospital, workspace = Hospital(folder / "hospital"), new_workspace(folder / "workspace")
    done = start(workspace, "run", hospital.study, "--json").finish()
    return SimpleNamespace(
        hospital=hospital,
        workspace=workspace,
        output=done.json,
        manifest=done.manifest,
        mlflow=connect(workspace, workspace.embedded_tracking_uri),
    )


@pytest.fixture
def restored(ran, tmp_path):
    """A copy of that run's workspace, as from a backup."""
    return Workspace.at(shutil.copytree(ran.workspace.root, tmp_path / "restored"))
