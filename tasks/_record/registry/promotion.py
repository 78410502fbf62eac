"""The model registry: one version for each distinct fit, and the `champion` alias."""

import json
import tempfile
from dataclasses import replace
from datetime import date
from pathlib import Path
from urllib.parse import urlparse
from urllib.request import url2pathname

from mlflow import MlflowClient
from mlflow.entities.model_registry import ModelVersion

from sdglm._extracts.snapshot import Snapshot, SourceFile
from sdglm._model.covariate_rules import CovariateRules
from sdglm._model.predictor import Predictor
from sdglm._study import Study
from sdglm.tasks._record.earlier_scores import stored_cohort, study_of
from sdglm.tasks._record.findings import Coefficient, Findings, Promotion
from sdglm.tasks._record.headline import Headline, headline_of
from sdglm.tasks._record.history import read_run_file
from sdglm.tasks._record.manifest import COEFFICIENTS_FILE, MODEL_FILE, Manifest
from sdglm.tasks._record.model_tags import TagWriter, in_unity_catalog, tagged_version, with_tags
from sdglm.tasks._record.ownership import (
    LINEAGE_TAG,
    Claim,
    model_name,
    model_versions,
    registered_model,
)
from sdglm.tasks._record.registry.gates import Champion, failed_gates
from sdglm.tasks._record.registry.model_folder import RULES_FILE, save_model
from sdglm.tasks._record.registry.model_rules import declared_rules, with_labels
from sdglm.tasks._record.run import Run
from sdglm.tasks._record.tracking.run import read_logged_file, tracking_errors
from sdglm.tasks._store.files import sha256

ALIAS = "champion"
REGISTERED_MODEL_FILE = f"model/data/{MODEL_FILE}"
REGISTERED_RULES_FILE = f"model/data/{RULES_FILE}"


def register_and_promote(
    run: Run, study: Study, findings: Findings, claim: Claim, *, repeat: bool
) -> Promotion:
    """Register the run's model, and make it the champion if it passes the gates.

    Safe to call again after a failure. `repeat`: the previous run gave this same model.
    """
    client, name, day = run.tracker.client, model_name(study), run.manifest.data_date
    writer = TagWriter(client, name, in_unity_catalog(run.workspace))
    champion = _champion(client, name, claim)
    model = read_run_file(run.archive, run.manifest, MODEL_FILE)
    rules = declared_rules(study, Predictor.from_json(model))
    version = _same_fit(client, name, findings, rules, claim)
    version = version or _register(run, study, findings, model, rules, claim, writer)
    number = str(version.version)
    promotion = Promotion(
        outcome="promoted",
        registered=version.run_id == run.tracker.run_id,
        version=number,
        champion=champion.version if champion else None,
    )

    def tag(key: str, value: str) -> None:
        writer.tag_version(number, {f"sdglm.{key}": value})

    # A version that passed and is no longer champion was rolled back by hand: respect that.
    rolled_back = repeat and version.tags.get("sdglm.gates") == "passed"
    standing = promotion.champion == number or rolled_back
    if champion and champion.as_of is None:  # a wrong clock dated it, so judge by the one before
        sound = run.last_promoted
        if sound and not sound.is_from_the_future and not claim.taken_over:
            champion = _champion_of(sound)
    backfill = bool(champion and champion.as_of and day < champion.as_of)
    if standing and not backfill and findings.data_holds:
        # A feed that has stopped often gives the very same model, whose own tag still holds.
        promotion.outcome, promotion.reasons = "held", findings.data_holds
    elif standing and not promotion.registered:
        promotion.outcome = "unchanged"
    elif backfill:
        promotion.outcome = "backfilled"
    elif reasons := _reasons_to_hold(run, study, findings, champion or _lost_champion(run, claim)):
        promotion.outcome, promotion.reasons = "held", reasons
        tag("gates", f"failed: {' '.join(reasons)}")
    else:
        tag("as_of", day.isoformat())
        client.set_registered_model_alias(name, ALIAS, number)
        tag("gates", "passed")
        promotion.champion = number
    return promotion


def _reasons_to_hold(
    run: Run, study: Study, findings: Findings, champion: Champion | None
) -> list[str]:
    damaged = [
        f"The manifest of run {run_id} cannot be read, so the history is not whole. Restore it, "
        "or move its folder out of runs/."
        for run_id in run.unreadable
    ]
    if champion:
        made = next((each for each in run.earlier if each.run_id == champion.run_id), None)
        champion = replace(
            champion,
            headline=_champions_headline(run, study, made),
            without_chase=bool(made and made.findings and not made.findings.chased),
        )
    return failed_gates(study.gates, findings, champion) + damaged


