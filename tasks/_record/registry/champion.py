"""A study's own champion, and never that of another study with its name."""

import os
from pathlib import PurePath

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from sdglm._errors import InputError
from sdglm._remote import is_url
from sdglm._study import Study
from sdglm.tasks._record.history import latest_promotion
from sdglm.tasks._record.identity import StudyIdentity, local_extract
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._record.ownership import Holder, archive_holder, model_holder
from sdglm.tasks._record.registry.promotion import champion_version
from sdglm.tasks._store.archive import Archive


def own_champion(
    client: MlflowClient, name: str, archive: Archive, study: Study | None, file: str | None
) -> tuple[ModelVersion | None, str | None]:
    """The champion, and the file of the study that it belongs to.

    `study` is from `file`, or else from the archive's last run. With neither, the name decides.
    """
    version, holder = champion_version(client, name), model_holder(client, name)
    if study:
        _require_own(holder, archive, study, file)
    if version and holder.claim and not holder.claim.covers(version):
        raise InputError(
            f"The champion of {name} is from the study that had the name before. Run this study "
            "until it passes its gates, or choose a run with --run."
        )
    return version, holder.claim.study.file if holder.claim else None


def last_promoted(
    archive: Archive, refits: list[Manifest], study: Study | None, file: str | None
) -> Manifest | None:
    """The champion as a store remembers it, for when there is no registry."""
    promoted = latest_promotion(refits)
    if promoted and study:
        _require_own(archive_holder(archive, study.name), archive, study, file)
    return promoted


def _require_own(holder: Holder, archive: Archive, study: Study, file: str | None) -> None:
    theirs = holder.claim
    if file is None:
        ours = archive_holder(archive, study.name).claim
        if ours and theirs and ours.lineage == theirs.lineage:
            return
        # A manifest tells the study's folder, but not the name of its file.
        guess = f"{study.folder}/{PurePath(theirs.study.file).name if theirs else ''}"
        identity = ours.study if ours else StudyIdentity.of(study, guess, archive.workspace)
    else:
        identity = StudyIdentity.of(study, file, archive.workspace)
        if theirs and theirs.study.subject == identity.subject and not _has_data(study):
            return  # a copy of the file, on a machine that only scores
    if holder.is_another(study, identity):
        raise InputError(
            f"{holder.place} belongs to {holder.owner}, so its champion is not this study's. "
            "Give this study a `name` of its own and run it, or choose a run with --run."
        )


def _has_data(study: Study) -> bool:
    table = study.table
    remote = any(map(is_url, (str(study.folder), *table.path)))
    return remote or (table.url_env or "") in os.environ or local_extract(study) is not None
