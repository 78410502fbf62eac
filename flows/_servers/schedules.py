"""A deployment's schedules: changing them, and when they last fell due."""

from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.actions import DeploymentScheduleCreate
from prefect.client.schemas.objects import DeploymentSchedule
from prefect.client.schemas.responses import DeploymentResponse
from prefect.client.schemas.schedules import CronSchedule, IntervalSchedule, RRuleSchedule
from prefect.exceptions import ObjectNotFound

from sdglm._errors import InputError
from sdglm.flows._servers.prefect_private import scheduled_times
from sdglm.flows._servers.template import FLOW_NAME, template

Schedule = CronSchedule | IntervalSchedule | RRuleSchedule
_LONGEST_GAP = timedelta(days=10 * 366)  # two leap days fit in it


def cron_schedule(cron: str | None, timezone: str | None) -> CronSchedule:
    """Return the deployment's cron schedule.

    What is not given is as in deployments/prefect.yaml.
    """
    default = template()["schedules"][0]
    timezone = checked_zone(timezone or default["timezone"])
    try:
        return CronSchedule(cron=cron or default["cron"], timezone=timezone)
    except ValueError:
        raise InputError(f'"{cron}" is no cron schedule. Give one such as "0 6 1 * *".') from None


def checked_zone(timezone: str) -> str:
    try:
        ZoneInfo(timezone)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"{timezone} is no time zone. Give one such as Europe/London.") from None
    return timezone


def rescheduled(
    present: Sequence[DeploymentSchedule] | None, cron: str | None, timezone: str | None, zone: str
) -> list[DeploymentScheduleCreate]:
    """Change only what was given. `present` is None for a new deployment.

    `cron` replaces sdglm's own schedule, or the only one. `zone` serves where there is none.
    """
    slug = template()["schedules"][0]["slug"]
    kept = {"schedule", "active", "slug", "parameters", "max_scheduled_runs"}
    entries: list[dict[str, Any]] = [
        {name: value for name, value in each if name in kept} for each in present or ()
    ]
    if timezone:
        checked_zone(timezone)
        for entry in entries:
            entry["schedule"] = entry["schedule"].model_copy(update={"timezone": timezone})
    if cron or present is None:
        own = next((each for each in entries if each["slug"] == slug or len(entries) == 1), None)
        if own is None:
            entries.append({"schedule": cron_schedule(cron, zone), "slug": slug})
        else:
            own["schedule"] = cron_schedule(cron, own["schedule"].timezone or zone)
    return [DeploymentScheduleCreate(**entry) for entry in entries]


def read_deployment(client: SyncPrefectClient, study: str) -> DeploymentResponse | None:
    """Return the deployment of the study of this name, or None if it has none."""
    try:
        return client.read_deployment_by_name(f"{FLOW_NAME}/{study}")
    except ObjectNotFound:
        return None


def deployed_schedules(
    client: SyncPrefectClient, study: str, timezone: str | None
) -> list[Schedule]:
    """Return the schedules by which a deployed study's runs fall due.

    If all are paused, all count: a pause that was forgotten must not pass for good health.
    """
    if (found := read_deployment(client, study)) is None:
        return []
    entries = rescheduled(found.schedules, None, timezone, "UTC")
    active = [each for each in entries if each.active] or entries
    return [each.schedule for each in active if isinstance(each.schedule, Schedule)]


def last_times(schedules: Sequence[Schedule], until: datetime) -> list[datetime]:
    """Return the last two times that fell due, the latest first, each in its schedule's zone."""
    return sorted({time for each in schedules for time in _last_two(each, until)}, reverse=True)[:2]


def _last_two(schedule: Schedule, until: datetime) -> list[datetime]:
    # Prefect counts only forwards, so look ever further back.
    span, times = timedelta(minutes=2), list[datetime]()
    while len(times) < 2 and span < 2 * _LONGEST_GAP:
        times, span = scheduled_times(schedule, until - span, until), 2 * span
    zone = ZoneInfo(schedule.timezone or "UTC")
    return [datetime.fromtimestamp(time.timestamp(), zone) for time in times[-2:]]


def in_words(schedule: Schedule) -> str:
    """Return a schedule's rule and time zone as text."""
    if isinstance(schedule, CronSchedule):
        rule = f'"{schedule.cron}"'
    elif isinstance(schedule, IntervalSchedule):
        rule = f"every {schedule.interval}"
    else:
        rule = f'"{" ".join(schedule.rrule.split())}"'
    return f"{rule} ({schedule.timezone or 'UTC'})"
