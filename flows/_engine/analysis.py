"""The chain with artifacts for values."""

from datetime import date
from types import SimpleNamespace
from typing import Any

from sdglm._study import Study
from sdglm.flows import chain
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._stage.stage import Artifact


def ingest(steps: Steps, snapshot: Any, study: Study, as_of: date | None) -> Any:
    files = steps.adopt(snapshot) if isinstance(snapshot, Artifact) else snapshot
    prepared = chain.prepare(steps, files, study, as_of)
    return SimpleNamespace(cohort=steps.artifact_of(prepared.cohort), prepared=prepared)


def fit(steps: Steps, ingested: Any, batch_size: int | None) -> Any:
    fitted = chain.estimate(steps, ingested.prepared, batch_size)
    return SimpleNamespace(result=steps.artifact_of(fitted.result))
