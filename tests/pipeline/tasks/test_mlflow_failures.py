"""MLflow with a login, on a database and with S3: what is kept where, and what a failure says."""

import shutil
import time

import httpx
import pytest
import sqlalchemy
from mlflow.exceptions import MlflowException

from sdglm._study import load_study
from sdglm._study.schema import RunSection as RunOptions
from sdglm.flows._servers.local import HOST, claim_port, service
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.ownership import storage_warnings
from sdglm.tasks._record.tracking.run import Tracker, connect, read_logged_file, tracking_errors
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.s3 import READER_KEY, SECRET

ADMIN, READER = ("admin", "first-test-word"), ("reader", "second-test-word")


@pytest.fixture(autouse=True)
def no_silent_retries(monkeypatch):
    monkeypatch.setenv("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "0")


@pytest.fixture(scope="module")
def server(new_workspace, tmp_path_factory):
    home, port = new_workspace(tmp_path_factory.mktemp("mlflow")), claim_port()
    command = ["mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    (home.root / "auth.ini").write_text(
        "[mlflow]\ndefault_permission = READ\ndatabase_uri = sqlite:///auth.db\n"
        f"auth_cache_ttl_seconds = 600\nadmin_username = {ADMIN[0]}\nadmin_password = {ADMIN[1]}\n"
    )
    env = {
        "MLFLOW_BACKEND_STORE_URI": home.embedded_tracking_uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
        "MLFLOW_AUTH_CONFIG_PATH": str(home.root / "auth.ini"),
        "MLFLOW_FLASK_SERVER_SECRET_KEY": "not-a-secret",
    }
    url = f"http://{HOST}:{port}"
    with service(
        "MLflow", [*command, "--app-name", "basic-auth"], home, env, f"{url}/health"
    ) as up:
        up.wait_until_healthy()
        user = {"username": READER[0], "password": READER[1]}
        create = f"{url}/api/2.0/mlflow/users/create"
        httpx.post(create, json=user, auth=ADMIN, trust_env=False, timeout=60).raise_for_status()
        yield url


@pytest.fixture
def log_in(server, monkeypatch):
    def log_in(user, password):
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server)
        monkeypatch.setenv("MLFLOW_TRACKING_USERNAME", user)
        monkeypatch.setenv("MLFLOW_TRACKING_PASSWORD", password)

    return log_in


@pytest.fixture
def database(workspace, tmp_path, monkeypatch):
    """A database of MLflow's that is no workspace's own."""
    path = shutil.copy(workspace.mlflow_database, tmp_path / "shared.db")
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"sqlite:///{path}")
    return path


def with_a_file(tracker, folder):
    (path := folder / "report.html").write_text("a report")
    tracker.log_file(path)
    return tracker


def failure_of(action):
    with pytest.raises(RunError) as caught:
        action()
    return caught.value


@pytest.mark.parametrize("in_url", [False, True])
def test_a_wrong_password_is_named_hidden_and_not_retried(
    log_in, server, workspace, monkeypatch, in_url
):
    if in_url:
        monkeypatch.setenv("MLFLOW_TRACKING_URI", server.replace("//", "//admin:mistyped-word@"))
    else:
        log_in("admin", "mistyped-word")

    failure = failure_of(Tracker(workspace, "hips", "a run").flush)

    assert "refused the credentials" in str(failure) and "status 401" in str(failure)
    assert "mistyped" not in str(failure) and not failure.transient


def test_a_refused_upload_gives_its_status(log_in, workspace, tmp_path):
    log_in(*ADMIN)
    tracker = Tracker(workspace, "knees", "a run")
    tracker.flush()
    log_in(*READER)

    def upload():
        with tracking_errors(workspace, upload=True):
            connect(workspace).log_text(tracker.run_id, "a report", "report.txt")

    for failure in (failure_of(upload), failure_of(Tracker(workspace, "knees", "next").flush)):
        assert "refused the credentials" in str(failure) and "status 403" in str(failure)
        assert not failure.transient
    assert "an upload" in str(failure_of(upload))


def test_a_server_that_is_down_cannot_be_reached(workspace, monkeypatch):
    monkeypatch.setenv("MLFLOW_TRACKING_URI", f"http://user:hidden-word@{HOST}:{claim_port()}")

    failure = failure_of(Tracker(workspace, "hips", "a run").flush)

    assert "cannot be reached" in str(failure) and failure.transient
    assert "hidden" not in str(failure)


