"""Register deployments/prefect.yaml for one study. Deploying again changes only what is given."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any
from uuid import UUID

from httpx import HTTPStatusError
from prefect import Flow
from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import WorkPoolCreate
from prefect.client.schemas.objects import ConcurrencyOptions
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule
from prefect.exceptions import ObjectAlreadyExists, ObjectNotFound
from prefect.workers.process import ProcessWorker

from sdglm._errors import InputError
from sdglm._remote import is_url
from sdglm.flows._servers import alerts
from sdglm.flows._servers.job_variables import (
    MLFLOW_ADDRESSES,
    environment,
    mlflow_addresses,
    updated,
)
from sdglm.flows._servers.schedules import Schedule, in_words, rescheduled
from sdglm.flows._servers.template import template
from sdglm.tasks._record.identity import StudyIdentity

# A job variable is the one free field of a deployment that every pool and server keeps.
_IDENTITY = "SDGLM_DEPLOYED_STUDY"
_SET_FOLDER = "prefect.deployments.steps.set_working_directory"
_INVALID = {400, 409, 422}


@dataclass(frozen=True)
class Changes:
    """Holds the settings that `sdglm deploy` was given.

    None keeps what the deployment has, or takes the default.
    """

    cron: str | None = None
    timezone: str | None = None
    pool: str | None = None
    job_variables: dict[str, Any] = field(default_factory=dict)
    block: UUID | None = None  # to notify
    remove_alerts: bool = False


@dataclass(frozen=True)
class Deployed:
    """Describes a deployment as it stands after `sdglm deploy`."""

    deployment_id: str
    name: str  # as `prefect deployment run` takes it
    pool: str
    pool_type: str
    cron: str | None
    timezone: str
    schedules: list[str]  # those that are active, in words
    workspace: str | None  # None: a temporary folder for each run
    tracking_uri: str | None  # None: the worker's own setting applies
    registry_uri: str | None
    automations: list[str]


def refuse_another_study(present: DeploymentResponse, mine: StudyIdentity, workspace: Path) -> None:
    """Raise an error if the deployment of this name belongs to another study."""
    file = str(present.parameters.get("study"))
    try:
        recorded = environment(present.job_variables)[_IDENTITY]
        same = mine.is_same(StudyIdentity.from_text(recorded))
    except (KeyError, ValueError):  # the first release kept only the paths
        moved = present.parameters.get("workspace") == str(workspace) and not Path(file).exists()
        same = moved or mine.file == (file if is_url(file) else str(Path(file).resolve()))
    if not same:
        raise InputError(
            f"The deployment {present.name} belongs to another study, {file}. Give this study a "
            "`name` of its own at the top of its file. If it is that study, or is to replace it, "
            "pass --take-over."
        )


def use_its_mlflow(present: DeploymentResponse) -> None:
    """Point this process at the MLflow that the deployment's runs use.

    A name must be taken over where the worker will look, though this shell may not say where.
    """
    kept = environment(present.job_variables)
    for name in MLFLOW_ADDRESSES:
        if isinstance(kept.get(name), str):
            os.environ.setdefault(name, kept[name])


def deploy_study(
    client: SyncPrefectClient,
    refit: Flow[..., Any],
    name: str,
    places: dict[str, str | None],
    identity: StudyIdentity,
    present: DeploymentResponse | None,
    changes: Changes,
) -> Deployed:
    """Create or update the study's Prefect deployment.

    `places` are the flow's parameters `study` and `workspace`.
    """
    spec = template()
    parameters = {**(present.parameters if present else spec["parameters"]), **places}
    zone = changes.timezone or parameters.get("timezone") or "UTC"
    entries = rescheduled(
        present.schedules if present else None, changes.cron, changes.timezone, zone
    )
    first = entries[0].schedule if entries else None
    # The flow reads its day in the schedule's zone, which may have been edited in Prefect.
    parameters["timezone"] = getattr(first, "timezone", None) or zone

    variables = updated(
        present.job_variables if present else {},
        {f"env.{key}": value for key, value in spec["work_pool"]["job_variables"]["env"].items()}
        | mlflow_addresses()
        | changes.job_variables
        | {f"env.{_IDENTITY}": identity.to_text()},
    )
    pool = changes.pool or (present and present.work_pool_name) or spec["work_pool"]["name"]
    pool_type = _pool_type(client, pool)
    try:
        deployment_id = client.create_deployment(
            flow_id=client.create_flow_from_name(refit.name),
            name=name,
            entrypoint=spec["entrypoint"],
            parameters=parameters,
            parameter_openapi_schema=refit.parameters.model_dump_for_openapi(),
            schedules=entries,
            work_pool_name=pool,
            job_variables=variables,
            **_other_fields(spec, present, pool),
        )
    except ObjectAlreadyExists as error:  # Prefect's client calls every 409 that
        raise _refusal(error.http_exc, pool) from None
    except HTTPStatusError as error:
        if error.response.status_code not in _INVALID:
            raise
        raise _refusal(error, pool) from None

    full_name, env = f"{refit.name}/{name}", environment(variables)
    if changes.block:
        alerts.set_alerts(client, full_name, deployment_id, changes.block)
    elif changes.remove_alerts:
        alerts.remove_alerts(client, full_name)
    else:
        alerts.watch_the_queue(client, full_name)
    active = [] if present and present.paused else [e.schedule for e in entries if e.active]
    return Deployed(
        deployment_id=str(deployment_id),
        name=full_name,
        pool=pool,
        pool_type=pool_type,
        cron=first.cron if isinstance(first, CronSchedule) else None,
        timezone=parameters["timezone"],
        schedules=[in_words(each) for each in active if isinstance(each, Schedule)],
        workspace=places["workspace"],
        tracking_uri=env.get("MLFLOW_TRACKING_URI"),
        registry_uri=env.get("MLFLOW_REGISTRY_URI"),
        automations=alerts.active_alerts(client, full_name, deployment_id),
    )


def _other_fields(
    spec: dict[str, Any], present: DeploymentResponse | None, pool: str
) -> dict[str, Any]:
    """Those that `sdglm deploy` has no option for. Prefect would blank any that is not sent."""
    if present is None:
        limit = spec["concurrency_limit"]
        options = ConcurrencyOptions(collision_strategy=limit["collision_strategy"])
        return {
            "description": spec["description"],
            "tags": spec["tags"],
            "pull_steps": spec["pull"],
            "concurrency_limit": limit["limit"],
            "concurrency_options": options,
        }
    # The first release started in the workspace, which an empty worker does not have.
    released_pull = [{_SET_FOLDER: {"directory": present.parameters.get("workspace")}}]
    limit = present.global_concurrency_limit
    return {
        "description": present.description,
        "version": present.version,
        "tags": present.tags,
        "paused": present.paused,
        "pull_steps": spec["pull"] if present.pull_steps == released_pull else present.pull_steps,
        "concurrency_limit": limit.limit if limit else None,
        "concurrency_options": present.concurrency_options,
        "work_queue_name": present.work_queue_name if pool == present.work_pool_name else None,
    }


def _pool_type(client: SyncPrefectClient, name: str) -> str:
    """A pool that exists is used as it is. A missing one is created, as a process pool."""
    try:
        return client.read_work_pool(name).type
    except ObjectNotFound:
        pass
    # `prefect work-pool create` would have the server fetch this template from the internet.
    job = ProcessWorker.get_default_base_job_template()
    try:
        pool = WorkPoolCreate(name=name, type="process", base_job_template=job)
        return client.create_work_pool(pool).type
    except ObjectAlreadyExists:  # a worker has just made it
        return client.read_work_pool(name).type
    except ValueError:
        raise InputError(f"A work pool cannot be called {name}. Use letters and dashes.") from None


def _refusal(error: Any, pool: str) -> InputError:
    return InputError(
        f"Prefect refused the deployment (status {error.response.status_code}): "
        f"{error.response.text}\nCheck each --job-variable against the pool {pool}."
    )
