"""The frame of every flow: one run at a time, recorded whatever becomes of it."""

import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, contextmanager, suppress
from datetime import date
from functools import partial
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from uuid import UUID

from prefect import State, get_client
from prefect.exceptions import PrefectException
from prefect.runtime import flow_run
from prefect.states import Crashed
from prefect.task_runners import TaskRunner

from sdglm._errors import InputError
from sdglm._remote import RemoteError
from sdglm._study import Study, load_study
from sdglm._study.schema import RunSection
from sdglm.flows._engine.launch import Launch, current_launch
from sdglm.flows._engine.limits import time_limit
from sdglm.flows._engine.prefect_tasks import action_task, parent, stage_task
from sdglm.flows._engine.processes import worker_processes
from sdglm.flows._engine.progress import Progress
from sdglm.flows._engine.runners import result_of, task_runner
from sdglm.flows._engine.steps import StageCall, Steps
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import Manifest, run_lock_name
from sdglm.tasks._record.run import Run, run_title
from sdglm.tasks._retention.finishing import settle_workspace, settled
from sdglm.tasks._shield import shielded
from sdglm.tasks._stage.action import Action
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import Store, object_name
from sdglm.tasks._store.workspace import Workspace

P = ParamSpec("P")
R = TypeVar("R")


class TrackedSteps(Steps):
    """Runs each stage as a Prefect task, and lists its artifact in the run's manifest."""

    def __init__(
        self, record: Run, options: RunSection, launch: Launch, stack: ExitStack, processes: bool
    ) -> None:
        super().__init__(record.store, options.threads, launch.progress)
        if processes and not options.dask:
            self.executor = stack.enter_context(worker_processes(self.threads))
        self.record = record
        self.artifacts = record.manifest.artifacts
        self._dask, self._launch, self._stack = options.dask, launch, stack
        self._runner: TaskRunner[Any] | None = None
        self._task_run_ids: dict[StageCall[Any], UUID | None] = {}
        # A value's id -> the task runs that gave it. Equal artifacts share one value.
        self._producers: dict[int, list[State[str]]] = defaultdict(list)
        self._outcomes: list[object] = []  # of actions, kept so that their ids stay theirs

    def act(self, action: Action[P, R], /, *positional: P.args, **arguments: P.kwargs) -> R:
        """Run a task that is not cached, and give its value."""
        self.record.confirm_turn()
        self.progress.start(action.name, 1)
        self.record.tracker.log_params({f"task.{action.name}": action.version})
        started = time.perf_counter()
        work = partial(action.function, *positional, **arguments)
        parameters = self._parameters(action.name, work, [*positional, *arguments.values()])
        state: State[R] = action_task(action)(**parameters, return_state=True)
        self._launch.finished_tasks += 1
        self.record.tracker.log_metrics({f"seconds.{action.name}": time.perf_counter() - started})
        value = state.result()
        if value is not None:
            self._outcomes.append(value)
            self._producers[id(value)].append(parent(state.state_details.task_run_id))
        self.progress.advance(action.name)
        return value

    def _run_one(self, planned: StageCall[Any]) -> Artifact:
        given = self._parameters(planned.name, self._work(planned), planned.arguments.values())
        state: State[Any] = stage_task(planned.stage)(**given, return_state=True)
        self._launch.finished_tasks += 1
        self._task_run_ids[planned] = state.state_details.task_run_id
        artifact: Artifact = state.result()
        return artifact

    def _run_many(self, calls: Sequence[StageCall[Any]]) -> Iterator[Artifact]:
        self.record.checkpoint()
        if self._runner is None:
            self._runner = self._stack.enter_context(task_runner(self._dask, self.threads))
        futures = []
        for each in calls:
            work = self._work(each, self.executor)
            given = self._parameters(each.name, work, each.arguments.values())
            futures.append(self._runner.submit(stage_task(each.stage), given))
        for each, future in zip(calls, futures, strict=True):
            try:
                artifact = result_of(future, self._runner)
            except RunError:
                if not self._dask:  # there, the worker may have died without a word to Prefect
                    self._launch.finished_tasks += 1
                raise
            self._launch.finished_tasks += 1
            self._task_run_ids[each] = future.task_run_id
            yield artifact

    def _work(
        self, planned: StageCall[Any], executor: Executor | None = None
    ) -> Callable[[], Artifact]:
        ready = self._launch.ready.pop(planned.name, None)
        return (lambda: ready) if ready else self._job(planned, executor)

    def _keep(self, planned: StageCall[Any], artifact: Artifact) -> Any:
        value = super()._keep(planned, artifact)
        self._producers[id(value)].append(parent(self._task_run_ids.pop(planned)))
        return value

    def _parameters(
        self, name: str, work: Callable[[], object], arguments: Iterable[object]
    ) -> dict[str, Any]:
        """What Prefect is given. The arguments stay inside `work`, where it does not look."""
        return {
            "work": work,
            "store": self.store,
            "name": name,
            "parents": self._parents(arguments),
        }

    def _parents(self, arguments: Iterable[object]) -> list[State[str]]:
        found = []
        for value in arguments:
            if id(value) in self._producers:
                found += self._producers[id(value)]
            elif isinstance(value, list):
                found += self._parents(value)
        return found