@pytest.mark.parametrize(
    ("cause", "words", "transient"),
    [
        ("database is locked", "database lock", True),
        ("deadlock detected", "database lock", True),
        ('FATAL: password authentication failed for user "x"', "refused the credentials", False),
        ("connection refused for postgresql://x:hid/den@db/mlflow", "cannot be reached", True),
    ],
)
def test_a_databases_own_words_decide(workspace, cause, words, transient):
    error = sqlalchemy.exc.OperationalError(None, None, Exception(cause))
    for raised in (error, MlflowException(str(error), error_code=2)):  # as MLflow wraps it
        with pytest.raises(RunError, match=words) as caught, tracking_errors(workspace):
            raise raised
        assert caught.value.transient == transient and "hid/den" not in str(caught.value)


def test_a_run_ends_even_if_its_last_flush_is_refused(workspace):
    tracker = Tracker(workspace, "hips", "a run")
    tracker.log_params({"seed": 1})
    tracker.flush()
    tracker.log_params({"seed": 2})  # MLflow lets no parameter change

    failure_of(lambda: tracker.close("FINISHED"))

    run = tracker.client.get_run(tracker.run_id)
    assert run.info.status == "FAILED" and "refused a request" in run.data.tags["sdglm.error"]


def test_a_run_ends_even_if_its_upload_is_refused(workspace, database, bucket, tmp_path):
    options = RunOptions(artifact_root=f"{bucket.url}-that-does-not-exist")
    tracker = with_a_file(Tracker(workspace, "hips", "a run", options), tmp_path)
    with pytest.MonkeyPatch.context() as patch:
        if bucket.server.is_real:  # which would make the bucket for a key that may
            patch.setenv("AWS_ACCESS_KEY_ID", READER_KEY)
            patch.setattr("boto3.DEFAULT_SESSION", None)
            # MLflow keeps a client for each endpoint that it is told of, so this one is not shared.
            patch.setenv("MLFLOW_S3_ENDPOINT_URL", bucket.env["AWS_ENDPOINT_URL"])
        failure = failure_of(lambda: tracker.close("FINISHED"))

    assert "artifact store" in str(failure) and "an upload (status 40" in str(failure)
    assert SECRET not in str(failure) and not failure.transient
    assert tracker.client.get_run(tracker.run_id).info.status == "FAILED"


@pytest.mark.parametrize("key", ["store", "artifact_root"])
def test_files_outlast_the_first_workspace(workspace, database, bucket, tmp_path, key):
    options = RunOptions(**{key: bucket.url if key == "store" else str(tmp_path / "models")})
    run_id = with_a_file(Tracker(workspace, "hips", "a run", options), tmp_path).flush()
    shutil.rmtree(workspace.root)

    client = connect(Workspace.at(tmp_path / "empty"))

    assert read_logged_file(client, run_id, "report.html") == b"a report"
    assert not (tmp_path / "empty").exists()


def test_the_user_hears_when_models_have_nowhere_lasting(workspace, database, hospital):
    [before] = storage_warnings(workspace, load_study(hospital.study))
    Tracker(workspace, "hips", "a run").flush()
    hospital.configure(run={"store": "store"})
    [existing] = storage_warnings(workspace, load_study(hospital.study))
    hospital.configure(run={"store": "store", "experiment": "hips 2"})

    assert "set `store` or `artifact_root`" in before and "a new `experiment`" in existing
    assert storage_warnings(workspace, load_study(hospital.study)) == []


def test_the_next_run_closes_one_whose_worker_was_killed(workspace, database, tmp_path):
    def started(name, store):
        home = Workspace.at(tmp_path / name).create()
        return Tracker(home, "hips", name, RunOptions(store=str(tmp_path / store))).flush()

    killed, elsewhere = started("first", "store"), started("second", "another store")
    client, two_days_ago = connect(workspace), int(time.time() - 2 * 86400) * 1000
    experiment = client.get_run(killed).info.experiment_id
    old = client.create_run(experiment, two_days_ago, {"sdglm.workspace": "gone"}).info.run_id
    by_hand = client.create_run(experiment, two_days_ago).info.run_id

    started("third", "store")

    found = [client.get_run(run).info.status for run in (killed, old, elsewhere, by_hand)]
    assert found == ["KILLED", "KILLED", "RUNNING", "RUNNING"]
