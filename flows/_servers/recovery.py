"""What `sdglm up` puts right in its Prefect server before its worker starts."""

import os

from httpx import HTTPError
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import GlobalConcurrencyLimitUpdate
from prefect.client.schemas.filters import FlowFilter, FlowFilterName

from sdglm.flows._servers.alerts import watch_the_queue
from sdglm.flows._servers.template import FLOW_NAME
from sdglm.tasks._failure import prefect_failure


def recover_deployments(api_url: str) -> None:
    """Free the slots of the refits that died with the last worker, and update old alerts.

    Should another worker's refit still be alive, the next one waits for the study's own lock.
    """
    refits = FlowFilter(name=FlowFilterName(any_=[FLOW_NAME]))
    login = os.environ.get("PREFECT_API_AUTH_STRING")
    try:
        with SyncPrefectClient(api_url, auth_string=login) as client:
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
