"""Serve Prefect's API: `python -m sdglm.flows._servers.prefect_server HOST PORT temporary|lasting`.

`prefect server start` cannot leave out the scheduler and the UI, which one run does not need.
"""

import asyncio
import os
import sys
from pathlib import Path

from filelock import FileLock

from sdglm.flows._servers.local import PREFECT_DATABASE
from sdglm.flows._servers.prefect_private import migrate_database, server_app
from sdglm.tasks._environment import collect_garbage_less_often


def main(host: str, port: str, kind: str) -> None:
    collect_garbage_less_often()
    import uvicorn

    _prepare_database(Path(os.environ["PREFECT_HOME"]))
    app = server_app(temporary=kind == "temporary")
    uvicorn.run(app, host=host, port=int(port), log_level="warning", timeout_graceful_shutdown=3)


def _prepare_database(home: Path) -> None:
    """Prefect cannot open a database whose creation was cut short or begun twice at once."""
    unfinished = home / "unfinished"
    with FileLock(home / "database.lock"):
        if unfinished.exists() or not (home / PREFECT_DATABASE).exists():
            unfinished.touch()
            for path in home.glob(f"{PREFECT_DATABASE}*"):
                path.unlink()
        asyncio.run(migrate_database())
        unfinished.unlink(missing_ok=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
