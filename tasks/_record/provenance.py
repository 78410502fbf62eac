"""What a run was given: all of it for the manifest, and the harmless part for MLflow."""

from datetime import date

from sdglm._study import Study
from sdglm.tasks._record.manifest import Input
from sdglm.tasks._record.run import Run
from sdglm.tasks._stage.stage import Artifact
from sdglm.tasks._store.files import json_bytes, sha256


def record_study(run: Run, study: Study, as_of: date | None) -> None:
    """Put the study in the run's manifest, and log its harmless settings to MLflow."""
    resolved = study.model_dump(mode="json")
    run.manifest.study, run.manifest.as_of, run.manifest.seed = resolved, as_of, study.seed
    # Filters, recodes and queries can quote ids and cell values, so MLflow gets only their hash.
    run.tracker.log_params(
        {
            "study_sha256": sha256(json_bytes(study.model_dump(mode="json", exclude={"folder"}))),
            "seed": study.seed,
            "as_of": str(as_of or "all data"),
            **{
                key: value
                for key, value in resolved["model"].items()
                if key not in ("family", "reference")
            },
            **{
                f"{table}.{key}": value
                for table in ("outcome", "surrogate", "windows", "gates", "run")
                for key, value in resolved[table].items()
            },
        }
    )


def record_inputs(run: Run, snapshot: Artifact) -> None:
    """List the snapshot's files in the run's manifest, and log their hashes to MLflow."""
    run.manifest.inputs = [
        Input(**file) for file in run.store.load_table(snapshot.sha256).to_pylist()
    ]
    hashes = run.manifest.input_hashes()
    run.tracker.log_params({f"input.{label}": digest for label, digest in hashes.items()})
