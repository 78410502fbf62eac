"""A deployment as the first release stored it in Prefect still runs."""

import json
import subprocess
import sys
from pathlib import Path

from tests.pipeline.support import last_manifest, plain_environment

STORED = json.loads((Path(__file__).parents[1] / "stored" / "deployment-1.json").read_text())
SET_FOLDER = "prefect.deployments.steps.set_working_directory"


def test_its_entrypoint_runs_as_a_worker_starts_it(prefect, workspace, hospital, tmp_path):
    deployment = prefect.post(
        "deployments/",
        name="stored",
        flow_id=prefect.post("flows/", name=STORED["flow"])["id"],
        entrypoint=STORED["entrypoint"],
        parameter_openapi_schema=STORED["parameter_openapi_schema"],
        parameters={
            "study": str(hospital.study),
            "workspace": str(workspace.root),
            "timezone": "UTC",
        },
        pull_steps=[{SET_FOLDER: {"directory": str(workspace.root)}}],
    )
    run = prefect.post(
        f"deployments/{deployment['id']}/create_flow_run",
        parameters={"as_of": "2024-10-01"},
        state={"type": "PENDING"},
    )
    env = plain_environment(
        PREFECT_API_URL=prefect.url,
        PREFECT_HOME=tmp_path / "prefect-home",
        **STORED["job_variables"]["env"],
    )
    subprocess.run([sys.executable, "-m", "prefect.engine", run["id"]], env=env, check=True)

    manifest = last_manifest(workspace)
    assert (manifest.status, manifest.prefect_flow_run_id) == ("completed", run["id"])
    assert manifest.as_of.isoformat() == "2024-10-01"
    assert prefect.state(manifest)["type"] == "COMPLETED"
