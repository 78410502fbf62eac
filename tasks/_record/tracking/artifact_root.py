"""Where MLflow keeps an experiment's files, the registered models among them."""

from pathlib import Path

from sdglm._study.schema import RunSection
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace

DATABASES = ("sqlite", "postgresql", "mysql", "mssql")
# The URLs that fsspec, for the store, and MLflow both open.
_SHARED_SCHEMES = ("s3://", "gs://", "abfss://", "hdfs://", "sftp://")


def artifact_location(workspace: Workspace, options: RunSection, experiment: str) -> str | None:
    """Return where a new experiment keeps its files. None leaves it to the server."""
    name = sha256(experiment.encode())[:12]
    if root := lasting_root(workspace, options):
        return f"{Path(root).as_uri() if Path(root).is_absolute() else root}/experiments/{name}"
    # Without a server, MLflow would put files in the current folder.
    direct = workspace.tracking_uri.startswith(DATABASES)
    return (workspace.mlflow_artifacts / name).as_uri() if direct else None


def lasting_root(workspace: Workspace, options: RunSection) -> str | None:
    """The folder or URL, outside the workspace, that the study offers for MLflow's files."""
    if options.artifact_root:
        return options.artifact_root.rstrip("/")
    store = (options.store or "").removeprefix("file://").rstrip("/")
    usable = store and ("://" not in store or store.startswith(_SHARED_SCHEMES))
    return f"{store}/mlartifacts" if usable and on_shared_database(workspace) else None


def on_shared_database(workspace: Workspace) -> bool:
    """Return whether MLflow tracks straight to a database other than the workspace's own."""
    uri = workspace.tracking_uri
    return uri.startswith(DATABASES) and uri != workspace.embedded_tracking_uri


def is_in_a_workspace(location: str) -> bool:
    """Return whether an experiment's files went to a workspace for want of a lasting root."""
    return location.startswith("file:") and location.split("/")[-2] == "mlartifacts"
