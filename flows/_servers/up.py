"""The services of `sdglm up`: a Prefect server, a worker and the MLflow UI."""

import os
from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager

from filelock import Timeout

from sdglm._errors import InputError
from sdglm.flows._servers import local
from sdglm.flows._servers.local import HOST, Service, service
from sdglm.flows._servers.template import default_pool
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._store.files import json_bytes, write_atomically
from sdglm.tasks._store.workspace import Workspace


@contextmanager
def standing_services(
    workspace: Workspace, prefect_port: int, mlflow_port: int
) -> Iterator[tuple[dict[str, str], list[Service]]]:
    """Give the addresses and the services, which stop in reverse order when the block ends."""
    with ExitStack() as stack:
        try:
            stack.enter_context(workspace.create().lock("up").acquire(timeout=1))
        except Timeout:
            raise InputError(f"`sdglm up` is already running on {workspace.root}.") from None
        listing = local.services_file(workspace)
        listing.unlink(missing_ok=True)
        local.bypass_proxies()
        prefect_port = local.claim_port(prefect_port, flag="--prefect-port")
        api_url, services = local.api_url(prefect_port), []

        mlflow_url = without_credentials(workspace.tracking_uri)
        if not mlflow_url.startswith(("http:", "https:")):  # else that server has its own UI
            if mlflow_port == prefect_port:
                raise InputError("Give --prefect-port and --mlflow-port different ports.")
            mlflow_port = local.claim_port(mlflow_port, flag="--mlflow-port")
            mlflow_url = f"http://{HOST}:{mlflow_port}"
            services.append(stack.enter_context(_mlflow_ui(workspace, mlflow_port)))
        server = local.prefect_server(workspace, prefect_port, lasting=True)
        services.append(stack.enter_context(server))
        services[-1].wait_until_healthy()  # before the worker calls it
        _recover(workspace, api_url)
        services.append(stack.enter_context(_worker(workspace, api_url)))
        for each in services:
            each.wait_until_healthy()

        addresses = {
            "prefect_api_url": api_url,
            "prefect_ui_url": api_url.removesuffix("/api"),
            "mlflow_ui_url": mlflow_url,
        }
        stack.callback(listing.unlink, missing_ok=True)
        write_atomically(listing, json_bytes(addresses))
        yield addresses, services


def _recover(workspace: Workspace, api_url: str) -> None:
    os.environ["PREFECT_HOME"] = str(workspace.prefect_home)  # Prefect reads it as it is imported
    from sdglm.flows._servers.recovery import recover_deployments

    recover_deployments(api_url)


def _mlflow_ui(workspace: Workspace, port: int) -> AbstractContextManager[Service]:
    from sdglm.tasks._record.tracking.run import connect, tracking_errors

    with tracking_errors(workspace):
        connect(workspace)  # creates the tables, under the lock that runs take
    env = {
        # Not an argument, since other users can read those and it may hold a password.
        "MLFLOW_BACKEND_STORE_URI": workspace.tracking_uri,
        "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
    }
    command = ["mlflow", "server", "--host", HOST, "--port", str(port), "--workers", "1"]
    # Plain paths, so that a study can be tracked both through this server and without it.
    root = workspace.mlflow_artifacts.as_uri()
    command += ["--no-serve-artifacts", "--default-artifact-root", root]
    return service("MLflow server", command, workspace, env, f"http://{HOST}:{port}/health")


def _worker(workspace: Workspace, api_url: str) -> AbstractContextManager[Service]:
    env = {"PREFECT_API_URL": api_url, "PREFECT_HOME": str(workspace.prefect_home)}
    # The worker creates its pool as it starts.
    pool = f"{api_url}/work_pools/{default_pool()}"
    return service("worker", worker_command(), workspace, env, pool)


def worker_command() -> list[str]:
    options = ["--pool", default_pool(), "--type", "process", "--install-policy", "never"]
    return ["prefect", "worker", "start", *options]
