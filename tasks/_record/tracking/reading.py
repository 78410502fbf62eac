"""Read a workspace's MLflow, even where the workspace cannot be written."""

import os
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from mlflow import MlflowClient

from sdglm.tasks._record.tracking.run import connect
from sdglm.tasks._store.workspace import Workspace


@contextmanager
def reading_client(workspace: Workspace) -> Iterator[MlflowClient]:
    """Yield a client for reading alone: what it writes may be thrown away.

    Connecting takes a lock, and corrects the paths in the database of a workspace that has moved,
    as one mounted in a container has. For a read-only workspace both happen in a scratch folder.
    """
    if not _is_read_only(workspace):
        yield connect(workspace)
        return
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        scratch = Workspace.at(folder)
        if scratch.tracking_uri == scratch.embedded_tracking_uri:
            _copy_database(workspace.mlflow_database, scratch.mlflow_database)
            scratch.mlflow_artifacts.symlink_to(workspace.mlflow_artifacts)
        yield connect(scratch)


def _is_read_only(workspace: Workspace) -> bool:
    needed = (workspace.root, workspace.mlflow_database, *workspace.root.glob("locks"))
    return any(path.exists() and not os.access(path, os.W_OK) for path in needed)


def _copy_database(source: Path, target: Path) -> None:
    """SQLite's own copy is whole even while the workspace's owner is writing."""
    with (
        closing(sqlite3.connect(f"{source.as_uri()}?mode=ro", uri=True, timeout=60)) as original,
        closing(sqlite3.connect(target)) as copy,
    ):
        original.backup(copy)
