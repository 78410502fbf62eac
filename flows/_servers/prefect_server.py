"""Serve Prefect's API: `python -m sdglm.flows._servers.prefect_server HOST PORT temporary|lasting`.

`prefect server start` cannot leave out the scheduler and the UI, which one run does not need.
"""

import asyncio
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path

from filelock import FileLock

from sdglm.flows._servers.local import PREFECT_DATABASE, answers, api_url
from sdglm.flows._servers.prefect_private import database_migration, server_app
from sdglm.tasks._environment import collect_garbage_less_often


def main(host: str, port: str, kind: str) -> None:
    collect_garbage_less_often()
    import uvicorn

    _prepare_database(Path(os.environ["PREFECT_HOME"]))
    app = server_app(temporary=kind == "temporary")
    threading.Thread(target=_call_once, args=(api_url(int(port)),), daemon=True).start()
    uvicorn.run(app, host=host, port=int(port), log_level="warning", timeout_graceful_shutdown=3)


def _call_once(url: str) -> None:
    """The routes are built at the first call, which a client that is still busy is thus spared."""
    while not answers(f"{url}/health"):
        time.sleep(0.1)
    answers(f"{url}/hello")


def _prepare_database(home: Path) -> None:
    """Prefect cannot open a database whose creation was cut short or begun twice at once."""
    migration = database_migration()
    unfinished = home / "unfinished"
    with FileLock(home / "database.lock"):
        if unfinished.exists() or not (home / PREFECT_DATABASE).exists():
            unfinished.touch()
            for path in home.glob(f"{PREFECT_DATABASE}*"):
                path.unlink()
        # A new database can be begun again. One that holds runs must not be left half upgraded.
        with nullcontext() if unfinished.exists() else _stopping_afterwards():
            asyncio.run(migration())
        unfinished.unlink(missing_ok=True)


@contextmanager
def _stopping_afterwards() -> Iterator[None]:
    """A command that refuses its input stops the server, which may have only just begun."""
    asked: list[int] = []
    usual = signal.signal(signal.SIGTERM, lambda number, _: asked.append(number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, usual)
    if asked:
        sys.exit()


if __name__ == "__main__":
    main(*sys.argv[1:])
