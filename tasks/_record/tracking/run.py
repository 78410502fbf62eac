"""One MLflow run. What is logged waits here until the tracking server can take it."""

import math
import os
import re
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext, suppress
from pathlib import Path
from typing import Any

import sqlalchemy
from mlflow import MlflowClient
from mlflow.entities import Metric, Param, RunTag
from mlflow.exceptions import MlflowException

from sdglm._study.schema import RunSection
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.identity import store_mark
from sdglm.tasks._record.tracking.artifact_root import DATABASES, artifact_location
from sdglm.tasks._record.tracking.errors import explain, is_from_mlflow
from sdglm.tasks._record.tracking.private import create_database, follow_moved_workspace
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.workspace import Workspace

# MLflow's limits. Its names may have 250 characters, which leaves room for a prefix and a hash.
MAX_TAG_LENGTH = 5000
_MAX_PARAM_LENGTH = 6000
_MAX_NAME_LENGTH = 200
# No lock tells whether a run from another workspace and store is alive. One that is, and is
# closed by mistake, still sets its own status when it ends.
_ABANDONED_AFTER_MS = 24 * 3600 * 1000


class Tracker:
    """Logs one run to MLflow. Everything given to a tracker leaves the secure area."""

    def __init__(
        self,
        workspace: Workspace,
        experiment: str,
        run_name: str,
        options: RunSection | None = None,
    ) -> None:
        self._options = options or RunSection()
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
        with tracking_errors(self.workspace, upload=True):
            while self._files:
                self.client.log_artifact(self.run_id, str(self._files[0]))
                del self._files[0]
        return self.run_id

    def close(self, status: str) -> None:
        """End the run, even if what is waiting cannot be sent. It has then not finished well."""
        error = self._tags.get("sdglm.error")
        try:
            run_id = self.flush()
        except BaseException as failure:
            if self.run_id:
                cause = str(failure) if isinstance(failure, RunError) else type(failure).__name__
                with suppress(RunError), tracking_errors(self.workspace):
                    ending = "FAILED" if status == "FINISHED" else status
                    self._end(self.run_id, ending, error or cause)
            raise
        with tracking_errors(self.workspace):
            self.client.set_terminated(run_id, status)

    def _end(self, run_id: str, status: str, error: str) -> None:
        self.client.set_terminated(run_id, status)
        self.client.set_tag(run_id, "sdglm.error", error[:MAX_TAG_LENGTH])

    def _create_run(self) -> str:
        experiment = self._experiment_id()
        homes = {"sdglm.workspace": self.workspace.id}
        if self._options.store:
            homes["sdglm.store"] = store_mark(self._options.store)
        for other in self.client.search_runs([experiment], "attributes.status = 'RUNNING'"):
            tags = other.data.tags
            # The caller holds the lock on this name, so a run from the same home was killed.
            from_here = any(tags.get(name) == home for name, home in homes.items())
            abandoned = self._started - other.info.start_time > _ABANDONED_AFTER_MS
            if from_here or (abandoned and "sdglm.workspace" in tags):
                self._end(other.info.run_id, "KILLED", "The run ended without closing.")
        return str(
            self.client.create_run(experiment, self._started, homes, self.run_name).info.run_id
        )

    def _experiment_id(self) -> str:
        if found := self.client.get_experiment_by_name(self.experiment):
            if found.lifecycle_stage != "active":
                raise RunError(
                    f"The MLflow experiment {self.experiment} was deleted. Restore it with "
                    f"`mlflow experiments restore -x {found.experiment_id}`, or rename the study."
                )
            return str(found.experiment_id)
        location = artifact_location(self.workspace, self._options, self.experiment)
        try:
            return self.client.create_experiment(self.experiment, location)
        except MlflowException as error:
            if error.error_code != "RESOURCE_ALREADY_EXISTS":
                raise
            return self._experiment_id()


def connect(workspace: Workspace, uri: str | None = None) -> MlflowClient:
    """Return a client of the workspace's MLflow and registry, or else of both at `uri`."""
    registry = uri or registry_uri(workspace)
    uri = uri or workspace.tracking_uri
    databases = {each for each in (uri, registry) if each.startswith(DATABASES)}
    if not databases:
        return MlflowClient(uri, registry)
    for database in databases - {workspace.embedded_tracking_uri}:
        _try_database(database)
    if uri == workspace.embedded_tracking_uri:
        follow_moved_workspace(workspace)
    # Two processes cannot create the tables at once. A command that only reads makes no workspace.
    with workspace.lock("mlflow") if workspace.root.exists() else nullcontext():
        if uri == workspace.embedded_tracking_uri:
            create_database(workspace.mlflow_database)
        return MlflowClient(uri, registry)


def registry_uri(workspace: Workspace) -> str:
    """Return the URI of the model registry that goes with the workspace's MLflow."""
    # As in MLflow itself, Databricks's registry is Unity Catalog unless one is named.
    usual = re.sub(r"^databricks(?=$|://)", "databricks-uc", workspace.tracking_uri)
    return os.environ.get("MLFLOW_REGISTRY_URI") or usual


def _try_database(uri: str) -> None:
    """MLflow would wait minutes for a database that is down."""
    try:
        sqlalchemy.create_engine(uri, poolclass=sqlalchemy.NullPool).connect().close()
    except ImportError as error:
        raise RunError(
            f"MLflow's database needs the package {error.name}. Install it; sdglm's "
            "`postgres` extra serves postgresql+psycopg://."
        ) from None
    except ValueError:  # its text can quote the password
        raise RunError(
            "MLFLOW_TRACKING_URI or MLFLOW_REGISTRY_URI is not a database URL. Percent-encode "
            "any @, / or : in its password."
        ) from None


def read_logged_file(client: MlflowClient, run_id: str, name: str) -> bytes | None:
    """Return a file that an MLflow run logged, or None if it has no such file."""
    listed = client.list_artifacts(run_id, name.rpartition("/")[0] or None)
    if name not in [file.path for file in listed]:
        return None
    with tempfile.TemporaryDirectory() as folder:
        return Path(client.download_artifacts(run_id, name, folder)).read_bytes()


@contextmanager
def tracking_errors(
    workspace: Workspace, *, upload: bool = False, registry: bool = False
) -> Iterator[None]:
    """Say what went wrong with MLflow. `registry`: the block also calls on the registry."""
    try:
        yield
    except ModuleNotFoundError as error:
        if error.name not in ("boto3", "botocore"):
            raise
        raise RunError("MLflow's files are in S3. Install sdglm with its `s3` extra.") from None
    except Exception as error:
        if not is_from_mlflow(error):
            raise
        where = workspace.tracking_uri
        if registry and registry_uri(workspace) != where:
            where += f" or its registry at {registry_uri(workspace)}"
        raise explain(error, where, upload=upload) from None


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
