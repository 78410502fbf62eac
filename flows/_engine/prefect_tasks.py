"""Prefect's side of a stage: versioned tasks that retry passing faults and leak nothing."""

from collections.abc import Callable
from functools import cache
from typing import Any
from uuid import UUID

from prefect import State, Task
from prefect.cache_policies import NO_CACHE
from prefect.states import Completed

from sdglm.tasks._failure import RunError
from sdglm.tasks._shield import shielded
from sdglm.tasks._stage.action import Action
from sdglm.tasks._stage.stage import Artifact, Stage
from sdglm.tasks._store.objects import Store

RETRY_DELAYS: tuple[float, ...] = (1, 4, 15)


def stage_task(stage: Stage[Any, Any]) -> Task[..., State[Artifact]]:
    return _task(_run_stage, stage.name, stage.version, RETRY_DELAYS)


def action_task(action: Action[Any, Any]) -> Task[..., Any]:
    return _task(_run_action, action.name, action.version, RETRY_DELAYS)


def parent(task_run_id: UUID | None) -> State[str]:
    """Stands for a finished task run among `parents`, from which Prefect draws the graph."""
    return Completed(data=str(task_run_id), state_details={"task_run_id": task_run_id})


def _run_stage(
    work: Callable[[], Artifact], store: Store, name: str, parents: list[str]
) -> State[Artifact]:
    with shielded(store):
        artifact = work()
    return Completed(name="Cached" if artifact.cached else "Completed", data=artifact)


def _run_action(work: Callable[[], object], store: Store, name: str, parents: list[str]) -> object:
    with shielded(store):
        return work()


@cache
def _task(
    function: Callable[..., Any], name: str, version: int, delays: tuple[float, ...]
) -> Task[..., Any]:
    return Task(
        function,
        name=name,
        task_run_name="{name}",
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
