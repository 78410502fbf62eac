"""The package installed outside the checkout: the demo, `sdglm up`, and a scheduled refit."""

import json
import os
import shutil
import subprocess
import sys
import venv
import zipfile
from pathlib import Path
from types import SimpleNamespace

import httpx
import pytest
from mlflow import MlflowClient

from sdglm.flows._servers.local import HOST, claim_port, service
from sdglm.tasks._record.history import find_manifest
from sdglm.tasks._record.manifest import read_manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from tests.conftest import ROOT
from tests.helpers.postgres import postgres
from tests.helpers.waiting import wait_for
from tests.pipeline.support import (
    Command,
    Prefect,
    files_under,
    last_manifest,
    live_bytes,
    plain_environment,
    processes_in,
)
from tests.pipeline.worker import up

PACKAGES = {"sdglm": "sdglm"} | {f: f"sdglm/{f}" for f in ("tasks", "flows", "deployments", "data")}
UV = Path(sys.executable).with_name("uv")
LOGINS = {
    "PREFECT_API_AUTH_STRING": "clinic:not-a-secret-1",
    "MLFLOW_TRACKING_USERNAME": "analyst",
    "MLFLOW_TRACKING_PASSWORD": "not-a-secret-2",
}


def call(*command, cwd, **env):
    done = subprocess.run(
        command, cwd=cwd, env=plain_environment(**env), capture_output=True, text=True, timeout=400
    )
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stdout + done.stderr
    return done.stdout


def install(folder, requirement):
    """A new environment that borrows the dependencies of this one, and not its sdglm."""
    venv.create(folder, symlinks=True)
    [packages] = folder.glob("lib/*/site-packages")
    borrowed = [path for path in sys.path if path.endswith("site-packages")]  # it may be layered
    (packages / "borrowed.pth").write_text("\n".join(borrowed))
    options = ["--no-deps", "--no-cache", "--python", folder / "bin" / "python"]
    call(UV, "pip", "install", *options, requirement, cwd=folder)
    return folder / "bin" / "sdglm"