def study_on_record(path: str | Path, workspace: Workspace, kind: str, as_of: date | None) -> Study:
    """Load a flow's study. A file that is refused leaves a failed run under the file's name."""
    try:
        return current_launch().study or load_study(path)
    except (InputError, RemoteError):
        with tracked_run(workspace, kind, Path(path).stem, as_of=as_of):
            raise


@contextmanager
def tracked_run(
    workspace: Workspace,
    kind: str,
    name: str,
    options: RunSection | None = None,
    *,
    as_of: date | None = None,
    processes: bool = False,
) -> Iterator[TrackedSteps]:
    """Open a run's record, and give the steps that run as Prefect tasks.

    Call inside a flow. No exception leaves it with patient data in its text.

    `processes` suits fanned-out stages that hold the GIL.
    """
    options, launch = options or RunSection(), current_launch()
    launch.flow_run_id = UUID(flow_run.id)
    title = run_title(kind, name, as_of)
    with get_client(sync_client=True) as client:
        client.update_flow_run(launch.flow_run_id, name=title)
    with ExitStack() as stack:
        stack.enter_context(shielded(Store(str(workspace.store))))
        archive = Archive.at(workspace, options.store).create()
        confirm = stack.enter_context(_turn(archive, run_lock_name(kind, name), launch.progress))
        settle_workspace(archive)
        record = Run(archive, kind, name, options, flow_run.id, title, confirm)
        try:
            with (
                shielded(record.store),
                time_limit(record, options.timeout_hours),
                ExitStack() as runners,
            ):
                record.open()
                launch.run_id = record.manifest.run_id
                _mark_crashed(record.close_dead_runs())
                with settled(archive):
                    drop_removed(launch.ready, archive.store)
                yield TrackedSteps(record, options, launch, runners, processes)
                record.complete()
        except RunError as error:
            record.abort("failed", str(error))
            raise
        except BaseException:
            record.abort("killed", "The run was interrupted.")
            raise


@contextmanager
def _turn(archive: Archive, name: str, progress: Progress) -> Iterator[Callable[[], None]]:
    waiting = False

    def wait() -> None:
        nonlocal waiting
        if not waiting:
            progress.start("waiting", 1)
        waiting = True

    with archive.lock(name, wait) as confirm:
        if waiting:
            progress.advance("waiting")
        yield confirm


def drop_removed(ready: dict[str, Artifact], store: Store) -> None:
    """Forget the results computed ahead that the store no longer has.

    An erasure or a pruning may have taken what a command stored before its flow began.
    """
    if any(store.modified(object_name(artifact.sha256)) is None for artifact in ready.values()):
        ready.clear()


def _mark_crashed(dead: list[Manifest]) -> None:
    for manifest in dead:
        # Its flow run may be on another server.
        with suppress(PrefectException, ValueError), get_client(sync_client=True) as client:
            flow_run = client.read_flow_run(UUID(manifest.prefect_flow_run_id or ""))
            if flow_run.state and flow_run.state.is_running():
                client.set_flow_run_state(flow_run.id, Crashed(message=manifest.error), force=True)
