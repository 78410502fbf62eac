"""Runs stages. `TrackedSteps` does the same through Prefect."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from functools import partial
from typing import Any, Protocol

from sdglm._threads import usable_cores
from sdglm.tasks._stage.stage import Artifact, Stage
from sdglm.tasks._store.objects import Store

Call = tuple[object, ...]
Job = partial[Artifact]


class Progress(Protocol):
    def start(self, name: str, total: int) -> None: ...
    def advance(self, name: str, *, cached: bool = False) -> None: ...


class NoProgress:
    def start(self, name: str, total: int) -> None:
        pass

    def advance(self, name: str, *, cached: bool = False) -> None:
        pass


class Steps:
    """With `executor`, mapped stages are computed there while a thread waits for each."""

    def __init__(
        self,
        store: Store,
        threads: int | None = None,
        progress: Progress | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.store, self.executor = store, executor
        self.threads = threads or usable_cores()
        self.progress = progress or NoProgress()
        self.artifacts: list[Artifact] = []

    def run(self, stage: Stage[Any, Any], *arguments: object) -> Artifact:
        self.progress.start(stage.name, 1)
        return self._keep(self._run_one(stage, partial(stage.run, self.store, *arguments)))

    def map(self, stage: Stage[Any, Any], calls: Sequence[Call]) -> list[Artifact]:
        """Run a stage once for each tuple of arguments, side by side."""
        if not calls:
            return []
        self.progress.start(stage.name, len(calls))
        jobs = [partial(stage.run, self.store, *call, executor=self.executor) for call in calls]
        return [self._keep(artifact) for artifact in self._run_many(stage, jobs)]

    def _run_one(self, stage: Stage[Any, Any], job: Job) -> Artifact:
        return job()

    def _run_many(self, stage: Stage[Any, Any], jobs: Sequence[Job]) -> Iterator[Artifact]:
        with ThreadPoolExecutor(self.threads) as pool:
            yield from pool.map(lambda job: job(), jobs)

    def _keep(self, artifact: Artifact) -> Artifact:
        self.artifacts.append(artifact)
        self.progress.advance(artifact.stage, cached=artifact.cached)
        return artifact
