"""Servers on loopback that end with the process that started them."""

import json
import os
import socket
import subprocess
import sys
import time
from base64 import b64encode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException
from pathlib import Path
from urllib.parse import urlsplit

from sdglm._errors import InputError
from sdglm.tasks._failure import RunError
from sdglm.tasks._store.files import make_private_folder
from sdglm.tasks._store.workspace import Workspace

HOST = "127.0.0.1"
START_SECONDS = 300
PREFECT_DATABASE = "prefect.db"
_LEASES_ON_DISK = "prefect.server.concurrency.lease_storage.filesystem"

# By default the server stores task runs one at a time, and falls far behind a quick flow.
_PROMPT_RECORDING = {
    f"PREFECT_SERVER_SERVICES_{service}_{setting}": value
    for service in ("TASK_RUN_RECORDER", "EVENT_PERSISTER")
    for setting, value in (
        ("READ_BATCH_SIZE", "500"),
        ("BATCH_SIZE", "500"),
        ("FLUSH_INTERVAL", "1"),  # it is cut to whole seconds, and 0 keeps a core busy
    )
}


@dataclass(frozen=True)
class Service:
    """A process that sdglm started, with its log and the URL that shows its health."""

    name: str
    process: "subprocess.Popen[bytes]"
    log: Path
    health_url: str

    def check(self) -> None:
        if self.process.poll() is not None:
            raise RunError(f"The {self.name} stopped. Its log is {self.log}.")

    def is_starting(self) -> bool:
        return self.process.poll() is None and not answers(self.health_url)

    def wait_until_healthy(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while not answers(self.health_url):
            self.check()
            if time.monotonic() > deadline:
                raise RunError(f"The {self.name} did not start in time. Its log is {self.log}.")
            time.sleep(0.1)


@contextmanager
def service(
    name: str, arguments: Sequence[str], workspace: Workspace, env: Mapping[str, str], health: str
) -> Iterator[Service]:
    """Run `python -m ARGUMENTS` until the block ends."""
    log = make_private_folder(workspace.logs) / f"{name.lower().replace(' ', '-')}.log"
    tether = [sys.executable, "-P", str(Path(__file__).with_name("tether.py"))]
    with log.open("ab") as output:
        process = subprocess.Popen(
            [*tether, sys.executable, "-P", "-m", *arguments],
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            cwd=workspace.root,
            env={**os.environ, **env},
            start_new_session=True,  # Ctrl-C must not stop a server before its clients
        )
    try:
        yield Service(name, process, log, health)
    finally:
        process.communicate()


def prefect_server(
    workspace: Workspace, port: int, *, lasting: bool
) -> AbstractContextManager[Service]:
    """Start a server on the workspace's database. A lasting one adds the UI and the scheduler."""
    home = make_private_folder(workspace.prefect_home)
    database = f"sqlite+aiosqlite:///{(home / PREFECT_DATABASE).as_posix()}"
    env = {
        **_PROMPT_RECORDING,
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": api_url(port),
        "PREFECT_API_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": database,
        "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # it is done under a lock
        "PREFECT_SERVER_DATABASE_TIMEOUT": "60",
        "PREFECT_API_BLOCKS_REGISTER_ON_START": str(lasting),
        "PREFECT_UI_ENABLED": str(lasting),
        "PREFECT_UI_STATIC_DIRECTORY": str(home / "ui"),
        "PREFECT_UI_API_URL": "/api",
        # The default lets any web page that the user opens call this server.
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://{HOST}:{port}",
    }
    if lasting:
        # A slot is counted in the database. If its lease were lost, nothing would give it back.
        env["PREFECT_SERVER_CONCURRENCY_LEASE_STORAGE"] = _LEASES_ON_DISK
    command = [
        "sdglm.flows._servers.prefect_server",
        HOST,
        str(port),
        "lasting" if lasting else "temporary",
    ]
    return service("Prefect server", command, workspace, env, f"{api_url(port)}/health")


def api_url(port: int) -> str:
    """Return the API's URL for a Prefect server on this machine."""
    return f"http://{HOST}:{port}/api"


def claim_port(port: int = 0, *, flag: str = "") -> int:
    """Check that a port is free; 0 picks one that is."""
    with socket.socket() as probe:
        probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        try:
            probe.bind((HOST, port))
        except OSError:
            raise InputError(f"Port {port} is not free. Choose another with {flag}.") from None
        return int(probe.getsockname()[1])


def answers(url: str) -> bool:
    parts, headers = urlsplit(url), {}
    if parts.path.startswith("/api/") and (login := os.environ.get("PREFECT_API_AUTH_STRING")):
        headers["Authorization"] = f"Basic {b64encode(login.encode()).decode()}"
    connection = HTTPConnection(parts.netloc, timeout=10)
    try:
        connection.request("GET", parts.path, headers=headers)
        return connection.getresponse().status == 200
    except (OSError, HTTPException):
        return False
    finally:
        connection.close()


def services_file(workspace: Workspace) -> Path:
    """Where `sdglm up` leaves its addresses while it runs."""
    return workspace.root / "up.json"


def lasting_api_url(workspace: Workspace) -> str | None:
    """Return the URL of the Prefect server of `sdglm up`, if that is running on this workspace."""
    try:
        url = str(json.loads(services_file(workspace).read_bytes())["prefect_api_url"])
    except FileNotFoundError:
        return None
    # The file outlives a killed `up`, and its port may since have gone to another server.
    return url if workspace.is_locked("up") and answers(f"{url}/health") else None


def bypass_proxies() -> None:
    """Keep requests to this machine's own servers from going through a proxy."""
    for name in ("no_proxy", "NO_PROXY"):
        listed = os.environ.get(name) or os.environ.get(name.swapcase(), "")
        if HOST not in listed.split(",") and listed != "*":
            os.environ[name] = f"{listed},{HOST}".lstrip(",")