def _champions_headline(run: Run, study: Study, made: Manifest | None) -> Headline | None:
    then = study_of(made) if made else None
    if not (made and made.findings and then) or _outcome(then) != _outcome(study):
        return None
    headline = made.findings.headline
    if headline is None:  # the first two releases recorded none
        cohort = stored_cohort(made, run.store)
        return headline_of(cohort) if cohort else None
    corrected_alike = (then.model, then.surrogate) == (study.model, study.surrogate)
    return headline if corrected_alike else headline.uncorrected()


def _outcome(study: Study) -> dict[str, object]:
    return study.outcome.model_dump(exclude={"range"})  # a range only checks the scores


def _lost_champion(run: Run, claim: Claim) -> Champion | None:
    """The store still knows the last champion of a registry that went with a scratch workspace."""
    last = None if run.archive.in_workspace or claim.taken_over else run.last_promoted
    return _champion_of(last) if last else None


def _champion_of(last: Manifest) -> Champion | None:
    if not (last.findings and last.promotion):
        return None
    return Champion(
        version=last.promotion.version,
        as_of=last.data_date,
        definition=last.findings.definition,
        references=last.findings.references,
        coefficients=last.findings.public_coefficients(),
        run_id=last.run_id,
    )


def champion_version(client: MlflowClient, name: str) -> ModelVersion | None:
    """Return the version that has the `champion` alias, or None if none has."""
    model = registered_model(client, name)
    number = model.aliases.get(ALIAS) if model else None
    return None if number is None else tagged_version(client, name, str(number))


def _same_fit(
    client: MlflowClient, name: str, findings: Findings, rules: CovariateRules, claim: Claim
) -> ModelVersion | None:
    """A new missing code makes a new version, even if no patient has it yet."""
    for version in with_tags(client, model_versions(client, name)):
        same = version.tags.get("sdglm.fingerprint") == findings.fingerprint
        same &= version.tags.get("sdglm.declared_rules") in (_hash(rules), None)
        if same and claim.covers(version):
            return version
    return None


def _champion(client: MlflowClient, name: str, claim: Claim) -> Champion | None:
    """The champion that a name had before it was taken over is no yardstick."""
    if (version := champion_version(client, name)) is None or not claim.covers(version):
        return None
    rows = json.loads(read_logged_file(client, str(version.run_id), COEFFICIENTS_FILE) or b"[]")
    as_of = version.tags.get("sdglm.as_of")
    return Champion(
        version=str(version.version),
        as_of=date.fromisoformat(as_of) if as_of else None,
        definition=version.tags.get("sdglm.definition"),
        references=version.tags.get("sdglm.references"),
        coefficients=[Coefficient(**row) for row in rows],
        run_id=version.tags.get("sdglm.run_id"),
    )


def _hash(rules: CovariateRules) -> str:
    return sha256(rules.model_dump_json(exclude_defaults=True).encode())


def _register(
    run: Run,
    study: Study,
    findings: Findings,
    model: bytes,
    rules: CovariateRules,
    claim: Claim,
    writer: TagWriter,
) -> ModelVersion:
    client, manifest, run_id = run.tracker.client, run.manifest, run.tracker.flush()
    snapshot = manifest.artifact("snapshot")
    assert snapshot
    stored = run.store.load(snapshot.sha256)
    files = tuple(SourceFile.of(each["role"], each["name"], each["content"]) for each in stored)
    carried = with_labels(rules, study, Snapshot(files)).model_dump_json().encode()
    list_inputs = study.run.signature_inputs or writer.unity_catalog  # which requires them
    with tempfile.TemporaryDirectory() as folder, tracking_errors(run.workspace, upload=True):
        save_model(Path(folder), model, carried, list_inputs=list_inputs)
        client.log_artifacts(run_id, folder, "model")
        manifest.model_files = {
            f"model/{path.relative_to(folder).as_posix()}": sha256(path.read_bytes())
            for path in sorted(Path(folder).rglob("*"))
            if path.is_file()
        }
    tags = {
        "sdglm.run_id": manifest.run_id,
        "sdglm.as_of": manifest.data_date.isoformat(),
        "sdglm.fingerprint": findings.fingerprint,
        "sdglm.model_sha256": manifest.files[MODEL_FILE].sha256,
        "sdglm.rules_sha256": sha256(carried),
        "sdglm.declared_rules": _hash(rules),
        "sdglm.definition": findings.definition,
        "sdglm.references": findings.references,
        LINEAGE_TAG: claim.lineage,
    }
    source = f"{client.get_run(run_id).info.artifact_uri}/model"
    if writer.unity_catalog and source.startswith("file:"):
        # Given a file: URL, MLflow takes the run's own folder for a download, and deletes it.
        source = url2pathname(urlparse(source).path)
    return client.create_model_version(
        model_name(study), source, run_id, writer.spelt(tags), description=findings.outcome_meaning
    )
