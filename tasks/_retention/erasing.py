"""Work out what a store holds of a patient, and rewrite its snapshots without them."""

import json
import uuid
from collections.abc import Sequence
from dataclasses import dataclass, field

from pydantic import ValidationError

from sdglm._cohort.privacy.erasure import ErasedPatient, MatchedRows, PatientSearch, erased_patient
from sdglm._errors import InputError
from sdglm._study import Study
from sdglm.tasks._record.holdings import Holding
from sdglm.tasks._retention.inventory import Inventory, held_by
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import DamagedError, object_name, source_name
from sdglm.tasks._store.removals import Patient, Removal, RemovedFiles, new_key
from sdglm.tasks.ingest import as_snapshot, erased_by, snapshot_table, stored_files


def request_for(study: Study, typed: str, earlier: Sequence[Removal]) -> Removal:
    """Return the request to erase the patient whose id was typed. It holds the id as hashes."""
    # One salt for a store, so that a run hashes each id once however many were erased.
    salt = next((each.patient.salt for each in earlier if each.patient), uuid.uuid4().hex)
    key, check = new_key(salt)
    erased = erased_patient(study, typed, key)
    patient = Patient(
        salt=salt,
        secret_check=check,
        exact=erased.exact,
        without_zeros=erased.without_zeros,
        ignore_zeros=erased.ignore_zeros,
        columns=dict(erased.columns),
        ignore_in_ids=erased.ignore_in_ids,
    )
    return Removal(kind="erasure", state="requested", patient=patient, studies=[study.name])


@dataclass
class ErasurePlan:
    """Lists the studies, files and runs that erasing one patient will change."""

    studies: list[str]  # the one that was named, and those that share a file of the patient's
    files: set[str] = field(default_factory=set)  # the hashes of such files
    rows: dict[str, int] = field(default_factory=dict)  # the patient's, by file
    similar: int = 0
    elsewhere: list[str] = field(default_factory=list)  # other studies that have the same id
    # Runs, by what becomes of them.
    changed: list[Holding] = field(default_factory=list)  # new snapshot, and no other artifact
    repacked: list[Holding] = field(default_factory=list)  # new snapshot with the same rows
    lost: list[Holding] = field(default_factory=list)  # its snapshot cannot be searched


class Eraser:
    """Plans the erasure of one patient from a store, and rewrites the files that hold them."""

    def __init__(self, inventory: Inventory, request: Removal) -> None:
        self._inventory, self._store = inventory, inventory.store
        self._patient: ErasedPatient = erased_by(request)
        self._found: dict[str, MatchedRows | None] = {}
        self._rewritten: dict[str, tuple[str, list[str]]] = {}
        self.plan = self._plan(request.studies)

    def _plan(self, named: list[str]) -> ErasurePlan:
        runs = [run for run in self._inventory.runs if run.names and run.manifest.study]
        plan, searched = ErasurePlan(list(named)), list[str]()
        while searched != plan.studies:
            searched = list(plan.studies)
            self._find_files(plan, [run for run in runs if run.manifest.name in searched])
            sharing = (run.manifest.name for run in runs if _extracts(run) & plan.files)
            plan.studies = list(dict.fromkeys([*searched, *sharing]))
        for run in runs:
            found, name = self._find(run), run.manifest.name
            if name not in plan.studies:
                if found and found.rows and name not in plan.elsewhere:
                    plan.elsewhere.append(name)
            elif found is None:
                plan.lost.append(run)
            elif found.rows:
                plan.changed.append(run)
            elif _extracts(run) & plan.files and self._holds_whole(run, plan.files):
                plan.repacked.append(run)
        return plan

    def _find_files(self, plan: ErasurePlan, runs: list[Holding]) -> None:
        results = [(run, self._find(run)) for run in runs]
        read = {digest for run, found in results if found for digest in _extracts(run)}
        for run, found in results:
            if found is None:
                plan.files |= _extracts(run) - read
            else:
                plan.rows |= found.rows
                plan.similar = max(plan.similar, found.similar)
        plan.files |= set(plan.rows)
        if plan.rows:
            plan.files |= {digest for _, found in results if found for digest in found.containers}

    @staticmethod
    def _holds_whole(run: Holding, files: set[str]) -> bool:
        in_one_blob = run.manifest.format == 1 and not run.removals
        return in_one_blob or any(source_name(digest) in run.names for digest in files)

    def _find(self, run: Holding) -> MatchedRows | None:
        if (key := _reading(run)) not in self._found:
            try:
                self._found[key] = self._search(run)[0].found if run.snapshot else None
            except (DamagedError, InputError, ValidationError):
                self._found[key] = None
        return self._found[key]

    def _search(self, run: Holding) -> tuple[PatientSearch, list[int]]:
        files = self._store.load_afresh(run.snapshot or "")
        study = Study.model_validate(run.manifest.study)
        sizes = [file.get("size", len(file["content"])) for file in files]
        return PatientSearch(study, as_snapshot(files), [self._patient]), sizes

    def rewrite(self, request: Removal) -> None:
        """Store the new snapshots, and enter in the request what is then to be deleted."""
        plan = self.plan
        changes = {
            run.manifest.run_id: RemovedFiles(released=sorted(run.names)) for run in plan.lost
        }
        for run in (*plan.changed, *plan.repacked):
            digest, added = self._rewrite(run)
            released = run.names if run in plan.changed else _snapshot_files(run)
            change = RemovedFiles(
                released=sorted(released - {*added}), snapshot=digest, added=added
            )
            changes[run.manifest.run_id] = change
        held = held_by(run for run in self._inventory.runs if run.manifest.run_id not in changes)
        for run in self._inventory.runs:
            if kept := changes.get(run.manifest.run_id):
                held |= run.names - {*kept.released} | {*kept.added}
        request.state, request.studies, request.files = "planned", plan.studies, sorted(plan.files)
        request.runs, request.deleted = changes, list(self._inventory.unheld(held))

    def _rewrite(self, run: Holding) -> tuple[str, list[str]]:
        if (key := _reading(run)) not in self._rewritten:
            search, sizes = self._search(run)
            files = stored_files(search.without_them(self.plan.files), sizes)
            blob, _ = self._store.save(files, snapshot_table(files))
            sources = {source_name(sha256(file["content"])) for file in files}
            self._rewritten[key] = blob.sha256, [object_name(blob.sha256), *sorted(sources)]
        return self._rewritten[key]


def _reading(run: Holding) -> str:
    """The same for runs that read the same files in the same way."""
    return json.dumps([run.snapshot, run.manifest.study], sort_keys=True)


def _extracts(run: Holding) -> set[str]:
    return {each.sha256 for each in run.manifest.inputs if not each.role.endswith("-dictionary")}


def _snapshot_files(run: Holding) -> frozenset[str]:
    snapshot = object_name(run.snapshot or "")
    return frozenset(name for name in run.names if name == snapshot or name.startswith("sources/"))
