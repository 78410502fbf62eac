"""Runs stages. `TrackedSteps` does the same through Prefect.

A flow deals in values, such as a `Problem`, so that mypy can check each call. A stage deals in
`Artifact`s, which name values in the store. `Steps` translates: it remembers the artifact of each
value that it hands out, and passes that on when the value comes back as an argument.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from inspect import signature
from typing import Any, Generic, ParamSpec, TypeVar

from sdglm._threads import usable_cores
from sdglm.flows._engine.progress import NoProgress, Progress
from sdglm.tasks._stage.stage import Artifact, Stage
from sdglm.tasks._store.objects import Store

P = ParamSpec("P")
R = TypeVar("R")


@dataclass(frozen=True, eq=False)
class StageCall(Generic[R]):
    """A stage with its arguments, not yet run."""

    stage: Stage[..., R]
    arguments: Mapping[str, object]
    label: str = ""

    def named(self, label: str) -> "StageCall[R]":
        """Say which fold or batch this is. Prefect shows the label."""
        return replace(self, label=label)

    @property
    def name(self) -> str:
        return f"{self.stage.name} ({self.label})" if self.label else self.stage.name


def call(stage: Stage[P, R], /, *positional: P.args, **arguments: P.kwargs) -> StageCall[R]:
    """Bind a stage to its arguments, as one of the calls for `Steps.fan_out`."""
    return StageCall(stage, signature(stage.function).bind(*positional, **arguments).arguments)


class Steps:
    """Runs stages against a store, and keeps the artifact of each.

    With `executor`, a fan-out is computed there while a thread waits for each call.
    """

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
        # By the value's id. The value is kept too, so that its id cannot pass to another.
        self._handed_out: dict[int, tuple[object, Artifact]] = {}

    def run(self, stage: Stage[P, R], /, *positional: P.args, **arguments: P.kwargs) -> R:
        """Run a stage, or reuse its stored result, and give its value."""
        planned = call(stage, *positional, **arguments)
        self.progress.start(stage.name, 1)
        value: R = self._keep(planned, self._run_one(planned))
        return value

    def fan_out(self, calls: Iterable[StageCall[R]]) -> list[R]:
        """Run calls of one stage side by side, and give their values in order."""
        if not (planned := list(calls)):
            return []
        self.progress.start(planned[0].stage.name, len(planned))
        made = zip(planned, self._run_many(planned), strict=True)
        return [self._keep(each, artifact) for each, artifact in made]

    def adopt(self, artifact: Artifact) -> Any:
        """The value of an artifact in the store, fit to be a stage's argument."""
        value = self._load(artifact)
        if value is None or isinstance(value, int | float | str):
            # Python shares such objects, so a plain argument could be taken for this one.
            raise TypeError(f"The stage {artifact.stage} must give a table or a dataclass")
        self._handed_out[id(value)] = (value, artifact)
        return value

    def artifact_of(self, value: object) -> Artifact:
        return self._handed_out[id(value)][1]

    def _load(self, artifact: Artifact) -> Any:
        """A flow only hands a snapshot on. The stage that reads it loads its files' bytes."""
        return self.store.load(artifact.sha256, with_sources=False)

    def _job(self, planned: StageCall[Any], executor: Executor | None = None) -> partial[Artifact]:
        """The call with artifacts for values, small enough to send to a worker."""
        arguments = {name: self._stored(value) for name, value in planned.arguments.items()}
        return partial(planned.stage.run, self.store, executor=executor, **arguments)

    def _stored(self, value: object) -> object:
        if id(value) in self._handed_out:
            return self.artifact_of(value)
        return [self._stored(item) for item in value] if isinstance(value, list) else value

    def _run_one(self, planned: StageCall[Any]) -> Artifact:
        return self._job(planned)()

    def _run_many(self, calls: Sequence[StageCall[Any]]) -> Iterator[Artifact]:
        jobs = [self._job(each, self.executor) for each in calls]
        with ThreadPoolExecutor(self.threads) as pool:
            yield from pool.map(lambda job: job(), jobs)

    def _keep(self, planned: StageCall[Any], artifact: Artifact) -> Any:
        self.artifacts.append(artifact)
        self.progress.advance(artifact.stage, cached=artifact.cached)
        return self.adopt(artifact)
