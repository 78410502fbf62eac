"""Set up Dask workers, those that join later too, before a task makes them import Prefect."""

from distributed import WorkerPlugin

from sdglm.tasks._environment import prepare_environment


class NoTelemetry(WorkerPlugin):
    name = "sdglm-no-telemetry"  # so that each run replaces the last one's

    def setup(self, worker: object) -> None:
        prepare_environment()
