"""Deployed runs: under the real worker of `sdglm up`, or in a process that acts as one's."""

import json
import os
import signal
import subprocess
import sys
from contextlib import contextmanager
from uuid import UUID

import psutil

from tests.helpers.waiting import PATIENCE_SECONDS, wait_for
from tests.pipeline.support import is_alive, plain_environment


@contextmanager
def up(sdglm, workspace, **env):
    command = [sdglm, "up", "--prefect-port", "0", "--mlflow-port", "0"]
    env = plain_environment(SDGLM_WORKSPACE=workspace.root, PREFECT_WORKER_QUERY_SECONDS=1, **env)
    with subprocess.Popen(command, env=env, stdout=subprocess.DEVNULL) as process:
        try:
            listing = workspace.root / "up.json"
            wait_for(lambda: listing.exists() or process.poll() is not None)
            yield json.loads(listing.read_text())
            family = psutil.Process(process.pid).children(recursive=True)
        finally:
            process.send_signal(signal.SIGINT)
    assert process.returncode == 0
    assert not listing.exists() and not any(map(is_alive, family))


def as_a_worker(flow_run_id, fault):
    """Run a deployment's flow run as the process that a worker starts does."""
    from prefect import get_client
    from prefect.flow_engine import run_flow
    from prefect.settings import temporary_settings

    from sdglm._report import page
    from sdglm._report.summary import render_summary
    from sdglm.flows._engine import limits, prefect_tasks
    from sdglm.flows._engine.launch import send_waiting_events
    from sdglm.flows.refit import refit

    page.render_report = render_summary
    prefect_tasks.RETRY_DELAYS, limits.OUTAGE_DELAYS = (), (0, 0)
    fault()
    with temporary_settings({"api.url": os.environ["PREFECT_API_URL"]}):
        flow_run = get_client(sync_client=True).read_flow_run(UUID(flow_run_id))
        run_flow(refit, flow_run=flow_run, return_type="state")
        send_waiting_events(PATIENCE_SECONDS)
    sys.exit()
