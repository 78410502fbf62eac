"""Serve a model from the environment that MLflow builds for it with uv, and score with it.

It downloads packages, so it is not among the tests: `python -m tests.pipeline.serve_model`.
"""

import os
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

import httpx
import pandas as pd
import psutil

from sdglm.flows._servers.local import claim_port
from sdglm.tasks._environment import NO_TELEMETRY, prepare_environment
from tests.helpers.waiting import wait_for
from tests.pipeline.support import plain_environment


def main(folder):
    from tests.pipeline.model_with_rules import EXPECTED, RAW, RECODED, make_model

    model, tools, port = make_model(folder).folder, Path(sys.executable).parent, claim_port()
    path = f"{tools}:{os.environ['PATH']}"
    env = plain_environment(
        **NO_TELEMETRY, PYTHONPATH="", PATH=path, MLFLOW_ENV_ROOT=folder / "env"
    )

    (empty := folder / "empty").mkdir()
    serve = ["models", "serve", "-m", model, "--env-manager", "uv", "-h", "127.0.0.1"]
    server = psutil.Popen([tools / "mlflow", *serve, "-p", str(port)], env=env, cwd=empty)
    client = httpx.Client(base_url=f"http://127.0.0.1:{port}", trust_env=False, timeout=60)

    def is_up():
        assert server.poll() is None, "the server stopped"
        with suppress(httpx.TransportError):
            return client.get("/ping").is_success

    try:
        wait_for(is_up)
        installed = {path.name for path in folder.glob("env/**/site-packages/*")}
        assert "mlflow" in installed and not {"sdglm", "numba"} & installed
        rows = [list(row) for row in zip(*RAW.values(), strict=True)]
        recoded = [
            dict(zip(RECODED, row, strict=True)) for row in zip(*RECODED.values(), strict=True)
        ]
        for request in (
            {"json": {"dataframe_split": {"columns": list(RAW), "data": rows}}},
            {"json": {"dataframe_records": recoded}},
            {"content": pd.DataFrame(RAW).to_csv(), "headers": {"Content-Type": "text/csv"}},
            {"json": {"inputs": RAW, "params": {"values": "raw"}}},
        ):
            answer = client.post("/invocations", **request)
            assert answer.is_success, answer.text
            pd.testing.assert_frame_equal(pd.DataFrame(answer.json()["predictions"]), EXPECTED)
        refused = client.post("/invocations", json={"inputs": RAW | {"bmi": [888, 25, 30]}})
        assert refused.status_code == 400 and "looks like a code" in refused.text, refused.text
    finally:
        for process in [*server.children(recursive=True), server]:
            with suppress(psutil.NoSuchProcess):
                process.kill()
    print("The served model gave the expected numbers, and refused an undeclared code.")


if __name__ == "__main__":
    prepare_environment()
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
