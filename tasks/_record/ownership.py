"""Which study a name belongs to: in a store, as an experiment and as a registered model.

Each of the three keeps a claim, which a study writes when it publishes. What the first release
left has none, and is judged by its runs.
"""

import json
import re
import uuid
from contextlib import suppress
from dataclasses import dataclass
from pathlib import PurePath

from mlflow import MlflowClient
from mlflow.entities import Run as MlflowRun
from mlflow.entities.model_registry import ModelVersion, RegisteredModel
from mlflow.exceptions import MlflowException
from pydantic import BaseModel, ValidationError

from sdglm._errors import InputError, public_error
from sdglm._study import Study
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.history import read_history
from sdglm.tasks._record.identity import StudyIdentity, stand_side_by_side
from sdglm.tasks._record.model_tags import CLAIM_TAG, TagWriter, claim_text, in_unity_catalog
from sdglm.tasks._record.tracking.artifact_root import (
    artifact_location,
    is_in_a_workspace,
    on_shared_database,
)
from sdglm.tasks._record.tracking.run import connect, registry_uri, tracking_errors
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace

LINEAGE_TAG = "sdglm.lineage"  # of a model version


class Claim(BaseModel):
    """Records which study a name belongs to."""

    study: StudyIdentity  # as it was last seen
    lineage: str  # stays the same until the name is taken over
    taken_over: bool = False

    def covers(self, version: ModelVersion) -> bool:
        """Whether a version of the claimed model is this study's."""
        lineage = version.tags.get(LINEAGE_TAG)
        return lineage == self.lineage if lineage else not self.taken_over


@dataclass(frozen=True)
class Holder:
    """Says which study, if any, has a name in one place."""

    place: str  # in words
    claim: Claim | None
    released_run: MlflowRun | None = None  # the evidence where there is no claim

    def is_another(self, study: Study, identity: StudyIdentity) -> bool:
        if self.claim:
            return not identity.is_same(self.claim.study)
        return self.released_run is not None and not _made_by(self.released_run, study, identity)

    @property
    def owner(self) -> str:
        return f"another study, {self.claim.study.file}" if self.claim else "another study"


def experiment_name(study: Study) -> str:
    return study.run.experiment or study.name


def model_name(study: Study) -> str:
    """Return the name under which the study's models are registered."""
    return study.run.registered_model or study.name


def claim_name(
    workspace: Workspace, study: Study, location: str, *, take_over: bool = False
) -> StudyIdentity:
    """Refuse a study whose name is another's, or take the name. `location` is its file's.

    Call it before any work. An MLflow that fails is left for publishing to report.
    """
    _require_usable_registry(workspace, study)
    if take_over:
        Archive.of(workspace, study).create()
    identity = StudyIdentity.of(study, location, workspace)
    if take_over:
        with tracking_errors(workspace, registry=True):
            record_claim(workspace, connect(workspace), study, identity, take_over=True)
        return identity
    holders = [_archive_holder(workspace, study, identity)]
    with suppress(RunError), tracking_errors(workspace):
        if workspace.has_tracking:
            client = connect(workspace)
            holders.append(_experiment_holder(client, study))
            holders.append(model_holder(client, model_name(study)))
    _refuse_others(holders, study, identity)
    return identity


def _require_usable_registry(workspace: Workspace, study: Study) -> None:
    if registry_uri(workspace).startswith("uc:"):
        raise public_error(
            "MLflow keeps no tags or aliases in the open-source Unity Catalog, so it cannot hold "
            "a champion. Set MLFLOW_REGISTRY_URI to another registry."
        )
    name = model_name(study)
    if in_unity_catalog(workspace) and not re.fullmatch(r"[^. ]+\.[^. ]+\.[^. ]+", name):
        raise public_error(
            f"Unity Catalog cannot register a model as {name!r}. In [run], set "
            '`registered_model` to a name of three parts with no space: "catalog.schema.model".'
        )


def storage_warnings(workspace: Workspace, study: Study) -> list[str]:
    """Return what to tell the user if the study's models have nowhere lasting to live."""
    if not on_shared_database(workspace):
        return []
    name = experiment_name(study)
    with suppress(RunError), tracking_errors(workspace):
        found = connect(workspace).get_experiment_by_name(name)
        location = (
            found.artifact_location if found else artifact_location(workspace, study.run, name)
        )
        if is_in_a_workspace(location or ""):
            moving = (
                ", and name a new `experiment`, since MLflow cannot move one's files"
                if found
                else ""
            )
            return [
                f"MLflow's database is shared, but the models of {study.name} are kept inside a "
                f"workspace, at {location}. Other machines cannot load them, and they go when "
                f"that folder does. In [run], set `store` or `artifact_root`{moving}."
            ]
    return []


