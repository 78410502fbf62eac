"""`sdglm demo`, beside the wait for its temporary Prefect server."""

import tempfile
import time
from pathlib import Path

from benchmarks.commands import SDGLM, timed
from benchmarks.measure import row
from sdglm.flows._servers import local
from sdglm.tasks._store.workspace import Workspace


def _server_wait(folder: Path) -> float:
    """Seconds until a temporary server on that workspace answers a client, with nothing else on."""
    workspace, port = Workspace.at(folder).create(), local.claim_port()
    started = time.perf_counter()
    with local.prefect_server(workspace, port, lasting=False) as server:
        server.wait_until_healthy()
        assert local.answers(f"{local.api_url(port)}/hello")
        return time.perf_counter() - started


def _demo(folder: Path) -> None:
    # Empty caches, as after an install.
    caches = {"NUMBA_CACHE_DIR": str(folder / "numba"), "MPLCONFIGDIR": str(folder / "fonts")}
    first = timed(SDGLM, "demo", "--workspace", folder / "workspace", **caches)
    row("`sdglm demo`, the first time, compiling included", str(first))
    for case, used, alike in (("the same", "workspace", "workspace"), ("a new", "new", "empty")):
        demo = timed(SDGLM, "demo", "--workspace", folder / used, **caches)
        wait = _server_wait(folder / alike)
        row(
            f"`sdglm demo` again in {case} workspace, against the wait for its server alone",
            f"{demo.seconds / wait:.2f} ({demo} against {wait:.1f} s)",
        )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        _demo(Path(folder))
