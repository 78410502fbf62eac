"""The runs that an archive holds."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date

from sdglm._errors import InputError
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import FILE, DamagedManifestError, Manifest, parse_manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import Store


@dataclass(frozen=True)
class History:
    """Holds the manifests of an archive's runs, and the reason for each that cannot be read."""

    manifests: list[Manifest]  # oldest first, as `in_order` has them
    unreadable: dict[str, DamagedManifestError | InputError]  # by run; the latter is a later format

    def of(self, kind: str, name: str) -> list[Manifest]:
        return [each for each in self.manifests if (each.kind, each.name) == (kind, name)]


def read_history(archive: Archive, run_ids: Iterable[str] | None = None) -> History:
    """Read the manifests of the archive's runs.

    An outage raises an error, so that it never passes for a short history.
    """
    history = History([], {})
    for run_id in archive.run_files() if run_ids is None else run_ids:
        try:
            history.manifests.append(load_manifest(archive, run_id))
        except (DamagedManifestError, InputError) as error:
            history.unreadable[run_id] = error
    return History(in_order(history.manifests), history.unreadable)


def in_order(runs: Iterable[Manifest]) -> list[Manifest]:
    """Return runs oldest first. Those from the future lead, so that none passes for the latest."""
    return sorted(runs, key=lambda run: (not run.is_from_the_future, run.started))


def completed_by(day: date, runs: Iterable[Manifest]) -> list[Manifest]:
    """Return the runs with which one for `day` may be compared, by the day that they speak for."""
    done = (run for run in runs if run.status == "completed" and not run.is_from_the_future)
    earlier = (run for run in done if run.data_date <= day)
    return sorted(earlier, key=lambda run: (run.data_date, run.started))


def latest_promotion(refits: Iterable[Manifest]) -> Manifest | None:
    """Return the last run that gave a champion, of runs that are oldest first."""
    promoted = [run for run in refits if run.promotion and run.promotion.outcome == "promoted"]
    return promoted[-1] if promoted else None


def gaps_in(archive: Archive, history: History, kind: str, name: str) -> list[str]:
    """The damaged runs that may be a study's. One of a later format is refused."""
    gaps = []
    for run_id, error in history.unreadable.items():
        try:
            content = json.loads(archive.read(run_id, FILE) or b"")
            if (content["kind"], content["name"]) != (kind, name):
                continue
        except (ValueError, KeyError, TypeError):
            pass
        if isinstance(error, InputError):
            raise error
        gaps.append(run_id)
    return gaps


def load_manifest(archive: Archive, run_id: str) -> Manifest:
    return parse_manifest(run_id, archive.read(run_id, FILE))


def find_run_id(archive: Archive, name: str) -> str:
    """Return a run's id, given that, the start of it, its MLflow id or `latest`."""
    found = [run_id for run_id in archive.run_files() if name and run_id.startswith(name)]
    if not found:
        manifests = read_history(archive).manifests
        if name == "latest":
            found = [m.run_id for m in manifests if m.status == "completed"][-1:]
        else:
            found = [m.run_id for m in manifests if m.mlflow_run_id == name]
    if len(found) > 1:
        raise InputError(f"{len(found)} runs start with {name}. Give more of the id.")
    if not found:
        raise InputError(
            f"There is no run {name} in {archive.location}. `sdglm runs` lists the runs, and "
            "--workspace or --store names another place."
        )
    return found[0]


def find_manifest(archive: Archive, name: str) -> Manifest:
    """Return the manifest of the run that `name` stands for, as in `find_run_id`."""
    return load_manifest(archive, find_run_id(archive, name))


def read_run_file(archive: Archive, manifest: Manifest, name: str) -> bytes:
    """Return a file of the run's folder, as the run wrote it."""
    data = archive.read(manifest.run_id, name)
    if data is None or sha256(data) != manifest.files[name].sha256:
        raise RunError(
            f"{archive.run_location(manifest.run_id)}/{name} is missing or has changed. "
            "`sdglm verify` checks the run."
        )
    return data


def store_of(archive: Archive, manifest: Manifest) -> Store:
    """Return the store of a run's objects.

    A store has its own runs', wherever it has been moved to.
    """
    return manifest.open_store(archive.workspace) if archive.in_workspace else archive.store


def is_alive(archive: Archive, manifest: Manifest) -> bool:
    """Return whether a run was going on, on any machine, when its manifest was read."""
    if manifest.status != "running":
        return False
    # It may have ended well just now.
    return (
        archive.is_locked(manifest.lock_name)
        or load_manifest(archive, manifest.run_id).status == "completed"
    )
