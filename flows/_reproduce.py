"""Compute a run again from its stored snapshot, with no cache and no server.

It uses the arithmetic of the release that made the run: see `Arithmetic`.
"""

import atexit
import math
import os
import shutil
import tempfile
from dataclasses import dataclass, replace
from typing import Any

from sdglm._errors import InputError
from sdglm._study import Study
from sdglm.flows._engine.progress import Progress
from sdglm.flows._engine.steps import Steps
from sdglm.flows._prepare import prepare
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.findings import Coefficient, coefficients_of
from sdglm.tasks._record.history import store_of
from sdglm.tasks._record.holdings import Holding, holding_of
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._stage.code import package_hash, package_versions
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import json_ready
from sdglm.tasks._store.objects import DamagedError, Store
from sdglm.tasks._store.removals import read_removals
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.answers import LABELS
from sdglm.tasks.ingest import snapshot_table

# In standard errors. The smoothers use single precision, which processors round differently.
TOLERANCE = 1e-4
# Wider, since a measure such as the AUC moves in steps when rounding swaps two patients' ranks.
ANSWER_TOLERANCE = 1e-2


@dataclass(frozen=True)
class Reproduction:
    run_id: str
    reproduced: bool
    same_cohort: bool
    largest_difference: float  # infinite when the two have different terms
    differing_stages: list[str]  # whose artifacts are not the same byte for byte
    changed_software: list[str]
    removed: list[str]  # each erasure that the run's snapshot has been through
    # As `largest_difference`. None if the run has no table of answers to compare with.
    largest_answer_difference: float | None = None


def snapshot_of(manifest: Manifest) -> Artifact:
    """The snapshot of a run that can be reproduced or exported."""
    snapshot = manifest.artifact("snapshot")
    if snapshot is None or manifest.findings is None:
        raise InputError(
            f"Run {manifest.run_id} is not a refit that reached its estimates. "
            "Choose a completed refit from `sdglm runs`."
        )
    return snapshot


def unpruned_holding(archive: Archive, manifest: Manifest) -> Holding:
    holding = holding_of(manifest, read_removals(store_of(archive, manifest)))
    if holding.snapshot is None:
        raise RunError(
            f"{holding.history[-1]} It can no longer be reproduced or exported. Its manifest, "
            "report and model remain."
        )
    return holding


def reproduce_run(
    archive: Archive, manifest: Manifest, progress: Progress
) -> tuple[Reproduction, Steps]:
    """Compute a run again, and return how it compares and the steps that were taken.

    Their store is in memory.
    """
    # The flow's module loads Prefect, which is slow and would make a folder in the user's home.
    os.environ.setdefault("PREFECT_HOME", _prefect_home(archive.workspace))
    from sdglm.flows.refit import estimate

    snapshot, findings = snapshot_of(manifest), manifest.findings
    assert findings
    holding = unpruned_holding(archive, manifest)
    try:
        files = store_of(archive, manifest).load_afresh(holding.snapshot or "")
    except DamagedError:
        raise RunError(
            "The run's snapshot is missing or damaged: `sdglm verify` names the files. Restore "
            "them from a backup, or run the study on the same extracts to write them again."
        ) from None
    study = Study.model_validate(manifest.study).with_arithmetic(manifest.arithmetic_used())
    steps = Steps(Store.in_memory(), study.run.threads, progress)
    blob, _ = steps.store.save(files, snapshot_table(files))
    files = steps.adopt(replace(snapshot, sha256=blob.sha256, size=blob.size))
    prepared = prepare(steps, files, study, manifest.as_of)
    result = estimate(steps, prepared.problem, prepared.settings, study).result

    same_cohort = prepared.cohort.digest == findings.cohort.digest
    again = coefficients_of(result)
    difference = largest_difference(findings.coefficients, again)
    of_answers = _answer_difference(store_of(archive, manifest), manifest, steps)
    recorded = {artifact.sha256 for artifact in manifest.artifacts}
    differing = [artifact.stage for artifact in steps.artifacts if artifact.sha256 not in recorded]
    found = Reproduction(
        run_id=manifest.run_id,
        reproduced=same_cohort
        and difference <= TOLERANCE
        and (of_answers or 0) <= ANSWER_TOLERANCE,
        same_cohort=same_cohort,
        largest_difference=difference,
        differing_stages=list(dict.fromkeys(differing)),
        changed_software=_changed_software(manifest),
        removed=holding.history,
        largest_answer_difference=of_answers,
    )
    return found, steps


def _answer_difference(store: Store, manifest: Manifest, steps: Steps) -> float | None:
    then = manifest.artifact("answers")
    now = next(artifact for artifact in steps.artifacts if artifact.stage == "answers")
    if then is None:
        return None
    if then.sha256 == now.sha256:
        return 0.0
    try:
        before = store.load_table(then.sha256)
    except DamagedError:  # or erased; `sdglm verify` says which
        return None
    return largest_difference(_as_rows(before), _as_rows(steps.store.load_table(now.sha256)))


def _as_rows(answers: Any) -> list[Coefficient]:
    rows = json_ready(answers.drop_columns("draws").to_pylist())
    return [Coefficient(term=repr([row[label] for label in LABELS]), **row) for row in rows]


def _prefect_home(workspace: Workspace) -> str:
    if workspace.exists:
        return str(workspace.prefect_home)
    folder = tempfile.mkdtemp()
    atexit.register(shutil.rmtree, folder, ignore_errors=True)
    return folder


def largest_difference(before: list[Coefficient], now: list[Coefficient]) -> float:
    """In standard errors; a term with none is measured in its own units."""
    if [row.term for row in before] != [row.term for row in now]:
        return math.inf
    largest = 0.0
    for old, new in zip(before, now, strict=True):
        for name in ("estimate", "std_error", "conf_low", "conf_high", "p_value"):
            first, second = getattr(old, name), getattr(new, name)
            if (first is None) != (second is None):
                return math.inf
            if first is not None:
                scale = 1.0 if name == "p_value" else old.std_error or 1.0
                largest = max(largest, abs(second - first) / scale)
    return largest


def _changed_software(manifest: Manifest) -> list[str]:
    now = package_versions()
    changed = [
        f"{name} {version} is now {now.get(name, 'absent')}"
        for name, version in manifest.packages.items()
        if now.get(name) != version
    ]
    return changed if manifest.code == package_hash() else ["sdglm's code has changed", *changed]
