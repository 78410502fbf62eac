"""A refit's stages, worked out while its temporary Prefect server starts.

The flow still runs each of them as a task, which takes its result from `Launch.ready`.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from datetime import date
from typing import Any

from sdglm._study import Study
from sdglm.flows._engine.launch import Launch
from sdglm.flows._engine.steps import StageCall, Steps
from sdglm.flows._engine.tracked import drop_removed
from sdglm.flows._prepare import prepare
from sdglm.flows.refit import estimate
from sdglm.tasks._record.manifest import run_lock_name
from sdglm.tasks._retention.finishing import settled
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot


def work_ahead(
    study: Study,
    workspace: Workspace,
    as_of: date | None,
    launch: Launch,
    waiting: Callable[[], bool],
) -> None:
    """Go on from the preflight for as long as `waiting` holds."""
    # The flow will meet the same failure, and retry it or put it on record in public words.
    with suppress(Exception):
        archive = Archive.of(workspace, study)
        if study.run.dask or archive.is_locked(run_lock_name("refit", study.name)):
            return  # the work is the cluster's, or another run is doing it
        with settled(archive):
            drop_removed(launch.ready, archive.store)
            if launch.ready:
                steps = _StepsAhead(archive.store, launch.ready, waiting)
                files = steps.run(snapshot, study=study, as_of=as_of)
                prepared = prepare(steps, files, study, as_of)
                estimate(steps, prepared.problem, prepared.settings, study)


class _WaitIsOverError(Exception):
    """The flow does the rest, where Prefect can watch it."""


class _StepsAhead(Steps):
    """One call at a time, so that the server has a core and the flow can soon take over."""

    def __init__(
        self, store: Store, ready: dict[str, Artifact], waiting: Callable[[], bool]
    ) -> None:
        super().__init__(store)
        self._ready, self._waiting = ready, waiting

    def _run_one(self, planned: StageCall[Any]) -> Artifact:
        if planned.name not in self._ready:
            if not self._waiting():
                raise _WaitIsOverError
            self._ready[planned.name] = super()._run_one(planned)
        return self._ready[planned.name]

    def _run_many(self, calls: Sequence[StageCall[Any]]) -> Iterator[Artifact]:
        return map(self._run_one, calls)
