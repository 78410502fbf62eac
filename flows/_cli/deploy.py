"""`sdglm deploy`."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sdglm._errors import InputError
from sdglm._remote import is_url
from sdglm.flows._cli import output
from sdglm.flows._cli.options import DEFAULT_WORKSPACE, StudyLocation
from sdglm.flows._cli.output import JsonFlag

if TYPE_CHECKING:
    from sdglm._study import Study
    from sdglm.flows._servers.deploy import Deployed
    from sdglm.tasks._store.workspace import Workspace


def deploy(
    study: StudyLocation,
    workspace: Annotated[
        Path | None,
        typer.Option(metavar="DIR", envvar="SDGLM_WORKSPACE", help="The worker's workspace."),
    ] = None,
    scratch: Annotated[
        bool, typer.Option("--scratch", help="Give each run a temporary workspace instead.")
    ] = False,
    cron: Annotated[
        str | None, typer.Option(help="When to run. Default: 06:00 on the 1st of each month.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="The schedule's zone, such as Europe/London. Default: UTC.")
    ] = None,
    pool: Annotated[
        str | None, typer.Option(help="A work pool of any type. Default: sdglm.")
    ] = None,
    job_variable: Annotated[
        list[str] | None,
        typer.Option(
            metavar="KEY=VALUE", help="Such as image=NAME or env.TZ=UTC. KEY= removes it."
        ),
    ] = None,
    notify: Annotated[
        str | None,
        typer.Option(
            metavar="TYPE/NAME",
            help="A block to notify of a held, failed, late or abandoned run, or `none`.",
        ),
    ] = None,
    take_over: Annotated[
        bool, typer.Option("--take-over", help="Replace another study that has this name.")
    ] = False,
    as_json: JsonFlag = False,
) -> None:
    """Schedule a study's monthly refit. Deploying again keeps what is not given anew."""
    from sdglm._study.loading import load_study, study_location
    from sdglm.flows._engine.launch import connected, standing_api_url
    from sdglm.flows._servers.job_variables import parse_job_variables
    from sdglm.tasks._record.identity import StudyIdentity
    from sdglm.tasks._store.workspace import Workspace

    loaded, location = load_study(study), study_location(study)
    place = Workspace.at(workspace or DEFAULT_WORKSPACE)
    given = parse_job_variables(job_variable or [])
    if (url := standing_api_url(place)) is None:
        raise InputError(
            "A schedule needs a Prefect server that keeps running. Start `sdglm up` on this "
            "workspace, or set PREFECT_API_URL."
        )
    with connected(url) as client:
        from sdglm.flows._servers.alerts import notification_block
        from sdglm.flows._servers.deploy import (
            Changes,
            deploy_study,
            refuse_another_study,
            use_its_mlflow,
        )
        from sdglm.flows._servers.schedules import cron_schedule, read_deployment
        from sdglm.flows.refit import refit
        from sdglm.tasks._record.new_store import new_store_warnings
        from sdglm.tasks._record.ownership import claim_name, storage_warnings

        # All that can be refused here is, before any name is taken over.
        cron_schedule(cron, timezone)
        block = None if notify in (None, "none") else notification_block(client, str(notify))
        present = read_deployment(client, loaded.name)
        if present and take_over:
            use_its_mlflow(present)
        elif present:
            refuse_another_study(present, StudyIdentity.of(loaded, location, place), place.root)

        folder: str | None = str(place.root)
        if scratch:
            folder = None
        elif workspace is None and present and not take_over:
            folder = present.parameters.get("workspace")
        elif workspace is None and _shares_no_files(loaded, location):
            folder = None
        with _as_on_the_worker(loaded, folder) as seen:
            identity = claim_name(seen, loaded, location, take_over=take_over)
            for warning in storage_warnings(seen, loaded) + new_store_warnings(seen, loaded):
                output.say(f"Warning: {warning}", style="yellow", stderr=True)

        changes = Changes(cron, timezone, pool, given, block, remove_alerts=notify == "none")
        places = {"study": location, "workspace": folder}
        made = deploy_study(client, refit, loaded.name, places, identity, present, changes)
    if as_json:
        return output.print_json(asdict(made))
    _describe(made, location, url)


def _shares_no_files(study: "Study", location: str) -> bool:
    """The worker of `sdglm up` has this machine's disk. Any other may have none."""
    return is_url(location) and bool(study.run.store and os.environ.get("PREFECT_API_URL"))


@contextmanager
def _as_on_the_worker(study: "Study", folder: str | None) -> Iterator["Workspace"]:
    """The worker's workspace, or an empty one if that is scratch and is not on this machine."""
    from sdglm.tasks._store.workspace import Workspace

    if study.run.store is None:
        if folder is None:
            raise InputError(
                "With a temporary workspace the runs need a lasting place. Set `[run] store`, or "
                "name a folder with --workspace."
            )
        yield Workspace.at(folder).create()
    elif folder and os.access(folder, os.W_OK):
        yield Workspace.at(folder)
    else:
        with tempfile.TemporaryDirectory() as empty:
            yield Workspace.at(empty)


def _describe(made: "Deployed", location: str, api_url: str) -> None:
    from sdglm.tasks._environment import without_credentials

    when = (
        f"the schedule {' and '.join(made.schedules)}" if made.schedules else "no active schedule"
    )
    output.say(f"Deployed {made.name} with {when}.")
    output.say(f"It needs a worker of the {made.pool_type} pool {made.pool} that reads {location}.")
    output.say(f"Its workspace is {made.workspace or 'a temporary folder for each run'}.")
    fallback = "the worker's MLFLOW_TRACKING_URI"
    fallback += ", or else the workspace's mlflow.db" if made.workspace else ", which must be set"
    output.say(f"Runs are tracked in {made.tracking_uri or fallback}.")
    if made.automations:
        output.say(f"Its automations: {'; '.join(made.automations)}.")
    else:
        output.say("To hear of a held or failed run, add --notify or schedule `sdglm status`.")
    server = f"PREFECT_API_URL={shlex.quote(without_credentials(api_url))}"
    output.say(f"To run it now: {server} prefect deployment run {shlex.quote(made.name)}")
