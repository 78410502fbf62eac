"""All that relies on MLflow's private code or tables. Check it when MLflow is upgraded.

Both functions serve the workspace's embedded database only.
"""

import re
import sqlite3
from contextlib import closing
from pathlib import Path

import sqlalchemy

from sdglm.tasks._store.workspace import Workspace


def create_database(path: Path) -> None:
    """Build the tables under another name: MLflow cannot open a half-made database.

    A public client would build them too, but it keeps its connections to the file for good.
    """
    if path.exists():
        return
    from mlflow.store.db.utils import _initialize_tables

    partial = path.with_name(f".{path.name}.partial")
    partial.unlink(missing_ok=True)
    engine = sqlalchemy.create_engine(f"sqlite:///{partial.as_posix()}")
    try:
        _initialize_tables(engine)  # type: ignore[no-untyped-call]
        engine.dispose()
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def follow_moved_workspace(workspace: Workspace) -> None:
    """MLflow keeps absolute paths, which a moved or restored workspace must not go on using.

    It has no public way to change them.
    """
    if not workspace.mlflow_database.exists():
        return
    here = workspace.mlflow_artifacts.as_uri()
    with closing(sqlite3.connect(workspace.mlflow_database, timeout=60)) as database, database:
        rows = database.execute("SELECT artifact_location FROM experiments").fetchall()
        roots = {location.rpartition("/")[0] for (location,) in rows}
        for old in (root for root in roots - {here} if re.match(r"file:.*/mlartifacts$", root)):
            for table, column in (
                ("experiments", "artifact_location"),
                ("runs", "artifact_uri"),
                ("model_versions", "source"),
                ("model_versions", "storage_location"),
            ):
                update = f"UPDATE {table} SET {column} = replace({column}, ?, ?)"
                database.execute(update, (old, here))
