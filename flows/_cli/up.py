"""`sdglm up`."""

import signal
import time
from contextlib import suppress
from typing import Annotated

import typer

from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag

Port = Annotated[int, typer.Option(min=0, max=65535, help="On 127.0.0.1; 0 picks a free one.")]


def up(
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    prefect_port: Port = 4200,
    mlflow_port: Port = 5000,
    as_json: JsonFlag = False,
) -> None:
    """Serve Prefect, a worker and the MLflow UI until Ctrl-C."""
    from sdglm.flows._servers.up import standing_services
    from sdglm.tasks._store.workspace import Workspace

    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, signal.default_int_handler)
    place = Workspace.at(workspace)
    output.say("Starting Prefect, a worker and MLflow...", stderr=True)
    with (
        suppress(KeyboardInterrupt),
        standing_services(place, prefect_port, mlflow_port) as (addresses, services),
    ):
        if as_json:
            output.print_json(addresses)
        else:
            output.say(f"Prefect  {addresses['prefect_ui_url']}")
            output.say(f"MLflow   {addresses['mlflow_ui_url']}")
            output.say(f"Logs     {place.logs}")
            output.say("`sdglm run` and `sdglm deploy` on this workspace use them. Ctrl-C stops.")
        while True:
            for service in services:
                service.check()
            time.sleep(0.5)
    output.say("Stopped.", stderr=True)
