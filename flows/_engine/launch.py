"""Calling a flow from the command line, on whichever Prefect server there is.

This module imports little, so that a temporary server can start before the command loads the rest.
"""

import os
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib import import_module
from typing import TYPE_CHECKING, Any
from uuid import UUID

from sdglm.flows._engine.progress import NoProgress, Progress
from sdglm.flows._servers import local
from sdglm.flows._servers.prefect_private import send_waiting_events
from sdglm.tasks._failure import RunError, prefect_failure
from sdglm.tasks._store.workspace import Workspace

if TYPE_CHECKING:
    from prefect.client.orchestration import SyncPrefectClient

    from sdglm._study import Study
    from sdglm.tasks._stage.stage import Artifact

RECORDING_SECONDS = 30
_IMPORTED_BY_A_FLOW_RUN = ("prefect.artifacts", "prefect.flow_engine", "prefect.task_engine")


@dataclass
class Launch:
    """Holds what passes between a command and its flow, outside the flow's parameters.

    Prefect would store a parameter.
    """

    progress: Progress = field(default_factory=NoProgress)
    study: "Study | None" = None
    # A call's name -> its result, from the work that was done before a server answered.
    ready: "dict[str, Artifact]" = field(default_factory=dict)
    # Filled in by the flow.
    run_id: str | None = None
    flow_run_id: UUID | None = None
    finished_tasks: int = 0


_current: ContextVar[Launch] = ContextVar("launch")


def current_launch() -> Launch:
    """A blank one when a worker or Python code called the flow."""
    return _current.get(None) or Launch()


def started_by_a_command() -> bool:
    return _current.get(None) is not None


class Server(ExitStack):
    """The Prefect server for one command: PREFECT_API_URL, `sdglm up`, or else a temporary one.

    That ends with the `with` block.
    """

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self.workspace = workspace
        self.temporary: local.Service | None = None
        self._url: str | None = None

    def start(self) -> str:
        """Give the server's URL without waiting for it to answer. It starts only once."""
        self._url = self._url or standing_api_url(self.workspace)
        if self._url is None:
            port = local.claim_port()
            starting = local.prefect_server(self.workspace, port, lasting=False)
            self.temporary, self._url = self.enter_context(starting), local.api_url(port)
        return self._url


@contextmanager
def launched(
    workspace: Workspace,
    launch: Launch,
    *preload: str,
    server: Server | None = None,
    meanwhile: Callable[[Callable[[], bool]], None] = lambda waiting: None,
) -> Iterator[None]:
    """Make the flows inside the block use the workspace's `Server`.

    Import Prefect only inside it.

    While a temporary one starts, the `preload` modules are imported. Then `meanwhile` is called
    with a function that says whether the wait goes on.
    """
    workspace.create()
    with ExitStack() as stack:
        stack.callback(_current.reset, _current.set(launch))
        server = server or stack.enter_context(Server(workspace))
        url = server.start()
        if server.temporary:
            launch.progress.start("server", 1)
            _warm_up(workspace, preload)
            meanwhile(server.temporary.is_starting)
            server.temporary.wait_until_healthy()
            launch.progress.advance("server")
        stack.enter_context(connected(url))
        if server.temporary:
            stack.callback(_wait_until_recorded, launch)
        stack.callback(send_waiting_events, RECORDING_SECONDS)
        yield


def standing_api_url(workspace: Workspace) -> str | None:
    """Return the URL of a Prefect server that outlives this command, if there is one.

    Call it before importing Prefect.
    """
    local.bypass_proxies()
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
    if url := os.environ.get("PREFECT_API_URL"):
        return url
    os.environ["PREFECT_HOME"] = str(workspace.prefect_home)
    return local.lasting_api_url(workspace)


@contextmanager
def connected(url: str) -> Iterator["SyncPrefectClient"]:
    """Give a client of the Prefect server at `url`, for the length of the block."""
    from httpx import HTTPError
    from prefect import get_client
    from prefect.settings import temporary_settings

    settings: dict[Any, str] = {"api.url": url}
    # Prefect read the environment when it was imported, which may have been earlier.
    if login := os.environ.get("PREFECT_API_AUTH_STRING"):
        settings["api.auth_string"] = login
    with temporary_settings(settings):
        try:
            with get_client(sync_client=True) as client:
                client.hello()  # the health check would let wrong credentials pass
                yield client
        except HTTPError as error:
            raise prefect_failure(error, url) from None


def _warm_up(workspace: Workspace, modules: Sequence[str]) -> None:
    from sdglm.tasks._record.tracking.run import connect, tracking_errors
    from sdglm.tasks._stage.code import package_hash

    for module in (*modules, *_IMPORTED_BY_A_FLOW_RUN):
        import_module(module)
    package_hash()
    with suppress(RunError), tracking_errors(workspace):  # the flow reports a failure
        connect(workspace)


def _wait_until_recorded(launch: Launch) -> None:
    """Task runs reach the server as events, after the flow has ended."""
    from prefect import get_client

    if launch.flow_run_id is None:
        return
    finished = {
        "flow_runs": {"id": {"any_": [str(launch.flow_run_id)]}},
        "task_runs": {"state": {"type": {"any_": ["COMPLETED", "FAILED", "CRASHED"]}}},
    }
    # A killed Dask worker takes its unsent events with it, so give up once no more arrive.
    recorded, last_arrival = 0, time.monotonic()
    with get_client(sync_client=True) as client:
        while time.monotonic() - last_arrival < RECORDING_SECONDS:
            count = client.request("POST", "/task_runs/count", json=finished).json()
            if count >= launch.finished_tasks:
                return
            if count > recorded:
                recorded, last_arrival = count, time.monotonic()
            time.sleep(0.1)
