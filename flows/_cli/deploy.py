"""`sdglm deploy`."""

from dataclasses import asdict
from typing import Annotated

import typer

from sdglm._errors import InputError
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StudyArgument, WorkspaceOption
from sdglm.flows._cli.output import JsonFlag


def deploy(
    study: StudyArgument,
    workspace: WorkspaceOption = DEFAULT_WORKSPACE,
    cron: Annotated[
        str | None, typer.Option(help="When to run. Default: 06:00 on the 1st of each month.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The schedule's zone, such as Europe/London. Default: UTC.")
    ] = None,
    pool: Annotated[str | None, typer.Option(help="A process work pool. Default: sdglm.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Schedule a study's monthly refit on a Prefect server."""
    from sdglm._study import load_study
    from sdglm.flows._engine.launch import connected, standing_api_url
    from sdglm.flows._servers.deploy import deploy_study
    from sdglm.tasks._store.workspace import Workspace

    name, place = load_study(study).name, Workspace.at(workspace)
    if (url := standing_api_url(place)) is None:
        raise InputError(
            "A schedule needs a Prefect server that keeps running. Start `sdglm up` on this "
            "workspace, or set PREFECT_API_URL."
        )
    with connected(url):
        from sdglm.flows.refit import refit

        path = study.expanduser().absolute()
        made = deploy_study(refit, path, name, place.create(), pool, cron, timezone)
    if as_json:
        return output.print_json(asdict(made))
    output.say(f'Deployed {made.name} with the schedule "{made.cron}" ({made.timezone}).')
    output.say(f"It needs a worker of the pool {made.pool} that sees {path} and {place.root}.")
    fallback = "the worker's MLFLOW_TRACKING_URI, or else the workspace's mlflow.db"
    output.say(f"Runs are tracked in {made.tracking_uri or fallback}.")
    output.say(f"To run it now: prefect deployment run '{made.name}', with PREFECT_API_URL set.")