def record_claim(
    workspace: Workspace,
    client: MlflowClient,
    study: Study,
    identity: StudyIdentity,
    *,
    take_over: bool = False,
) -> Claim:
    """Write the study's claim in all three places, and give it."""
    archive = Archive.of(workspace, study)
    writer = TagWriter(client, model_name(study), in_unity_catalog(workspace))
    if not take_over:
        _refuse_others(
            [archive_holder(archive, study.name), _experiment_holder(client, study)],
            study,
            identity,
        )
        # Of two studies that publish at once, only one can create it.
        first = Claim(study=identity, lineage=uuid.uuid4().hex)
        _create_model(client, model_name(study), writer.claim_tags(first.model_dump_json()))
    model = model_holder(client, model_name(study))
    if not take_over:
        _refuse_others([model], study, identity)
    taken = model.is_another(study, identity)
    if model.claim and not taken:
        claim = model.claim.model_copy(update={"study": identity})
    else:
        claim = Claim(study=identity, lineage=uuid.uuid4().hex, taken_over=taken)
    text = claim.model_dump_json()
    if registered := registered_model(client, model_name(study)):
        writer.replace_claim(registered, text)
    if found := client.get_experiment_by_name(experiment_name(study)):
        client.set_experiment_tag(found.experiment_id, CLAIM_TAG, text)
    archive.records.write(_claim_file(study.name), text.encode())
    return claim


def archive_holder(archive: Archive, name: str) -> Holder:
    """Return who has this study name in the archive."""
    claim = _parse(archive.records.read(_claim_file(name)))
    return Holder(f"The name {name} in {archive.location}", claim)


def _archive_holder(workspace: Workspace, study: Study, identity: StudyIdentity) -> Holder:
    """With no claim, the last run tells the study's folder, though not the name of its file."""
    archive = Archive.of(workspace, study)
    holder = archive_holder(archive, study.name)
    runs = [] if holder.claim else read_history(archive).of("refit", study.name)
    for folder in [run.study["folder"] for run in runs if run.study and run.promotion][-1:]:
        file = f"{folder}/{PurePath(identity.file).name}"
        if file != identity.file and stand_side_by_side(file, identity.file):
            other = StudyIdentity(file=file, homes=[], subject="")
            return Holder(holder.place, Claim(study=other, lineage=""))
    return holder


def model_holder(client: MlflowClient, name: str) -> Holder:
    """Return who has the registered model of this name."""
    place, model = f"The registered model {name}", registered_model(client, name)
    claim = _parse(claim_text(model)) if model else None
    if model is None or claim:
        return Holder(place, claim)
    versions = model_versions(client, name)
    champion = [each for each in versions if each.version in model.aliases.values()]
    for version in champion or versions[:1]:
        with suppress(MlflowException):  # its run may have been purged
            return Holder(place, None, client.get_run(str(version.run_id)))
    return Holder(place, None)


def registered_model(client: MlflowClient, name: str) -> RegisteredModel | None:
    """Return the registered model of this name, or None if there is none."""
    try:
        return client.get_registered_model(name)
    except MlflowException as error:
        if error.error_code in ("RESOURCE_DOES_NOT_EXIST", "NOT_FOUND"):
            return None
        raise


def _create_model(client: MlflowClient, name: str, tags: dict[str, str]) -> None:
    """Unless it exists."""
    try:
        if registered_model(client, name) is None:
            client.create_registered_model(name, tags)
    except MlflowException as error:
        if error.error_code not in ("RESOURCE_ALREADY_EXISTS", "ALREADY_EXISTS"):
            raise


def model_versions(client: MlflowClient, name: str) -> list[ModelVersion]:
    """Return a registered model's versions, newest first, without any whose upload failed.

    Not every registry can search by a tag, or gives the tags of what it finds: see `with_tags`.
    """
    named = f"name='{name}'"
    page = client.search_model_versions(named)
    versions = list(page)
    while page.token:
        page = client.search_model_versions(named, page_token=page.token)
        versions += page
    ready = [version for version in versions if version.status == "READY"]
    return sorted(ready, key=lambda version: -int(version.version))


def _experiment_holder(client: MlflowClient, study: Study) -> Holder:
    name = experiment_name(study)
    claim, runs = None, []
    if found := client.get_experiment_by_name(name):
        claim = _parse(found.tags.get(CLAIM_TAG))
    if found and not claim:
        finished = "attributes.status = 'FINISHED' AND tags.`sdglm.kind` = 'refit'"
        runs = list(client.search_runs([found.experiment_id], finished, max_results=1))
    return Holder(f"The MLflow experiment {name}", claim, runs[0] if runs else None)


def _made_by(run: MlflowRun, study: Study, identity: StudyIdentity) -> bool:
    """A run with no claim names no file. Its workspace will do, or the same question."""
    if run.data.tags.get("sdglm.workspace") in identity.homes:
        return True
    params, outcome = run.data.params, study.outcome
    if params.get("run.store") == study.run.store and "://" in (study.run.store or ""):
        return True
    asked = {"column": outcome.column, "pre": outcome.pre, "post": outcome.post}
    same = all(
        params.get(f"outcome.{key}", "").strip() == (name or "null") for key, name in asked.items()
    )
    with suppress(ValueError):
        return same and json.loads(params.get("covariates", "")) == list(study.model.covariates)
    return False


def _refuse_others(holders: list[Holder], study: Study, identity: StudyIdentity) -> None:
    for holder in holders:
        if holder.is_another(study, identity):
            message = (
                f"{holder.place} belongs to {holder.owner}. Give this study a `name` of its own "
                "at the top of its file (and its own `experiment` and `registered_model`, if "
                "[run] sets them). If it is that study, or is to replace it, pass --take-over."
            )
            raise InputError(message, public=message)


def _parse(text: str | bytes | None) -> Claim | None:
    try:
        return Claim.model_validate_json(text) if text else None
    except ValidationError:  # edited by hand; the runs still tell
        return None


def _claim_file(name: str) -> str:
    return f"studies/{sha256(name.encode())[:16]}.json"
