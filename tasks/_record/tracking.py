"""One MLflow run. What is logged waits here until the tracking server can take it."""

import math
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.mlflow_private import create_database, follow_moved_workspace
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.workspace import Workspace

# MLflow's limits. Its names may have 250 characters, which leaves room for a prefix and a hash.
MAX_TAG_LENGTH = 5000
_MAX_PARAM_LENGTH = 6000
_MAX_NAME_LENGTH = 200
_MAX_CAUSE_LENGTH = 300  # of MLflow's own words in a message
_DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
_TRY_LATER = {408, 429, 500, 502, 503, 504}


class Tracker:
    """Everything given to a tracker leaves the secure area."""

    def __init__(self, workspace: Workspace, experiment: str, run_name: str) -> None:
        self.workspace, self.experiment, self.run_name = workspace, experiment, run_name
        self.run_id: str | None = None
        self._started = _now()
        self._client: MlflowClient | None = None
        self._params: dict[str, str] = {}
        self._metrics: dict[str, float] = {}
        self._tags: dict[str, str] = {}
        self._files: list[Path] = []

    def log_params(self, params: Mapping[str, object]) -> None:
        self._params |= {safe_name(name): _param(value) for name, value in params.items()}

    def log_metrics(self, metrics: Mapping[str, float | None]) -> None:
        self._add_metrics({safe_name(name): value for name, value in metrics.items()})

    def log_by_term(self, measure: str, values: Mapping[str, float | None]) -> None:
        """Log `MEASURE.TERM`. A term is spelt the same way under every measure."""
        self._add_metrics({f"{measure}.{safe_name(term)}": each for term, each in values.items()})

    def _add_metrics(self, metrics: Mapping[str, float | None]) -> None:
        self._metrics |= {
            name: float(value)
            for name, value in metrics.items()
            if value is not None and math.isfinite(value)
        }

    def set_tags(self, **tags: object) -> None:
        self._tags |= {f"sdglm.{name}": str(value)[:MAX_TAG_LENGTH] for name, value in tags.items()}

    def log_file(self, path: Path) -> None:
        if path not in self._files:
            self._files.append(path)

    @property
    def client(self) -> MlflowClient:
        self._client = self._client or connect(self.workspace)
        return self._client

    def flush(self) -> str:
        """Send what is waiting, and give the MLflow run's id."""
        with tracking_errors(self.workspace):
            self.run_id = self.run_id or self._create_run()
            self.client.log_batch(
                self.run_id,
                metrics=[Metric(name, value, _now(), 0) for name, value in self._metrics.items()],
                params=[_entity(Param, *pair) for pair in self._params.items()],
                tags=[_entity(RunTag, *pair) for pair in self._tags.items()],
            )
            self._params, self._metrics, self._tags = {}, {}, {}
            while self._files:
                self.client.log_artifact(self.run_id, str(self._files[0]))
                del self._files[0]
        return self.run_id

    def close(self, status: str) -> None:
        run_id = self.flush()
        with tracking_errors(self.workspace):
            self.client.set_terminated(run_id, status)

    def _create_run(self) -> str:
        experiment = self._experiment_id()
        # The caller holds the lock on this name, so a run that still looks alive was killed.
        mine = f"tags.`sdglm.workspace` = '{self.workspace.id}' AND attributes.status = 'RUNNING'"
        for dead in self.client.search_runs([experiment], mine):
            self.client.set_tag(dead.info.run_id, "sdglm.error", "The run ended without closing.")
            self.client.set_terminated(dead.info.run_id, "KILLED")
        tags = {"sdglm.workspace": self.workspace.id}
        return str(
            self.client.create_run(experiment, self._started, tags, self.run_name).info.run_id
        )

    def _experiment_id(self) -> str:
        if found := self.client.get_experiment_by_name(self.experiment):
            if found.lifecycle_stage != "active":
                raise RunError(
                    f"The MLflow experiment {self.experiment} was deleted. Restore it with "
                    f"`mlflow experiments restore -x {found.experiment_id}`, or rename the study."
                )
            return str(found.experiment_id)
        # Without a server, MLflow would put files in the current folder.
        direct = self.workspace.tracking_uri.startswith(_DATABASES)
        folder = self.workspace.mlflow_artifacts / sha256(self.experiment.encode())[:12]
        try:
            return self.client.create_experiment(
                self.experiment, folder.as_uri() if direct else None
            )
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            return self._experiment_id()


def connect(workspace: Workspace, uri: str | None = None) -> MlflowClient:
    uri = uri or workspace.tracking_uri
    if not uri.startswith(_DATABASES):
        return MlflowClient(uri, uri)
    if uri == workspace.embedded_tracking_uri:
        follow_moved_workspace(workspace)
    else:  # MLflow would wait minutes for a database that is down
        try:
            sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
        except ImportError as error:
            raise RunError(
                f"MLFLOW_TRACKING_URI needs the package {error.name}. Install it; sdglm's "
                "`postgres` extra serves postgresql+psycopg://."
            ) from None
    with workspace.lock("mlflow"):  # two processes cannot create the tables at once
        if uri == workspace.embedded_tracking_uri:
            create_database(workspace.mlflow_database)
        return MlflowClient(uri, uri)


def read_logged_file(client: MlflowClient, run_id: str, name: str) -> bytes | None:
    listed = client.list_artifacts(run_id, name.rpartition("/")[0] or None)
    if name not in [file.path for file in listed]:
        return None
    with tempfile.TemporaryDirectory() as folder:
        return Path(client.download_artifacts(run_id, name, folder)).read_bytes()


@contextmanager
def tracking_errors(workspace: Workspace) -> Iterator[None]:
    """Say what went wrong with MLflow. Its messages are safe: it is given no patient data."""
    try:
        yield
    except (MlflowException, sqlalchemy.exc.SQLAlchemyError, sqlite3.Error) as error:
        where = without_credentials(workspace.tracking_uri)
        cause = without_credentials(str(error)).strip().splitlines()[0][:_MAX_CAUSE_LENGTH]
        if isinstance(error, MlflowException):
            transient = error.get_http_status_code() in _TRY_LATER  # type: ignore[no-untyped-call]
        else:
            transient = isinstance(
                error, sqlalchemy.exc.OperationalError | sqlite3.OperationalError
            )
        if "disk is full" in cause:
            transient, remedy = False, "Free some space"
        elif transient:
            remedy = "Start it or correct MLFLOW_TRACKING_URI"
        else:
            remedy = "Check MLFLOW_TRACKING_URI and its credentials"
        state = "cannot be reached" if transient else "refused a request"
        raise RunError(
            f"MLflow at {where} {state}. {remedy}, then run again: finished work is kept. "
            f"({cause})",
            transient=transient,
        ) from None


def safe_name(name: str) -> str:
    """A name that MLflow accepts. One that had to change gets a hash, so that none collide."""
    cleaned = re.sub(r"[^\w. -]+|\.{2,}|^\.", "_", name)[:_MAX_NAME_LENGTH]
    return name if cleaned == name else f"{cleaned.strip('_')}-{sha256(name.encode())[:6]}"


def _param(value: object) -> str:
    text = value if isinstance(value, str) else re.sub(r"\n *", "", json_bytes(value).decode())
    return text if len(text) <= _MAX_PARAM_LENGTH else f"sha256:{sha256(text.encode())}"


def _entity(kind: Any, name: str, value: str) -> Any:
    return kind(name, value)  # MLflow leaves these constructors untyped


def _now() -> int:
    return int(time.time() * 1000)
