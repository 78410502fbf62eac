"""What `sdglm up` puts right in its Prefect server before its worker starts."""

import os

import psutil
from httpx import HTTPError
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowFilter, FlowFilterName, FlowRunFilter
from prefect.states import Crashed

from sdglm.flows._servers.alerts import watch_the_queue
from sdglm.flows._servers.template import FLOW_NAME, default_pool
from sdglm.tasks._failure import prefect_failure

_UNDER_WAY = ["Pending", "Submitting", "Running", "AwaitingRetry", "Retrying", "Cancelling"]


def recover_deployments(api_url: str) -> None:
    """Close the refits that died with the last worker, free their slots, and update old alerts.

    Should another worker's refit still be alive, the next one waits for the study's own lock.
    """
    refits = FlowFilter(name=FlowFilterName(any_=[FLOW_NAME]))
    login = os.environ.get("PREFECT_API_AUTH_STRING")
    try:
        with SyncPrefectClient(api_url, auth_string=login) as client:
            _close_dead_runs(client, refits)
            done = 0
            while page := client.read_deployments(flow_filter=refits, offset=done):
                for deployment in page:
                    limit = deployment.global_concurrency_limit
                    if limit and limit.active_slots:
                        free = GlobalConcurrencyLimitUpdate(active_slots=0)
                        client.update_global_concurrency_limit(limit.name, free)
                    watch_the_queue(client, f"{FLOW_NAME}/{deployment.name}")
                done += len(page)
    except HTTPError as error:
        raise prefect_failure(error, api_url) from None


def _close_dead_runs(client: SyncPrefectClient, refits: FlowFilter) -> None:
    """A worker that is stopped does not tell the server what became of its runs."""
    under_way = FlowRunFilter.model_validate({"state": {"name": {"any_": _UNDER_WAY}}})
    for run in client.read_flow_runs(flow_filter=refits, flow_run_filter=under_way):
        pid = run.infrastructure_pid or ""
        ran_here = run.work_pool_name == default_pool() and pid.isdigit()
        if ran_here and not psutil.pid_exists(int(pid)):
            message = "The run's process was gone when `sdglm up` started again."
            client.set_flow_run_state(run.id, Crashed(message=message), force=True)
