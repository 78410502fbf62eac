"""Work out what a store holds of a patient, and rewrite its snapshots without them."""

import json
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import ValidationError

from sdglm._cohort.privacy.erased_ids import ErasedPatient, erased_patient
from sdglm._cohort.privacy.erasure import Lines, MatchedRows, PatientSearch
from sdglm._errors import InputError
from sdglm._study import Study
from sdglm.tasks._record.holdings import Holding
from sdglm.tasks._retention.inventory import Inventory, held_by
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.objects import DamagedError, object_name, source_name
from sdglm.tasks._store.removals import Removal, RemovedFiles
from sdglm.tasks.ingest import as_snapshot, erased_by, snapshot_table, stored_files


@dataclass
class ErasurePlan:
    """Lists the studies, files and runs that erasing one patient will change."""

    studies: list[str]  # the one that was named, and those that share a file of the patient's
    files: set[str] = field(default_factory=set)  # the hashes of such files
    rows: dict[str, int] = field(default_factory=dict)  # the patient's, by file
    searched: bool = False  # whether any snapshot of these studies could be
    similar: int = 0  # rows whose id is spelt almost the same
    # The hashes of such ids that a run read beside the patient's, and so took for another's.
    others: set[str] = field(default_factory=set)
    in_doubt: set[str] = field(default_factory=set)  # and of the rest
    # Runs' other id columns in which the id was found as it was typed.
    assumed_columns: set[str] = field(default_factory=set)
    elsewhere: list[str] = field(default_factory=list)  # other studies that have the same id
    # Runs, by what becomes of them.
    changed: list[Holding] = field(default_factory=list)  # new snapshot, and no other artifact
    repacked: list[Holding] = field(default_factory=list)  # new snapshot with the same rows
    lost: list[Holding] = field(default_factory=list)  # its snapshot cannot be searched
    # Left as they are: the patient's id is not known in their id columns, which are given.
    unsearched: list[tuple[Holding, list[str]]] = field(default_factory=list)


class Eraser:
    """Plans the erasure of one patient from a store, and rewrites the files that hold them."""

    def __init__(self, inventory: Inventory, request: Removal) -> None:
        self._inventory, self._store = inventory, inventory.store
        self._patient: ErasedPatient = erased_by(request)
        self._found: dict[str, MatchedRows | None] = {}
        self._rewritten: dict[str, tuple[str, list[str]]] = {}
        self._is_repeated = bool(request.files)  # it has taken over an earlier request's
        self._aliases: dict[str, list[ErasedPatient]] = {}
        runs = [run for run in inventory.runs if run.names and run.manifest.study]
        self._learn_aliases(runs, request.studies)
        self.plan = self._plan(runs, request.studies)
        self._note_doubts([run for run in runs if run.manifest.name in self.plan.studies])

    def _learn_aliases(self, runs: list[Holding], named: list[str]) -> None:
        """Find the patient's id in the other id columns that some runs had.

        A stored row may have both ids, or a run may have stored the same line of the same file.
        """
        readings = {_reading(run): (run, found) for run in runs if (found := self._find(run))}
        others = {key: each for key, each in readings.items() if each[1].other_columns}
        columns = {_numbering(found): found.other_columns for _, found in others.values()}
        ids: dict[str, set[str]] = {numbering: set() for numbering in columns}
        lines: Lines = {}
        for run, found in readings.values() if others else ():
            if run.manifest.name in named and found.rows and not found.other_columns:
                search = self._search(run)[0]
                lines |= search.their_lines()
                for numbering, names in columns.items():
                    with suppress(InputError):  # the column may no longer hold ids
                        ids[numbering] |= search.ids_on(lines, names)
        for run, found in others.values() if lines else ():
            ids[_numbering(found)] |= self._search(run)[0].ids_on(lines, found.other_columns)
        for key, (run, found) in others.items():
            if known := ids[_numbering(found)]:
                study = Study.model_validate(run.manifest.study)
                self._aliases[key] = [erased_patient(study, id, self._patient.key) for id in known]
                del self._found[key]

    def _note_doubts(self, runs: list[Holding]) -> None:
        plan, results = self.plan, [(run, found) for run in runs if (found := self._find(run))]
        plan.searched = bool(results)
        for _, found in results:
            (plan.others if found.rows else plan.in_doubt).update(found.similar_ids)
        plan.in_doubt -= {*plan.others, *self._patient.others}
        as_typed = [
            (run, found)
            for run, found in results
            if found.other_columns and _reading(run) not in self._aliases
        ]
        matched = {_numbering(found) for _, found in as_typed if found.rows_in_other_columns}
        settled = {_numbering(found) for run, found in as_typed if self._was_erased_from(run)}
        for run, found in as_typed:
            if _numbering(found) in matched:
                plan.assumed_columns.update(found.other_columns.values())
            elif _numbering(found) not in settled:
                plan.unsearched.append((run, sorted({*found.other_columns.values()})))

    def _was_erased_from(self, run: Holding) -> bool:
        patients = (removal.patient for removal in run.removals)
        return any(each and each.exact == self._patient.exact for each in patients)

    def _plan(self, runs: list[Holding], named: list[str]) -> ErasurePlan:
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
        # The id as typed is tried once only: by now it may be left in a row that is another's.
        aliases = self._aliases.get(_reading(run), [] if self._is_repeated else None)
        return PatientSearch(study, as_snapshot(files), [self._patient], aliases), sizes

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
        assert request.patient
        request.patient.others = tuple(sorted({*request.patient.others, *plan.others}))
        request.state, request.studies = "planned", plan.studies
        request.files = sorted({*request.files, *plan.files})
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


def _numbering(found: MatchedRows) -> str:
    """The same for runs that had the same other id columns."""
    return json.dumps(found.other_columns, sort_keys=True)


def _extracts(run: Holding) -> set[str]:
    return {each.sha256 for each in run.manifest.inputs if not each.role.endswith("-dictionary")}


def _snapshot_files(run: Holding) -> frozenset[str]:
    snapshot = object_name(run.snapshot or "")
    return frozenset(name for name in run.names if name == snapshot or name.startswith("sources/"))
