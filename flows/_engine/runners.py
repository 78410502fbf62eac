"""Where a fan-out runs: local threads, or an existing Dask cluster."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from sdglm._errors import InputError
from sdglm._remote import is_url, locate
from sdglm._study import Study
from sdglm._study.schema import RunSection
from sdglm.tasks._failure import RunError
from sdglm.tasks._stage.code import package_hash
from sdglm.tasks._store.archive import store_location

if TYPE_CHECKING:
    from prefect.futures import PrefectFuture
    from prefect.task_runners import TaskRunner

WORKER_WAIT_SECONDS = 120
_WORKER_CHECK_SECONDS = 10  # how often a waiting flow looks whether any worker is left


def run_options(study: Study) -> RunSection:
    """Return the study's `[run]` table, with its folders made absolute."""
    root = study.run.artifact_root
    if root and not root.startswith("dbfs:") and not is_url(root):
        place = locate(study.folder, root)
        root = place if isinstance(place, str) else str(place.resolve())
    return study.run.model_copy(update={"store": store_location(study), "artifact_root": root})


def check_runner(dask: str | None) -> None:
    """Refuse a study that asks for Dask when prefect-dask is not installed."""
    if dask and find_spec("prefect_dask") is None:
        message = "`[run] dask` needs prefect-dask. Install sdglm with its `dask` extra."
        raise InputError(message, public=message)


@contextmanager
def task_runner(dask: str | None, threads: int) -> Iterator["TaskRunner[Any]"]:
    check_runner(dask)
    if not dask:
        from prefect.task_runners import ThreadPoolTaskRunner

        with ThreadPoolTaskRunner[Any](max_workers=threads) as pool:
            yield pool
        return

    from prefect_dask.task_runners import DaskTaskRunner

    from sdglm.flows._engine.dask_plugin import NoTelemetry

    runner: Any = DaskTaskRunner(address=dask)
    with runner:
        try:
            _wait_for_a_worker(runner.client)
        except (OSError, ValueError):
            raise RunError(
                f"No Dask scheduler answers at {dask}. Start it, or correct `[run] dask`."
            ) from None
        try:
            runner.client.register_plugin(NoTelemetry())
            same_code = set(runner.client.run(package_hash).values()) <= {package_hash()}
        except Exception:  # whatever a worker raises that cannot import sdglm
            same_code = False
        if not same_code:
            raise RunError("A Dask worker lacks this release of sdglm. Install it on them all.")
        yield runner


def result_of(future: "PrefectFuture[Any]", runner: "TaskRunner[Any]") -> Any:
    """Wait for a task. Dask itself would wait for ever once its last worker has died."""
    while hasattr(runner, "client"):
        try:
            return future.result(timeout=_WORKER_CHECK_SECONDS)
        except TimeoutError:
            _wait_for_a_worker(runner.client)
    return future.result()


def _wait_for_a_worker(client: Any) -> None:
    try:
        client.wait_for_workers(1, timeout=WORKER_WAIT_SECONDS)
    except TimeoutError:
        raise RunError("The Dask cluster has no worker. Start one and run again.") from None
