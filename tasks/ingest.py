"""The stages from a study's sources to its cohort."""

from datetime import date
from typing import Any

import numpy as np

from sdglm._cohort import Cohort, Snapshot, SourceFile, build_cohort, take_snapshot
from sdglm._study import Study
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Column, Frame, Table

# Plain data and no class, since every later release must be able to read a snapshot.
StoredFiles = list[dict[str, Any]]


def snapshot_table(files: StoredFiles, /, **_: object) -> Table:
    return Table(
        "A source file. Its bytes are in the store as sources/SHA256.",
        len(files),
        [
            Column("role", [file["role"] for file in files], "The part that it plays."),
            Column("name", [_as_text(file["name"]) for file in files], "Its name, or a query's."),
            Column("sha256", [file["sha256"] for file in files], "The hash of its bytes."),
            Column("size", [len(file["content"]) for file in files], "Its size in bytes."),
        ],
    )


@stage(version=2, reads_outside=True, table=snapshot_table)
def snapshot(study: Study, as_of: date | None) -> StoredFiles:
    """The bytes of every source, read once, so that all later work sees the same."""
    return [
        {"role": file.role, "name": file.name, "sha256": file.sha256, "content": file.content}
        for file in take_snapshot(study, as_of).files
    ]


def cohort_table(cohort: Cohort, /, **_: object) -> Table:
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
    return Table(
        "An operation in the cohort. One that the fit left out is in no other table.",
        cohort.rows,
        [
            Column("row", np.arange(cohort.rows), "The key of every table of patients."),
            Frame("ids", "The patient's id in the extracts."),
            Frame("table", "A column of the analysis.", meanings),
            Frame("scores", "A score behind the outcome.", scores, prefix="score:"),
        ],
    )


@stage(version=2, table=cohort_table)
def ingest(files: StoredFiles, study: Study, as_of: date | None) -> Cohort:
    """Link and score the extracts: a row for each operation whose follow-up is due."""
    sources = (SourceFile.of(file["role"], file["name"], file["content"]) for file in files)
    return build_cohort(study, Snapshot(tuple(sources)), as_of)


def _as_text(name: str) -> str:
    """A file's name need not be UTF-8, but Parquet's text must."""
    return name.encode(errors="replace").decode()
