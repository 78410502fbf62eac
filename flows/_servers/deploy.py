"""Register deployments/prefect.yaml for one study."""

import os
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import TYPE_CHECKING, Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import yaml

from sdglm._errors import InputError
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._store.workspace import Workspace

if TYPE_CHECKING:
    from prefect import Flow


@dataclass(frozen=True)
class Deployed:
    deployment_id: str
    name: str  # as `prefect deployment run` takes it
    pool: str
    cron: str
    timezone: str
    tracking_uri: str | None  # None: the worker's own setting applies


def template() -> dict[str, Any]:
    document = yaml.safe_load((files("sdglm.deployments") / "prefect.yaml").read_bytes())
    return {"pull": document["pull"], **document["deployments"][0]}


def default_pool() -> str:
    return str(template()["work_pool"]["name"])


def deploy_study(
    refit: "Flow[..., Any]",
    study: Path,
    name: str,
    workspace: Workspace,
    pool: str | None,
    cron: str | None,
    timezone: str | None,
) -> Deployed:
    """Deploying under the same name again updates the deployment."""
    from prefect import get_client
    from prefect.client.schemas.actions import DeploymentScheduleCreate
    from prefect.client.schemas.objects import ConcurrencyOptions

    spec = template()
    default, limit = spec["schedules"][0], spec["concurrency_limit"]
    pool, cron = pool or default_pool(), cron or default["cron"]
    timezone = timezone or default["timezone"]
    schedule = _schedule(cron, timezone)
    [[(step, _)]] = (each.items() for each in spec["pull"])
    env = spec["work_pool"]["job_variables"]["env"]
    # Job variables are stored in Prefect, so a URI with a password is left to the worker.
    uri = os.environ.get("MLFLOW_TRACKING_URI")
    if uri and uri == without_credentials(uri):
        env["MLFLOW_TRACKING_URI"] = uri
    with get_client(sync_client=True) as client:
        _ensure_pool(client, pool)
        deployment_id = client.create_deployment(
            flow_id=client.create_flow_from_name(refit.name),
            name=name,
            description=spec["description"],
            entrypoint=spec["entrypoint"],
            tags=spec["tags"],
            parameters={
                "study": str(study),
                "workspace": str(workspace.root),
                "timezone": timezone,
            },
            parameter_openapi_schema=refit.parameters.model_dump_for_openapi(),
            schedules=[DeploymentScheduleCreate(schedule=schedule, slug=default["slug"])],
            concurrency_limit=limit["limit"],
            concurrency_options=ConcurrencyOptions(collision_strategy=limit["collision_strategy"]),
            work_pool_name=pool,
            job_variables={"env": env},
            pull_steps=[{step: {"directory": str(workspace.root)}}],
        )
    return Deployed(
        deployment_id=str(deployment_id),
        name=f"{refit.name}/{name}",
        pool=pool,
        cron=cron,
        timezone=timezone,
        tracking_uri=env.get("MLFLOW_TRACKING_URI"),
    )


def _schedule(cron: str, timezone: str) -> Any:
    from prefect.client.schemas.schedules import CronSchedule

    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{timezone} is no time zone. Give one such as Europe/London.") from None
    try:
        return CronSchedule(cron=cron, timezone=timezone)
    except ValueError:
        raise InputError(f'"{cron}" is no cron schedule. Give one such as "0 6 1 * *".') from None


def _ensure_pool(client: Any, name: str) -> None:
    from prefect.client.schemas.actions import WorkPoolCreate
    from prefect.exceptions import ObjectAlreadyExists
    from prefect.workers.process import ProcessWorker

    # `prefect work-pool create` would have the server fetch this template from the internet.
    job = ProcessWorker.get_default_base_job_template()
    try:
        client.create_work_pool(WorkPoolCreate(name=name, type="process", base_job_template=job))
    except ObjectAlreadyExists:
        if (kind := client.read_work_pool(name).type) != "process":
            raise InputError(
                f"The work pool {name} is of type {kind}. Name a process pool with --pool."
            ) from None