@pytest.fixture(scope="module")
def source(tmp_path_factory):
    """A git repository of the working files, so that a build leaves nothing in the checkout."""
    folder = tmp_path_factory.mktemp("source")
    ignore = shutil.ignore_patterns("__pycache__")
    for name in PACKAGES:
        shutil.copytree(ROOT / name, folder / name, symlinks=True, ignore=ignore)
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, folder)
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Source"]):
        call("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def wheel(source, tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    call(UV, "build", "--wheel", "--python", sys.executable, "--out-dir", folder, cwd=source)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel, tmp_path_factory):
    return install(tmp_path_factory.mktemp("from-wheel"), wheel)


@pytest.fixture(scope="module")
def demo(installed, tmp_path_factory):
    """A first run with no set-up. Later tests carry on in its workspace."""
    folder = tmp_path_factory.mktemp("demo")
    output = json.loads(call(installed, "demo", "--json", cwd=folder))
    return output, Workspace.at(folder / "sdglm-workspace")


def test_the_wheel_holds_every_module_and_the_demos_files(source, wheel):
    with zipfile.ZipFile(wheel) as archive:
        held = {name for name in archive.namelist() if ".dist-info/" not in name}
    expected = {
        f"{package}/{path.relative_to(source / folder)}"
        for folder, package in PACKAGES.items()
        for path in files_under(source / folder)
        if path.name not in ("Dockerfile", "sdglm-worker.service")
    }
    assert held == expected
    assert "sdglm/data/demo/full/study.toml" in held
    assert any(name.startswith("sdglm/data/demo/full/draws/") for name in held)


def test_the_demo_runs_from_a_wheel(demo):
    output, workspace = demo
    assert output["cohort"]["rows"] == 2_890
    assert output["cohort"]["responders"] / output["cohort"]["rows"] == pytest.approx(
        0.27, abs=0.01
    )
    assert "synthetic" in Path(output["run_dir"], "report.html").read_text().lower()
    assert ROOT not in Path(last_manifest(workspace).study["folder"]).parents
    assert [path.name for path in workspace.root.parent.iterdir()] == ["sdglm-workspace"]
    assert not processes_in(workspace.root)


def test_a_git_url_installs_the_same_files_as_the_wheel(source, installed, tmp_path):
    def contents(command):
        [package] = command.parents[1].glob("lib/*/site-packages/sdglm")
        paths = [path for path in files_under(package) if path.parent.name != "__pycache__"]
        return {path.relative_to(package): path.read_bytes() for path in paths}

    from_git = install(tmp_path / "from-git", f"sdglm @ git+{source.as_uri()}")

    assert contents(from_git) == contents(installed)
    assert "demo" in call(from_git, "--help", cwd=tmp_path)


@pytest.fixture(scope="module")
def standing(installed, demo, s3_server):
    """Prefect asks for a login. The worker has every credential, and no deployment has any."""
    login = LOGINS["PREFECT_API_AUTH_STRING"]
    env = LOGINS | s3_server.env | {"PREFECT_SERVER_API_AUTH_STRING": login}
    with up(installed, demo[1], **env) as addresses:
        prefect = Prefect(addresses["prefect_api_url"], auth=tuple(login.split(":")))
        yield SimpleNamespace(prefect=prefect, **addresses)


@pytest.fixture(scope="module")
def database():
    with postgres() as url:
        yield url


@pytest.fixture(scope="module")
def mlflow_server(database, tmp_path_factory):
    """As a hospital would run it: on PostgreSQL, with a login, and serving the artifacts."""
    home, port = Workspace.at(tmp_path_factory.mktemp("mlflow")).create(), claim_port()
    command = ["mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    command += ["--app-name", "basic-auth"]
    (home.root / "auth.ini").write_text(
        "[mlflow]\n"
        "default_permission = NO_PERMISSIONS\n"
        "auth_cache_ttl_seconds = 600\n"  # or each request would hash the password
        "database_uri = sqlite:///auth.db\n"
        f"admin_username = {LOGINS['MLFLOW_TRACKING_USERNAME']}\n"
        f"admin_password = {LOGINS['MLFLOW_TRACKING_PASSWORD']}\n"
    )
    env = {
        "MLFLOW_BACKEND_STORE_URI": database,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_AUTH_CONFIG_PATH": str(home.root / "auth.ini"),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": "not-a-secret-3",
    }
    url = f"http://{HOST}:{port}"
    with service("MLflow server", command, home, env, f"{url}/health") as server:
        server.wait_until_healthy()
        yield url


def test_sdglm_run_uses_the_servers_of_sdglm_up(demo, standing, forks):
    first, workspace = demo

    again = Command(["demo", "--json", "--workspace", workspace.root], LOGINS).finish().json

    assert again["coefficients"] == first["coefficients"]
    manifest = read_manifest(Path(again["run_dir"]))
    assert standing.prefect.state(manifest)["name"] == "Unchanged"
    with httpx.Client(trust_env=False) as browser:
        report = {"run_uuid": again["run_id"], "path": "report.html"}
        shown = browser.get(f"{standing.mlflow_ui_url}/get-artifact", params=report)
        assert shown.content == Path(again["run_dir"], "report.html").read_bytes()
        assert "<html" in browser.get(standing.prefect_ui_url, follow_redirects=True).text


def test_a_worker_with_an_empty_disk_refits_each_month(
    standing, mlflow_server, bucket, hospital, forks, tmp_path, monkeypatch
):
    prefect, study = standing.prefect, f"{bucket.url}/hips/study.toml"
    servers = {"PREFECT_API_URL": prefect.url, "MLFLOW_TRACKING_URI": mlflow_server}
    hospital.configure(run={"store": f"{bucket.url}/store"}, gates={"feeds": "off"})

    def cli(*arguments, status=0, **env):
        """Each starts in an empty folder, which is then deleted."""
        env = LOGINS | bucket.env | servers | env
        return Command([*arguments, "--json"], env).finish(status).json

    def refit(scheduled):
        bucket.upload(hospital.folder, "hips")
        state = {"type": "SCHEDULED", "state_details": {"scheduled_time": scheduled}}
        run = prefect.post(f"deployments/{deployment['id']}/create_flow_run", state=state)
        wait_for(lambda: prefect.get(f"flow_runs/{run['id']}")["end_time"])
        ended = prefect.get(f"flow_runs/{run['id']}")["state"]
        assert ended["name"] == "Completed", ended["message"]
        return find_manifest(Archive.at(Workspace.at(disk), f"{bucket.url}/store"), "latest")

    bucket.upload(hospital.folder, "hips")
    refused = cli("deploy", study, status=1, PREFECT_API_AUTH_STRING="clinic:wrong")["error"]
    assert "refused the credentials (status 401)" in refused and "clinic:" not in refused
    (disk := tmp_path / "disk").mkdir()
    variable = f"--job-variable=env.TMPDIR={disk}"
    assert cli("deploy", study, "--timezone", "Pacific/Auckland", variable)["workspace"] is None
    deployment = prefect.get("deployments/name/sdglm-refit/hips")
    assert not [word for word in LOGINS.values() if word in json.dumps(deployment)]

    hospital.add_wave(2)  # not yet due on the first date
    first = refit("2024-08-26T18:00:00Z")
    assert not files_under(disk)
    hospital.add_wave(3)
    cli("deploy", study, "--workspace", disk / "not" / "there")
    assert not files_under(disk)
    second = refit("2024-10-31T17:00:00Z")
    shutil.rmtree(disk)

    assert [str(first.as_of), str(second.as_of)] == ["2024-08-27", "2024-11-01"]
    assert [first.findings.cohort.rows, second.findings.cohort.rows] == [400, 1200]
    assert second.comparison.previous_run_id == first.run_id
    for name, value in LOGINS.items():
        monkeypatch.setenv(name, value)
    mlflow = MlflowClient(mlflow_server, mlflow_server)
    assert mlflow.get_model_version_by_alias("hips", "champion").run_id == second.run_id
    assert cli("verify", first.run_id, "--store", f"{bucket.url}/store", "--strict")["intact"]
    assert cli("predict", hospital.folder / "wave-03.csv", "--study", study)["version"] == "2"
    overdue = cli("status", study, status=1)  # those runs were for 2024
    assert (overdue["state"], overdue["schedule"]) == ("late", '"0 6 1 * *" (Pacific/Auckland)')


def test_mlflow_can_be_postgresql_with_no_server(demo, standing, database, hospital, forks):
    hospital.configure(name="direct")
    arguments = ["run", hospital.study, "--json", "--workspace", demo[1].root]

    done = Command(arguments, LOGINS | {"MLFLOW_TRACKING_URI": database}).finish()

    assert "Start Prefect" not in done.stderr
    champion = MlflowClient(database, database).get_model_version_by_alias("direct", "champion")
    assert champion.run_id == done.json["run_id"]
    password = database.split(":")[2].split("@")[0].encode()
    assert not [path for path in files_under(demo[1].root) if password in live_bytes(path)]


def as_prefect():
    from prefect.cli import app
    from prefect.settings import temporary_settings

    url, login = os.environ["PREFECT_API_URL"], os.environ["PREFECT_API_AUTH_STRING"]
    with temporary_settings({"api.url": url, "api.auth_string": login}):
        sys.exit(app())


def test_prefects_own_command_takes_the_deployment_file(demo, standing, hospital, forks):
    env = {
        **LOGINS,
        "PREFECT_API_URL": standing.prefect.url,
        "SDGLM_STUDY": str(hospital.study),
        "SDGLM_WORKSPACE": str(demo[1].root),
    }
    file = ROOT / "deployments" / "prefect.yaml"

    Command(["--no-prompt", "deploy", "--prefect-file", file, "--all"], env, as_prefect).finish()

    found = standing.prefect.get("deployments/name/sdglm-refit/monthly")
    assert found["parameters"]["study"] == str(hospital.study)
    assert found["entrypoint"] == "sdglm.flows.refit.refit"


def test_deploy_needs_a_server_and_up_runs_once(demo, standing, hospital, forks):
    assert "sdglm up" in Command(["deploy", hospital.study], {}).finish(2).stderr
    assert "already running" in Command(["up", "--workspace", demo[1].root], {}).finish(2).stderr
