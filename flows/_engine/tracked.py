"""The frame of every flow: one run at a time, recorded whatever becomes of it."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar, cast
from uuid import UUID

from filelock import Timeout
from prefect import State, get_client
from prefect.context import FlowRunContext
from prefect.exceptions import PrefectException
from prefect.states import Crashed
from prefect.task_runners import TaskRunner

from sdglm._study.schema import Run as RunOptions
from sdglm.flows._engine.launch import Launch, current_launch
from sdglm.flows._engine.prefect_tasks import action_task, stage_task
from sdglm.flows._engine.processes import worker_processes
from sdglm.flows._engine.runners import result_of, task_runner
from sdglm.flows._engine.steps import Job, Steps
from sdglm.tasks._failure import RunError, shielded
from sdglm.tasks._record.manifest import Manifest, run_lock_name
from sdglm.tasks._record.run import Run
from sdglm.tasks._stage.stage import Artifact, Stage, parent_hashes
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace

T = TypeVar("T")


class TrackedSteps(Steps):
    """Runs each stage as a Prefect task, and lists its artifact in the run's manifest."""

    def __init__(
        self, record: Run, options: RunOptions, launch: Launch, stack: ExitStack, processes: bool
    ) -> None:
        super().__init__(record.store, options.threads, launch.progress)
        if processes and not options.dask:
            self.executor = stack.enter_context(worker_processes(self.threads))
        self.record = record
        self.artifacts = record.manifest.artifacts
        self._dask, self._launch, self._stack = options.dask, launch, stack
        self._runner: TaskRunner[Any] | None = None

    def call(self, name: str, version: int, action: Callable[[], T]) -> T:
        """Run work that is not cached. It is retried, so it must be safe to repeat."""
        self.progress.start(name, 1)
        self.record.tracker.log_params({f"task.{name}": version})
        started = time.perf_counter()
        state: State[T] = action_task(name, version)(action, self.store, return_state=True)
        self._launch.finished_tasks += 1
        self.record.tracker.log_metrics({f"seconds.{name}": time.perf_counter() - started})
        result = state.result()
        self.progress.advance(name)
        return result

    def _run_one(self, stage: Stage[Any, Any], job: Job) -> Artifact:
        ready = self._launch.ready.pop(stage.name, None)
        task, parents = stage_task(stage), parent_hashes(*job.args)
        state = task(lambda: ready or job(), self.store, parents, return_state=True)
        self._launch.finished_tasks += 1
        return cast(Artifact, state.result())

    def _run_many(self, stage: Stage[Any, Any], jobs: Sequence[Job]) -> Iterator[Artifact]:
        self.record.checkpoint()
        if self._runner is None:
            self._runner = self._stack.enter_context(task_runner(self._dask, self.threads))
        task = stage_task(stage)
        futures = [
            self._runner.submit(
                task, {"action": job, "store": self.store, "parents": parent_hashes(*job.args)}
            )
            for job in jobs
        ]
        for future in futures:
            try:
                artifact = result_of(future, self._runner)
            except RunError:
                self._launch.finished_tasks += not self._dask
                raise
            self._launch.finished_tasks += 1
            yield artifact


@contextmanager
def tracked_run(
    workspace: Workspace,
    kind: str,
    name: str,
    options: RunOptions | None = None,
    *,
    processes: bool = False,
) -> Iterator[TrackedSteps]:
    """Call inside a flow. No exception leaves it with patient data in its text.

    `processes` suits mapped stages that hold the GIL.
    """
    options, launch, context = options or RunOptions(), current_launch(), FlowRunContext.get()
    launch.flow_run_id = context.flow_run.id if context and context.flow_run else None
    with ExitStack() as stack:
        stack.enter_context(shielded(Store(str(workspace.store))))
        stack.enter_context(_turn(workspace.create(), run_lock_name(kind, name), launch))
        record = Run(workspace, kind, name, options.store, str(launch.flow_run_id))
        try:
            with shielded(record.store), ExitStack() as runners:
                record.open()
                launch.run_id = record.manifest.run_id
                _mark_crashed(record.close_dead_runs())
                yield TrackedSteps(record, options, launch, runners, processes)
                record.complete()
        except RunError as error:
            record.abort("failed", str(error))
            raise
        except BaseException:
            record.abort("killed", "The run was interrupted.")
            raise


@contextmanager
def _turn(workspace: Workspace, name: str, launch: Launch) -> Iterator[None]:
    lock = workspace.lock(name)
    try:
        lock.acquire(blocking=False)
    except Timeout:
        launch.progress.start("waiting", 1)
        lock.acquire()
        launch.progress.advance("waiting")
    try:
        yield
    finally:
        lock.release()


def _mark_crashed(dead: list[Manifest]) -> None:
    for manifest in dead:
        # Its flow run may be on another server.
        with suppress(PrefectException, ValueError), get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(UUID(manifest.prefect_flow_run_id or ""))
            if flow_run.state and flow_run.state.is_running():
                client.set_flow_run_state(flow_run.id, Crashed(message=manifest.error), force=True)
