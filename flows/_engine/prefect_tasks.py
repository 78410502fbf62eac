"""Prefect's side of a stage: versioned tasks that retry passing faults and leak nothing."""

from collections.abc import Callable
from functools import cache
from typing import Any

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from sdglm.tasks._failure import RunError, shielded
from sdglm.tasks._stage.stage import Artifact, Stage
from sdglm.tasks._store.objects import Store

RETRY_DELAYS: tuple[float, ...] = (1, 4, 15)


def stage_task(stage: Stage[Any, Any]) -> Task[..., State[Artifact]]:
    return _task(_run_stage, stage.name, stage.version, RETRY_DELAYS)


def action_task(name: str, version: int) -> Task[..., Any]:
    """A task for work that is not cached, such as publishing."""
    return _task(_run_action, name, version, RETRY_DELAYS)


def _run_stage(action: Callable[[], Artifact], store: Store, parents: list[str]) -> State[Artifact]:
    """Prefect draws the graph of a run from `parents`, which it knows as earlier results."""
    with shielded(store):
        artifact = action()
    return Completed(name="Cached" if artifact.cached else "Completed", data=artifact)


def _run_action(action: Callable[[], object], store: Store) -> object:
    with shielded(store):
        return action()


@cache
def _task(
    function: Callable[..., Any], name: str, version: int, delays: tuple[float, ...]
) -> Task[..., Any]:
    return Task(
        function,
        name=name,
        version=str(version),
        # Prefect's cache would miss a change to a file, to the library or to `version`.
        cache_policy=NO_CACHE,
        persist_result=False,
        retries=len(delays),
        retry_delay_seconds=list(delays),
        retry_condition_fn=_is_transient,
    )


def _is_transient(task: Any, task_run: Any, state: State[Any]) -> bool:
    return isinstance(state.data, RunError) and state.data.transient
