"""Drive `prune` and `erase`, and runs' first stages, which need no server."""

import json
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path

from typer.testing import CliRunner

from sdglm._study import load_study
from sdglm.flows._cli.app import app
from sdglm.flows._cli.preflight import preflight
from sdglm.tasks._record.manifest import FILE, Input, Manifest
from sdglm.tasks._record.verify import verify_run
from sdglm.tasks._store.archive import Archive
from tests.pipeline.support import files_under
from tests.pipeline.traces import PATIENT, decoded

STORED = Path(__file__).parent / "stored"


def found_in(folder, *texts):
    parts = [part for path in files_under(folder) for part in decoded(path.read_bytes())]
    return {text for text in texts if any(text.encode() in part for part in parts)}


def command(workspace, *arguments):
    given = [*map(str, arguments), "--workspace", str(workspace.root), "--json"]
    return json.loads(CliRunner().invoke(app, given, catch_exceptions=False).stdout)


def ingest(workspace, hospital, status="completed", days_ago=0):
    """A run as far as its design. Gives its manifest and its cohort."""
    study = load_study(hospital.study)
    archive, ready = Archive.of(workspace, study), preflight(study, workspace, None)
    inputs = archive.store.load_table(ready["snapshot"].sha256).to_pylist()
    manifest = Manifest(
        run_id=uuid.uuid4().hex,
        kind="refit",
        name=study.name,
        status=status,
        started=datetime.now(UTC) - timedelta(days_ago),
        code="",
        packages={},
        study=study.model_dump(mode="json"),
        inputs=[Input(**each) for each in inputs],
        artifacts=list(ready.values()),
    )
    archive.write(manifest.run_id, FILE, manifest.sealed())
    return manifest, archive.store.load_afresh(ready["ingest"].sha256)


def problems(archive):
    runs = archive.run_files()
    return [problem for run in runs for problem in verify_run(archive, run).problems]


def erase(place, patient=PATIENT, *more):
    return command(place, "erase", patient, "--study", "hips", "--yes", *more)["stores"][0]
