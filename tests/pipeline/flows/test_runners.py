"""The same numbers on a Dask cluster, and with an object store."""

import asyncio
import itertools
import signal
from contextlib import ExitStack, contextmanager
from functools import partial

from sdglm.flows._servers.local import HOST, claim_port
from sdglm.tasks._store.objects import Store
from tests.helpers.waiting import PATIENCE_SECONDS, wait_for
from tests.pipeline.faults import deaf_address, die, in_stage
from tests.pipeline.support import FORKS
from tests.pipeline.variants import analyse

ON_LOOPBACK = {"host": HOST, "dashboard": False, "dashboard_address": f"{HOST}:0"}


def serve(make):
    async def main():
        async with make() as node:
            await node.finished()

    asyncio.run(main())


def scheduler(port):
    from distributed import Scheduler

    serve(partial(Scheduler, port=port, **ON_LOOPBACK))


def worker(address, folder, doomed):
    from distributed import Worker

    batches = itertools.count(1)
    if doomed:
        in_stage("bootstrap", lambda: next(batches) == 2 and die())
    serve(partial(Worker, address, nthreads=1, local_directory=folder, **ON_LOOPBACK))


@contextmanager
def running(target, *arguments):
    process = FORKS.Process(target=target, args=arguments)
    process.start()
    try:
        yield process
    finally:
        process.kill()
        process.join()


def test_dask_gives_the_same_numbers_when_a_worker_is_killed(refit, hospital, prefect, tmp_path):
    from distributed import Client

    pooled, store = {"pooling": "auto"}, Store.in_memory()
    hospital.configure(model=pooled)
    [here] = [each for each in analyse(hospital, store) if each.stage == "assemble"]
    port = claim_port()
    address = f"tcp://{HOST}:{port}"
    with ExitStack() as stack:
        stack.enter_context(running(scheduler, port))
        doomed = stack.enter_context(running(worker, address, str(tmp_path), True))
        stack.enter_context(running(worker, address, str(tmp_path), False))
        with Client(address, set_as_default=False) as client:
            client.wait_for_workers(2, timeout=PATIENCE_SECONDS)
        on_dask = {"dask": address, "batch_size": 3, "store": "../shared-folder"}
        hospital.configure(model=pooled, run=on_dask)

        done = refit()

        assert wait_for(lambda: doomed.exitcode) == -signal.SIGKILL
        with Client(address, set_as_default=False) as client:
            plugins = client.run(lambda dask_worker: list(dask_worker.plugins)).values()
            assert all("sdglm-no-telemetry" in found for found in plugins)
    # The killed worker's events are lost, so only the number of edges is certain.
    mine = {"id": {"any_": [done.manifest.prefect_flow_run_id]}}
    named = {"name": {"any_": ["assemble"]}}
    [run] = wait_for(lambda: prefect.post("task_runs/filter", flow_runs=mine, task_runs=named))
    assert len(run["task_inputs"]["parents"]) == 5 + 14  # single stages, and batches
    assert done.json["coefficients"] == store.load(here.sha256).table().to_dict("records")
    assert list((tmp_path / "shared-folder" / "objects").glob("*.parquet"))


def be_impatient():
    import dask

    dask.config.set({"distributed.comm.timeouts.connect": "0.2s"})


def test_a_scheduler_that_is_down_is_named(refit, hospital):
    with deaf_address() as address:
        hospital.configure(run={"dask": f"tcp://{address}"})
        assert "No Dask scheduler answers" in refit(fault=be_impatient, status=1).stderr
