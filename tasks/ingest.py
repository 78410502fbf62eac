"""The stages from a study's sources to its cohort."""

from collections.abc import Sequence
from datetime import date
from typing import Any

import numpy as np

from sdglm._cohort.build import build_cohort
from sdglm._cohort.cohort import Cohort
from sdglm._cohort.privacy.erased_ids import ErasedPatient
from sdglm._cohort.privacy.erasure import PatientSearch
from sdglm._cohort.privacy.used_columns import with_used_columns
from sdglm._errors import InputError, public_error
from sdglm._extracts.files.reduced import is_reduced
from sdglm._extracts.snapshot import Snapshot, SourceFile, take_snapshot
from sdglm._study import Study
from sdglm.tasks._failure import NOT_FOR_THE_STORE
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.removals import SECRET, Removal, read_erasures
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn, Frame

# Plain data and no class, since every later release must be able to read a snapshot.
StoredFiles = list[dict[str, Any]]


def snapshot_table(files: StoredFiles, /, **_: object) -> ArtifactTable:
    """Lay out a snapshot as a table, with a row for each file."""
    sizes = [file.get("size", len(file["content"])) for file in files]
    columns = [
        ExtraColumn("role", [file["role"] for file in files], "The part that it plays."),
        ExtraColumn("name", [_as_text(file["name"]) for file in files], "Its name, or a query's."),
        ExtraColumn("sha256", [file["sha256"] for file in files], "The hash of its bytes."),
        ExtraColumn("size", sizes, "Its size in bytes."),
    ]
    if any("size" in file for file in files):
        stored = [sha256(file["content"]) for file in files]
        meaning = "The hash of what is stored in its place: some of its columns or rows."
        columns.append(ExtraColumn("stored_sha256", stored, meaning))
    return ArtifactTable(
        "A source file. Its bytes are in the store as sources/SHA256.", len(files), columns
    )


@stage(
    version=2, reads_outside=True, table=snapshot_table, from_store=(("erasures", read_erasures),)
)
def snapshot(study: Study, as_of: date | None, erasures: Sequence[Removal] = ()) -> StoredFiles:
    """Read every source once, so that all later work sees the same, less what may not be kept."""
    only_used = study.run.store_columns == "used"
    try:
        read = kept = take_snapshot(study, as_of)
        hashes = {file.sha256 for file in read.files}
        requests = [
            each for each in erasures if study.name in each.studies or hashes & {*each.files}
        ]
        if requests:
            search = PatientSearch(study, read, [erased_by(request) for request in requests])
            _require_no_doubt(search.found.doubtful)
            known = {digest for request in requests for digest in request.files}
            kept = search.without_them(known | search.found.containers)
        if only_used:
            kept = with_used_columns(study, kept, as_of)
    except Exception as error:
        if only_used or erasures:
            error.add_note(NOT_FOR_THE_STORE)
        raise
    return stored_files(kept, [file.size for file in read.files])


def _require_no_doubt(rows: Sequence[tuple[str, int]]) -> None:
    """To keep such a row may store an erased patient, and to drop it may lose another."""
    if not rows:
        return
    fact = (
        "is an erased patient's but for leading zeros, case, punctuation or a prefix, so nothing "
        "was stored. If it is the same patient, run `sdglm erase ID --study STUDY --yes` with "
        "that spelling. If it is not, add --another-patient to that command."
    )
    file, line = rows[0]
    more = f" Rows with such an id: {len(rows):,}." if len(rows) > 1 else ""
    raise InputError(
        f"{file}, row {line}: the id {fact}{more}",
        public=f"An id in the extracts {fact} `sdglm check --history` shows the row.",
    )


def erased_by(request: Removal) -> ErasedPatient:
    """Return what a reader needs to recognise the patient of an erasure."""
    patient = request.patient
    assert patient
    if (key := patient.key()) is None:
        # Any other key would match nobody, and the patient would be stored again.
        raise public_error(
            f"A patient was erased on {request.time.date()} with {SECRET} set, and it is now "
            "missing or different. Set it as it was, so that the patient can be kept out. If that "
            "key was mistyped or is lost, erase the same patient again under the right one, with "
            f"--replaces {request.id[:8]}."
        )
    return ErasedPatient(
        key,
        patient.exact,
        patient.without_zeros,
        patient.ignore_zeros,
        patient.columns,
        patient.ignore_in_ids,
        patient.folded,
        patient.unprefixed,
        patient.others,
    )


def stored_files(kept: Snapshot, sizes: Sequence[int]) -> StoredFiles:
    """Return a snapshot's files in the form that the store keeps.

    `sha256` is always that of the file as it was read. A reduced one also has its `size`.
    """
    return [
        {"role": file.role, "name": file.name, "sha256": file.sha256, "content": file.content}
        | ({"size": size} if is_reduced(file.content) else {})
        for file, size in zip(kept.files, sizes, strict=True)
    ]


def as_snapshot(files: StoredFiles) -> Snapshot:
    """Return stored files as the snapshot from which a cohort is built."""
    fields = ("role", "name", "sha256", "content")
    return Snapshot(tuple(SourceFile(*(file[name] for name in fields)) for file in files))


def cohort_table(cohort: Cohort, /, **_: object) -> ArtifactTable:
    roles = cohort.roles
    meanings = {
        **dict.fromkeys(roles.items, "An item, from which a surrogate is built."),
        **dict.fromkeys(roles.surrogates, "An observed surrogate."),
        **dict.fromkeys(roles.interim, "A surrogate that was measured after the operation."),
        **dict.fromkeys(roles.covariates, "A covariate."),
        roles.outcome: f"The outcome; null for a non-responder. {cohort.outcome_meaning}",
    }
    if roles.cluster:
        meanings[roles.cluster] = "The cluster, as a number."
    if roles.certain:
        meanings[roles.certain] = "1 if follow-up ended early, which counts as a poor outcome."
    scores = {
        "pre": "The score before surgery.",
        "change": "The change in the score.",
        "post": "The score after surgery.",
    }
    chase = {
        "chance": "The chance of being drawn; 0 if in a frame and not drawn; null in no frame.",
        "outcome": "The outcome of a patient who was drawn and reached.",
        "set_aside": "1 for an answer from a patient who was in a frame and was not drawn.",
    }
    return ArtifactTable(
        "An operation in the cohort. One that the fit left out is in no other table.",
        cohort.rows,
        [
            ExtraColumn("row", np.arange(cohort.rows), "The key of every table of patients."),
            Frame("ids", "The patient's id in the extracts."),
            Frame("table", "A column of the analysis.", meanings),
            Frame("scores", "A score behind the outcome.", scores, prefix="score:"),
            Frame("groups", "A group by which results are given.", prefix="group:"),
            Frame("days", "The day of the operation.", prefix="operation:"),
            Frame(
                "answered_after", "From the operation to the outcome's survey.", prefix="answer:"
            ),
            Frame("chase", "About the chase.", chase, prefix="chase:"),
        ],
    )


@stage(version=2, table=cohort_table)
def ingest(files: StoredFiles, study: Study, as_of: date | None) -> Cohort:
    """Link and score the extracts: a row for each operation whose follow-up is due."""
    return build_cohort(study, as_snapshot(files), as_of)


def _as_text(name: str) -> str:
    """A file's name need not be UTF-8, but Parquet's text must."""
    return name.encode(errors="replace").decode()
