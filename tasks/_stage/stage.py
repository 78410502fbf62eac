"""A cached stage: a library function whose arguments and result live in the store."""

import inspect
import time
from collections.abc import Callable
from concurrent.futures import Executor
from dataclasses import dataclass
from datetime import date
from functools import partial
from pkgutil import resolve_name
from types import SimpleNamespace
from typing import Any, Generic, ParamSpec, TypeVar

from numpy.linalg import LinAlgError
from pydantic import BaseModel

from sdglm._errors import InputError
from sdglm._settings import Settings
from sdglm._study import Study
from sdglm._threads import one_blas_thread
from sdglm.tasks._stage.code import code_hash, library_versions
from sdglm.tasks._stage.memory import release_freed_memory
from sdglm.tasks._store import codec
from sdglm.tasks._store.files import json_bytes, json_ready, sha256
from sdglm.tasks._store.objects import Blob, Store
from sdglm.tasks._store.tables import ArtifactTable

P = ParamSpec("P")
R = TypeVar("R")

EVERY_SETTING = ("*",)  # for `reads`
Reads = tuple[str, ...] | Callable[[Settings], tuple[str, ...]]


@dataclass(frozen=True)
class Artifact:
    """A reference to a stage's stored result, and how it came to be."""

    stage: str
    version: int
    sha256: str
    size: int
    parents: tuple[str, ...]
    arguments: dict[str, Any]  # all that the stage was given besides its parents
    code: str
    key: str | None  # None for a stage that always runs
    cached: bool
    seconds: float


@dataclass(frozen=True)
class Stage(Generic[P, R]):
    """Wraps `function`, which is given only the settings that `reads` names.

    An `Artifact` among the arguments, or a list of them, reaches the function as its value.
    Any other argument must be JSON, a date or a pydantic model.
    """

    name: str
    version: int  # raise it to discard cached results when the code's hash would not
    function: Callable[P, R]
    table: Callable[
        ..., ArtifactTable
    ]  # is given the result, then the function's arguments by name
    reads: Reads = ()  # or a function, if one setting decides whether another is read
    reads_outside: bool = False  # the result depends on more than the arguments
    # With `reads_outside`: further arguments, by name, each read from the store when it runs.
    from_store: tuple[tuple[str, Callable[[Store], object]], ...] = ()
    whole: tuple[str, ...] = ()  # the arguments whose bulky fields it reads: see `Store.load`

    def run(
        self, store: Store, *given: object, executor: Executor | None = None, **keywords: object
    ) -> Artifact:
        """Reuse the stored result or compute it: here, or in `executor`."""
        started = time.perf_counter()
        named = dict(inspect.signature(self.function).bind(*given, **keywords).arguments)
        parents = {name: found for name, value in named.items() if (found := parent_hashes(value))}
        others = {name: self._for_key(named[name]) for name in named if name not in parents}
        code = code_hash(self.function.__module__)
        identity = [self.name, self.version, codec.FORMAT, code, library_versions()]
        # repr keeps NaN apart from None
        key = None if self.reads_outside else sha256(json_bytes([identity, parents, repr(others)]))

        blob, cached = store.recall(key) if key else None, True
        if blob is None:
            compute = partial(self._compute, store, named)
            blob, held = executor.submit(compute).result() if executor else compute()
            cached = held and self.reads_outside
            if key:
                store.remember(key, blob)
        return Artifact(
            stage=self.name,
            version=self.version,
            sha256=blob.sha256,
            size=blob.size,
            parents=tuple(digest for found in parents.values() for digest in found),
            arguments=others,
            code=code,
            key=key,
            cached=cached,
            seconds=round(time.perf_counter() - started, 4),
        )

    def __reduce__(self) -> tuple[Callable[[str], Any], tuple[str]]:
        """A worker finds a stage as it would a function: by the name in its module."""
        return resolve_name, (f"{self.function.__module__}:{self.function.__name__}",)

    def _compute(self, store: Store, named: dict[str, object]) -> tuple[Blob, bool]:
        function: Callable[..., R] = self.function
        release_freed_memory()
        arguments = {
            name: store.load_afresh(value.sha256)
            if name in self.whole and isinstance(value, Artifact)
            else self._for_function(store, value)
            for name, value in named.items()
        }
        arguments |= {name: read(store) for name, read in self.from_store}
        with one_blas_thread():
            try:
                result = function(**arguments)
            except (FloatingPointError, LinAlgError) as error:
                message = (
                    f"These data cannot support this model: the {self.name} stage broke down. Look "
                    "for extreme values, merge thin levels, or use fewer covariates."
                )
                raise InputError(message, public=message) from error
            return store.save(result, self.table(result, **arguments))

    def _names_read(self, settings: Settings) -> tuple[str, ...]:
        declared = self.reads(settings) if callable(self.reads) else self.reads
        return (*declared, "arithmetic")  # a correction may fall in any stage

    def _for_function(self, store: Store, value: object) -> object:
        match value:
            case Artifact():
                return store.load(value.sha256)
            case list() | tuple() if parent_hashes(value):
                return [self._for_function(store, item) for item in value]
            case Settings() if self.reads != EVERY_SETTING:
                # Reading a setting that is not in the key must fail, or the cache would go stale.
                # A regressor of the caller's own is for `sdglm.fit` alone.
                read = {name: getattr(value, name) for name in self._names_read(value)}
                return SettingsInReads(regressor=None, **read)
        return value

    def _for_key(self, value: object) -> Any:
        """The part of an argument that this stage's result depends on."""
        match value:
            case Settings() if self.reads != EVERY_SETTING:
                return value.model_dump(mode="json", include=set(self._names_read(value)))
            case Study():
                # A hash, since a study's filters and recodes quote cell values.
                return sha256(json_bytes(value.ingest_settings()))
            case BaseModel():
                return value.model_dump(mode="json")
            case date():
                return value.isoformat()
            case None | bool() | int() | float() | str() | tuple() | list() | dict():
                return json_ready(value)
        raise TypeError(f"A {type(value).__name__} cannot be part of a cache key")


class SettingsInReads(SimpleNamespace):
    """What a stage gets for its `Settings`. To use another setting, add it to `reads`."""


def stage(
    *,
    version: int,
    table: Callable[..., ArtifactTable],
    reads: Reads = (),
    name: str | None = None,
    reads_outside: bool = False,
    from_store: tuple[tuple[str, Callable[[Store], object]], ...] = (),
    whole: tuple[str, ...] = (),
) -> Callable[[Callable[P, R]], Stage[P, R]]:
    """Make a function a stage, by default under its own name."""
    return lambda function: Stage(
        name or function.__name__, version, function, table, reads, reads_outside, from_store, whole
    )


def parent_hashes(*arguments: object) -> list[str]:
    lists = (each if isinstance(each, list | tuple) else [each] for each in arguments)
    return [item.sha256 for items in lists for item in items if isinstance(item, Artifact)]
