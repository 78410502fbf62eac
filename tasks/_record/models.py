"""Find a fitted model: a run's, or a study's champion."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from sdglm._cohort import read_new_patients
from sdglm._errors import InputError, Note
from sdglm._inference.predictor import Predictor
from sdglm._study import Study, load_study
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import RunError
from sdglm.tasks._record.manifest import MODEL_FILE, find_run, read_manifest, readable_manifests
from sdglm.tasks._store.files import sha256
from sdglm.tasks._store.workspace import Workspace


@dataclass(frozen=True)
class StoredModel:
    predictor: Predictor
    run_id: str
    version: str | None  # in the registry, if it came from there
    study: Study | None  # says how to read new patients; None if it is not at hand
    outcome_meaning: str

    def score(self, path: Path) -> tuple[pd.DataFrame, list[Note]]:
        """A row for each of the file's patients, led by its id or else its row number."""
        predictor = self.predictor
        kinds = {name: name in predictor.categorical for name in predictor.covariates}
        patients = read_new_patients(self.study, path, kinds, predictor.scope.baseline)
        scores, notes = predictor.score(patients)
        return scores.reset_index(), notes


def model_of_run(workspace: Workspace, run: str) -> StoredModel:
    manifest = read_manifest(find_run(workspace, run))
    if manifest.findings is None or MODEL_FILE not in manifest.files:
        raise InputError(
            f"Run {manifest.run_id} made no model. Choose a completed refit from `sdglm runs`."
        )
    predictor = Predictor.from_json(manifest.read_file(workspace, MODEL_FILE).decode())
    study = Study.model_validate(manifest.study)
    return StoredModel(predictor, manifest.run_id, None, study, manifest.findings.outcome_meaning)


def champion_model(workspace: Workspace, name: str | None) -> StoredModel:
    """`name` is a study's, or the path of its file. None will do if the workspace has one study."""
    from sdglm.tasks._record.registry import REGISTERED_MODEL_FILE, champion_version
    from sdglm.tasks._record.tracking import connect, read_logged_file, tracking_errors

    study = load_study(name) if name and name.endswith(".toml") else None
    name = study.name if study else name
    refits = {m.run_id: m for m in readable_manifests(workspace) if m.findings}
    name = name or _only_study(workspace, sorted({manifest.name for manifest in refits.values()}))
    with tracking_errors(workspace):
        client = connect(workspace) if workspace.has_tracking else None
        if client is None or (version := champion_version(client, name)) is None:
            raise InputError(
                f"{name} has no champion in {without_credentials(workspace.tracking_uri)}. "
                "Run the study until it passes its gates, or choose a run with --run."
            )
        data = read_logged_file(client, str(version.run_id), REGISTERED_MODEL_FILE)
    if data is None or sha256(data) != version.tags.get("sdglm.model_sha256"):
        raise RunError(
            f"The file of {name} version {version.version} is missing or has changed in MLflow. "
            "Restore it, or choose a run with --run."
        )
    run_id = version.tags["sdglm.run_id"]
    if run_id in refits:  # the rules that the model was fitted under, whatever they are now
        study = Study.model_validate(refits[run_id].study)
    predictor = Predictor.from_json(data)
    return StoredModel(predictor, run_id, str(version.version), study, version.description or "")


def _only_study(workspace: Workspace, names: list[str]) -> str:
    if len(names) == 1:
        return names[0]
    held = f"the studies {', '.join(names)}" if names else "no fitted study"
    raise InputError(f"{workspace.root} holds {held}. Name one with --study, or check --workspace.")
