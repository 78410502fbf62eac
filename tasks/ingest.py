"""The stages from a study's sources to its cohort."""

from datetime import date
from typing import Any

from sdglm._cohort import Cohort, Snapshot, SourceFile, build_cohort, take_snapshot
from sdglm._study import Study
from sdglm.tasks._stage.stage import stage

# Plain data and no class, since every later release must be able to read a snapshot.
StoredFiles = list[dict[str, Any]]


@stage(version=1, reads_outside=True)
def snapshot(study: Study, as_of: date | None) -> StoredFiles:
    return [
        {"role": file.role, "name": file.name, "sha256": file.sha256, "content": file.content}
        for file in take_snapshot(study, as_of).files
    ]


@stage(version=1)
def ingest(files: StoredFiles, study: Study, as_of: date | None) -> Cohort:
    sources = (SourceFile.of(file["role"], file["name"], file["content"]) for file in files)
    return build_cohort(study, Snapshot(tuple(sources)), as_of)
