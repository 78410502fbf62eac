"""Find a fitted model: a run's, or a study's champion."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from sdglm._cohort.new_patients import read_new_patients, read_raw_patients
from sdglm._errors import InputError, Note
from sdglm._extracts.cells.column import Column
from sdglm._extracts.cells.no_answer import means_no_answer
from sdglm._extracts.files.decimals import refuse_doubtful, refuse_unreadable
from sdglm._model.covariate_rules import CovariateRules, Rules
from sdglm._model.predictor import Predictor
from sdglm._study import Study, load_study
from sdglm._study.loading import study_location
from sdglm._study.sources import TableSection
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.history import find_manifest, read_history, read_run_file
from sdglm.tasks._record.manifest import MODEL_FILE, Manifest
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities.model_registry import ModelVersion


@dataclass(frozen=True)
class StoredModel:
    """A model that is ready to score patients, with the run and study that it came from."""

    predictor: Predictor
    run_id: str
    version: str | None  # in the registry, if it came from there
    study: Study | None  # says how to read new patients; None if it is not at hand
    outcome_meaning: str
    rules: CovariateRules | None = None  # those that the model carries, for when there is no study
    owner: str | None = None  # the study's file, if nothing but a name chose the model

    def score(self, path: Path) -> tuple[pd.DataFrame, list[Note]]:
        """A row for each of the file's patients, led by its id or else its row number."""
        predictor = self.predictor
        if self.study is None and self.rules:
            patients = _read_by_rules(path, self.rules)
        else:
            kinds = {name: name in predictor.categorical for name in predictor.covariates}
            patients = read_new_patients(self.study, path, kinds, predictor.scope.baseline)
        scores, notes = predictor.score(patients)
        return scores.reset_index(), notes


def model_of_run(archive: Archive, run: str) -> StoredModel:
    """Load the model that a run fitted."""
    return _model_of(archive, find_manifest(archive, run), None)


def champion_model(
    workspace: Workspace, given: str | None, store: str | None = None
) -> StoredModel:
    """Load a study's champion.

    `given` is a study's name or its file. None will do if the history holds one study.
    """
    from sdglm.tasks._record.ownership import model_name
    from sdglm.tasks._record.registry.champion import last_promoted, own_champion
    from sdglm.tasks._record.tracking.reading import reading_client
    from sdglm.tasks._record.tracking.run import registry_uri, tracking_errors

    file = study_location(given) if given and given.endswith(".toml") else None
    study = load_study(file) if file else None
    archive = Archive.of(workspace, study) if study and not store else Archive.at(workspace, store)
    refits = [manifest for manifest in read_history(archive).manifests if manifest.findings]
    name = study.name if study else given or _only_study(archive, refits)
    refits = [manifest for manifest in refits if manifest.name == name]
    known = study or (Study.model_validate(refits[-1].study) if refits else None)
    registered = model_name(known) if known else name

    if workspace.has_tracking:
        with tracking_errors(workspace, registry=True), reading_client(workspace) as client:
            version, owner = own_champion(client, registered, archive, known, file)
            if version:
                # The rules that the model was fitted under, whatever they are now.
                made = [m for m in refits if m.run_id == version.tags.get("sdglm.run_id")]
                study = Study.model_validate(made[0].study) if made else study
                return model_of_version(client, version, study, None if known else owner)
    elif not archive.in_workspace and (last := last_promoted(archive, refits, study, file)):
        return _model_of(archive, last, last.promotion.version if last.promotion else None)
    asked = registry_uri(workspace) if workspace.has_tracking else archive.location
    raise InputError(
        f"{registered} has no champion in {without_credentials(asked)}. "
        "Run the study until it passes its gates, or choose a run with --run."
    )


def _model_of(archive: Archive, manifest: Manifest, version: str | None) -> StoredModel:
    if manifest.findings is None or MODEL_FILE not in manifest.files:
        raise InputError(
            f"Run {manifest.run_id} made no model. Choose a completed refit from `sdglm runs`."
        )
    predictor = Predictor.from_json(read_run_file(archive, manifest, MODEL_FILE))
    study, meaning = Study.model_validate(manifest.study), manifest.findings.outcome_meaning
    return StoredModel(predictor, manifest.run_id, version, study, meaning)


def model_of_version(
    client: "MlflowClient", version: "ModelVersion", study: Study | None, owner: str | None
) -> StoredModel:
    """Load a version from the registry, and check its files against their hashes."""
    from sdglm.tasks._record.registry.promotion import REGISTERED_MODEL_FILE, REGISTERED_RULES_FILE
    from sdglm.tasks._record.tracking.run import read_logged_file

    def intact(name: str, tag: str) -> bytes:
        data = read_logged_file(client, str(version.run_id), name) if tag in version.tags else None
        if data is None or sha256(data) != version.tags[tag]:
            raise RunError(
                f"The file of {version.name} version {version.version} is missing or has changed "
                "in MLflow. Restore it, or choose a run with --run."
            )
        return data

    predictor = Predictor.from_json(intact(REGISTERED_MODEL_FILE, "sdglm.model_sha256"))
    rules = None
    if "sdglm.rules_sha256" in version.tags:  # the first release's models have none
        rules = CovariateRules.from_json(intact(REGISTERED_RULES_FILE, "sdglm.rules_sha256"))
    run_id, meaning = version.tags["sdglm.run_id"], version.description or ""
    return StoredModel(predictor, run_id, str(version.version), study, meaning, rules, owner)


def _read_by_rules(path: Path, rules: CovariateRules) -> pd.DataFrame:
    source = TableSection(path=(path.name,), id=rules.id_column, decimal=rules.decimal)
    columns, index = read_raw_patients(path, rules.covariates, source)
    values = {name: _values(each, rules.covariates[name], source) for name, each in columns.items()}
    return rules.apply(pd.DataFrame(values, index=index, dtype=object), "raw")


def _values(column: Column, rules: Rules, source: TableSection) -> list[str | float]:
    """A file's own label wins over its code, which a new export may number differently."""
    refuse_unreadable(column)
    by_label = rules.levels is not None or rules.item is not None
    if rules.levels is None:
        refuse_doubtful(column, source)
    found: list[str | float] = []
    for cell in column.cells:
        if cell.label and ((by_label and rules.labels) or means_no_answer(cell.label)):
            found.append(cell.label)
        else:
            found.append(cell.text if cell.number is None or cell.padded else cell.number)
    return [found[code] for code in column.codes]


def _only_study(archive: Archive, refits: list[Manifest]) -> str:
    names = sorted({manifest.name for manifest in refits})
    if len(names) == 1:
        return names[0]
    held = f"the studies {', '.join(names)}" if names else "no fitted study"
    raise InputError(
        f"{archive.location} holds {held}. Name one with --study, or check --workspace and --store."
    )
