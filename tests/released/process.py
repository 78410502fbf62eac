"""Run a program as a user would: in a process of its own, with no server or account set."""

import os
import subprocess
import sys
from pathlib import Path

SETTINGS = ("PREFECT_", "MLFLOW_", "SDGLM_", "AWS_", "FSSPEC_", "DASK_")
NO_TELEMETRY = {"DO_NOT_TRACK": "true", "MLFLOW_DISABLE_TELEMETRY": "true"}


def printed_by(program, *arguments, folder, status=0):
    """What one of this environment's programs printed, once it has ended with that status."""
    env = {name: value for name, value in os.environ.items() if not name.startswith(SETTINGS)}
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(
        command, env=env | NO_TELEMETRY, cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == status, done.stdout + done.stderr
    return done.stdout
