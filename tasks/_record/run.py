"""One run's records: its folder, its manifest and its MLflow run."""

import uuid
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import Literal

from sdglm._study.schema import RunSection
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.copies import carry_over, note_as_stored
from sdglm.tasks._record.history import completed_by, gaps_in, latest_promotion, read_history
from sdglm.tasks._record.manifest import FILE, Manifest, arithmetic_to_record
from sdglm.tasks._record.tracking.run import Tracker
from sdglm.tasks._stage.code import package_hash, package_versions
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import sha256, write_atomically
from sdglm.tasks._store.objects import Blob


def run_title(kind: str, name: str, as_of: date | None) -> str:
    """Return what Prefect and MLflow call a run, such as `hips as of 2025-01-31`."""
    day = as_of or date.today()
    if kind == "simulate":  # it has no study
        return f"{name} on {day}"
    return f"{_experiment(kind, name)} as of {day}"


def _experiment(kind: str, name: str) -> str:
    return name if kind == "refit" else f"{name} ({kind})"


class Run:
    """Keeps the record of a run under way: its manifest, its files and its MLflow run.

    Open a run only inside `archive.lock(run_lock_name(kind, name))`, which gives `confirm`.
    """

    def __init__(
        self,
        archive: Archive,
        kind: str,
        name: str,
        options: RunSection,
        flow_run_id: str | None,
        title: str,
        confirm: Callable[[], None],
    ) -> None:
        self.archive, self.workspace, self.store = archive, archive.workspace, archive.store
        self.confirm_turn, self._local = confirm, Archive.at(archive.workspace)
        started = datetime.now().astimezone()
        experiment = _experiment(kind, options.experiment or name)
        self.tracker = Tracker(self.workspace, experiment, title, options)
        self.manifest = Manifest(
            run_id=uuid.uuid4().hex,
            kind=kind,
            name=name,
            started=started,
            code=package_hash(),
            packages=package_versions(),
            arithmetic=arithmetic_to_record(),
            store=options.store,
            prefect_flow_run_id=flow_run_id,
        )
        self.unreadable: list[str] = []  # damaged runs that may be this study's
        if not archive.in_workspace:
            self.unreadable += gaps_in(self._local, carry_over(archive, kind, name), kind, name)
        history = read_history(archive)
        self.earlier = history.of(kind, name)
        self.unreadable += gaps_in(archive, history, kind, name)

    @property
    def folder(self) -> Path:
        """In the workspace. With a store, it is a copy."""
        return self.workspace.runs / self.manifest.run_id

    @property
    def knows_every_earlier_run(self) -> bool:
        # The runs that an earlier release made with this store may be in a workspace that is lost.
        before = self.archive.in_use_before
        carried = before is None or any(each.started < before for each in self.earlier)
        return carried and not self.unreadable

    @property
    def previous(self) -> Manifest | None:
        """The last completed run for the latest day that is not after this run's."""
        done = completed_by(self.manifest.data_date, self.earlier)
        return done[-1] if done else None

    @property
    def last_promoted(self) -> Manifest | None:
        """The run that last gave the champion, for when the registry was lost with a workspace."""
        return latest_promotion(self.earlier)

    def open(self) -> None:
        manifest = self.manifest
        self.tracker.log_params({f"package.{n}": v for n, v in manifest.packages.items()})
        self.tracker.log_params({"code": manifest.code})
        self.tracker.set_tags(kind=manifest.kind, prefect_flow_run_id=manifest.prefect_flow_run_id)
        with suppress(RunError):  # the work is worth doing meanwhile; publishing tries again
            manifest.run_id = manifest.mlflow_run_id = self.tracker.flush()
        self.tracker.set_tags(run_id=manifest.run_id)
        self.checkpoint()
        if not self.archive.in_workspace:
            note_as_stored(self.archive, manifest.run_id)
        self.store.tidy()

    def close_dead_runs(self) -> list[Manifest]:
        dead = [manifest for manifest in self.earlier if manifest.status == "running"]
        for manifest in dead:
            manifest.status, manifest.error = "killed", "The run ended without closing."
            folder = self.workspace.runs / manifest.run_id
            self.archive.write(manifest.run_id, FILE, manifest.sealed())
            if folder.is_dir() and not self.archive.in_workspace:
                write_atomically(folder / FILE, manifest.sealed())
            for partial in folder.glob(".*.partial"):
                partial.unlink()
        return dead

    def checkpoint(self) -> None:
        """Record what is known so far, in case the process is killed."""
        self.confirm_turn()
        try:
            self._save(FILE, self.manifest.sealed())
        except OSError:
            with suppress(OSError):
                self.folder.rmdir()  # only if it is empty
            raise
        if self.tracker.run_id:
            with suppress(RunError):
                self.tracker.flush()

    def write(self, name: str, data: bytes) -> Path:
        """Add a file to the run's folder and to MLflow. It must be fit to leave the secure area."""
        self._save(name, data)
        self.manifest.files[name] = Blob(sha256(data), len(data))
        self.tracker.log_file(path := self.folder / name)
        return path

    def complete(self) -> None:
        self.confirm_turn()
        sealed = self._end("completed")
        self.tracker.close("FINISHED")
        self._save(FILE, sealed)

    def abort(self, status: Literal["failed", "killed"], error: str) -> None:
        """Leave what record can be left, without hiding the failure that led here."""
        self.manifest.error = error
        self.tracker.set_tags(error=error)
        sealed = self._end(status)
        with suppress(OSError):
            if self.folder.is_dir():
                write_atomically(self.folder / FILE, sealed)
        with suppress(RunError, OSError):
            self.tracker.close(status.upper())
        if not self.archive.in_workspace:  # last, since the store may be what failed
            with suppress(RunError, OSError):
                self.archive.write(self.manifest.run_id, FILE, sealed)

    def _save(self, name: str, data: bytes) -> None:
        if not self.archive.in_workspace:
            self.archive.write(self.manifest.run_id, name, data)
        write_atomically(self.folder / name, data)

    def _end(self, status: Literal["completed", "failed", "killed"]) -> bytes:
        manifest = self.manifest
        manifest.status, manifest.finished = status, datetime.now().astimezone()
        manifest.mlflow_run_id = self.tracker.run_id
        stages: dict[str, list[Artifact]] = defaultdict(list)
        for artifact in manifest.artifacts:
            stages[artifact.stage].append(artifact)
        for stage, made in stages.items():
            reused = [artifact for artifact in made if artifact.cached]
            self.tracker.log_params({f"task.{stage}": made[0].version})
            self.tracker.log_metrics(
                {
                    f"seconds.{stage}": sum(artifact.seconds for artifact in made),
                    f"cached.{stage}": len(reused) / len(made),
                }
            )
        seconds = (manifest.finished - manifest.started).total_seconds()
        self.tracker.log_metrics({"seconds.total": seconds})
        sealed = manifest.sealed()
        # Held apart from the manifest, so that an edit with a fresh checksum still shows.
        self.tracker.set_tags(manifest_sha256=sha256(sealed))
        return sealed
