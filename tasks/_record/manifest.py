"""A run's manifest: what went in, what came out, and a checksum of itself."""

import json
from collections import Counter
from datetime import UTC, date, datetime, timedelta
from pathlib import Path
from typing import Any, Literal

from pydantic import BaseModel, Field

from sdglm._errors import InputError, public_error
from sdglm._settings import LATEST_ARITHMETIC, Arithmetic
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.comparison import Comparison
from sdglm.tasks._record.findings import Findings, Promotion
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.files import json_bytes, sha256
from sdglm.tasks._store.objects import Blob, Store, source_name
from sdglm.tasks._store.workspace import Workspace, check_format

FORMAT = 2  # the same keys as format 1, but its artifacts are tables and its inputs are objects
# What a manifest that names no arithmetic used, by its format.
IMPLIED_ARITHMETIC = {1: Arithmetic.FIRST_RELEASE, 2: Arithmetic.SECOND_RELEASE}
FILE = "manifest.json"
MODEL_FILE = "model.json"
COEFFICIENTS_FILE = "coefficients.json"
TABLE_FILE = "coefficients.csv"
SUMMARY_FILE = "summary.md"
REPORT_FILE = "report.html"

# Machines' clocks differ by less than this, unless one is wrong.
_CLOCKS_AGREE = timedelta(hours=1)


class DamagedManifestError(RunError):
    """A manifest is missing, or is not as it was written."""


class Input(BaseModel):
    role: str
    name: str
    sha256: str  # of the file as it was read
    size: int
    # Of what the store has in its place, if that is only some of its columns or rows.
    stored_sha256: str | None = Field(default=None, exclude_if=lambda value: value is None)

    @property
    def name_in_store(self) -> str:
        return source_name(self.stored_sha256 or self.sha256)


class Manifest(BaseModel):
    """The record of one run: its study, inputs, software, artifacts and findings."""

    format: int = FORMAT
    run_id: str
    kind: str
    name: str
    status: Literal["running", "completed", "failed", "killed"] = "running"
    error: str | None = None
    started: datetime
    finished: datetime | None = None
    as_of: date | None = None
    seed: int | None = None
    study: dict[str, Any] | None = None
    inputs: list[Input] = []
    code: str
    packages: dict[str, str]
    # None where the format implies it. Read it through `arithmetic_used`.
    arithmetic: int | None = Field(default=None, exclude_if=lambda value: value is None)
    store: str | None = None  # None: the workspace's own, wherever the workspace is moved
    # If this run was the first in its store, the other store that had the study's runs before.
    earlier_store: str | None = Field(default=None, exclude_if=lambda store: store is None)
    mlflow_run_id: str | None = None
    prefect_flow_run_id: str | None = None
    artifacts: list[Artifact] = []
    files: dict[str, Blob] = {}
    # The SHA-256 of each file of the model that the run registered: its rules and code too.
    model_files: dict[str, str] = Field(default_factory=dict, exclude_if=lambda files: not files)
    findings: Findings | None = None
    comparison: Comparison | None = None
    promotion: Promotion | None = None

    @property
    def data_date(self) -> date:
        """The day that the run speaks for. No run has data from after it started."""
        today = self.started.date()
        return min(self.as_of or today, today)

    @property
    def is_from_the_future(self) -> bool:
        """Whether it started after now, as only a wrong clock allows. It is then no yardstick."""
        return self.started > datetime.now(UTC) + _CLOCKS_AGREE

    def cautions(self) -> list[str]:
        """Return what an operator should know about when and where the run was made."""
        found = []
        if self.is_from_the_future:
            found.append(
                f"Run {self.run_id[:8]} is dated {self.started:%Y-%m-%d %H:%M}, in the future, so "
                "it does not count as a due refit or as the previous run. Check the clocks of "
                "this machine and of the worker."
            )
        if self.earlier_store:
            found.append(new_store_warning(self.name, str(self.store), self.earlier_store))
        return found

    @property
    def lock_name(self) -> str:
        return run_lock_name(self.kind, self.name)

    def arithmetic_used(self) -> Arithmetic:
        """Return the version of the estimator's numbers with which this run was computed."""
        used = self.arithmetic or IMPLIED_ARITHMETIC[self.format]
        if used > LATEST_ARITHMETIC:
            raise public_error(
                f"Run {self.run_id} was computed by a later sdglm, whose numbers differ. "
                "Upgrade sdglm."
            )
        return Arithmetic(used)

    def artifact(self, stage: str) -> Artifact | None:
        return next((artifact for artifact in self.artifacts if artifact.stage == stage), None)

    def input_hashes(self) -> dict[str, str]:
        """By role and number, such as `surveys.2`."""
        numbers: Counter[str] = Counter()
        hashes = {}
        for each in self.inputs:
            numbers[each.role] += 1
            hashes[f"{each.role}.{numbers[each.role]}"] = each.sha256
        return hashes

    def open_store(self, workspace: Workspace) -> Store:
        return Store(self.store or str(workspace.store))

    def sealed(self) -> bytes:
        return _seal(self.model_dump(mode="json"))


def new_store_warning(name: str, store: str, earlier_store: str) -> str:
    """Return the warning that a study has begun anew in another store."""
    return (
        f"The store {store} is new to {name}, whose earlier runs and erasures were kept in "
        f"{earlier_store}. Unless the move is meant, correct `store` in [run]."
    )


def is_a_future_day(day: date) -> bool:
    """Return whether a day has yet to begin in every time zone."""
    return day > datetime.now(UTC).date() + timedelta(days=1)


def arithmetic_to_record() -> int | None:
    """Return a new manifest's `arithmetic`: the latest, or None while the format implies it."""
    return None if IMPLIED_ARITHMETIC.get(FORMAT) == LATEST_ARITHMETIC else int(LATEST_ARITHMETIC)


def run_lock_name(kind: str, name: str) -> str:
    """Return the name of the workspace's lock that a run holds from start to end."""
    return f"{kind} {name}"


def _seal(content: dict[str, Any]) -> bytes:
    return json_bytes({**content, "checksum": sha256(json_bytes(content))})


def parse_manifest(run_id: str, data: bytes | None) -> Manifest:
    """Raise `DamagedManifestError` unless the file is byte for byte as it was written."""
    if data is None:
        raise DamagedManifestError(f"The manifest of run {run_id} is missing.")
    try:
        content = json.loads(data)
        del content["checksum"]
        if _seal(content) == data:
            check_format(content["format"], FORMAT, f"Run {run_id}")
            return Manifest.model_validate(content)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError):
        pass
    raise DamagedManifestError(f"The manifest of run {run_id} has changed since it was written.")


def read_manifest(folder: Path) -> Manifest:
    """Read the manifest in a run's folder, and check that it is as it was written."""
    path = folder / FILE
    return parse_manifest(folder.name, path.read_bytes() if path.is_file() else None)
