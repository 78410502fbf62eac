"""The Prefect automations that tell someone when a deployed refit needs them."""

from datetime import timedelta
from typing import Any
from uuid import UUID

from prefect.client.orchestration import SyncPrefectClient
from prefect.client.schemas.objects import StateType
from prefect.events.actions import ChangeFlowRunState, SendNotification
from prefect.events.schemas.automations import AutomationCore, EventTrigger
from prefect.exceptions import ObjectNotFound

from sdglm._errors import InputError

# Prefect calls a run late after 15 seconds, which a worker's restart would exceed.
LATENESS = timedelta(minutes=30)
# A run sends a heartbeat every 3 minutes, but none while it waits for a retry.
SILENCE = timedelta(minutes=20)

# An event bears the name of the state, not its type, so `Held` is no `Completed` here.
_BAD_ENDS = ("Held", "Failed", "TimedOut", "Crashed")
_ENDS = (*_BAD_ENDS, "Completed", "Unchanged", "Cancelled")
_QUEUED = "AwaitingConcurrencySlot"  # Prefect never calls such a run late
_PROBLEMS = ("held or failed", "late", "abandoned")
_LINK = "{{ flow_run|ui_url or '' }}"


def notification_block(client: SyncPrefectClient, slug: str) -> UUID:
    """Return the id of the Prefect notification block named `TYPE/NAME`."""
    kind, _, name = slug.partition("/")
    try:
        block = client.read_block_document_by_name(name, kind, False) if kind and name else None
    except ObjectNotFound:
        block = None
    if block is None:
        raise InputError(
            f"Prefect has no block {slug}. Create a notification block, and give it as TYPE/NAME, "
            "such as slack-webhook/data-team. `prefect block ls` lists them."
        )
    if block.block_schema and "notify" not in block.block_schema.capabilities:
        raise InputError(f"The block {slug} cannot notify. Name a webhook or an email block.")
    return block.id


def set_alerts(client: SyncPrefectClient, name: str, deployment_id: UUID, block: UUID) -> None:
    """Create the automations of the deployment `name`, or bring them up to date."""
    for automation in _automations(name, deployment_id, block):
        if found := client.read_automations_by_name(automation.name):
            _update(client, found[0].id, automation)
        else:
            client.create_automation(automation)


def watch_the_queue(client: SyncPrefectClient, name: str) -> None:
    """Extend an alert of the second release, which overlooked a run that waits for its slot."""
    for automation in client.read_automations_by_name(f"{name}: late"):
        trigger = automation.trigger
        if isinstance(trigger, EventTrigger) and trigger.after == _events("Late", "Pending"):
            trigger.after |= _events(_QUEUED)
            _update(client, automation.id, automation)


def _update(client: SyncPrefectClient, automation_id: UUID, automation: AutomationCore) -> None:
    """An update sends only the fields that were set, and the server needs them all."""
    fields = automation.model_dump(include=set(AutomationCore.model_fields) - {"owner_resource"})
    client.update_automation(automation_id, AutomationCore.model_validate(fields))


def remove_alerts(client: SyncPrefectClient, name: str) -> None:
    for automation in _existing(client, name):
        client.delete_automation(automation.id)


def active_alerts(client: SyncPrefectClient, name: str, deployment_id: UUID) -> list[str]:
    """Those left by a deployment of this name that was deleted would never fire."""
    return [
        automation.name
        for automation in _existing(client, name)
        if automation.enabled and str(deployment_id) in automation.trigger.model_dump_json()
    ]


def _existing(client: SyncPrefectClient, name: str) -> list[Any]:
    names = [f"{name}: {problem}" for problem in _PROBLEMS]
    return [found for each in names for found in client.read_automations_by_name(each)]


def _automations(name: str, deployment_id: UUID, block: UUID) -> list[AutomationCore]:
    def trigger(**conditions: Any) -> EventTrigger:
        return EventTrigger(
            match={"prefect.resource.id": "prefect.flow-run.*"},
            match_related={"prefect.resource.id": f"prefect.deployment.{deployment_id}"},
            for_each={"prefect.resource.id"},
            **conditions,
        )

    def absence(of: set[str], after: set[str], within: timedelta) -> EventTrigger:
        return trigger(posture="Proactive", expect=of, after=after, within=within)

    def notify(subject: str, body: str) -> SendNotification:
        return SendNotification(
            block_document_id=block, subject=f"{name}: {subject}", body=f"{name}: {body} {_LINK}"
        )

    # The flow run's state holds only words that may leave the secure area.
    ended = (
        trigger(expect=_events(*_BAD_ENDS)),
        notify(
            "{{ flow_run.state.name }}",
            "the run {{ flow_run.name }} ended as {{ flow_run.state.name }}. "
            "{{ flow_run.state.message or '' }}",
        ),
    )
    late = (
        absence(_events("Running", *_ENDS), _events("Late", "Pending", _QUEUED), LATENESS),
        notify(
            "Late",
            "a run that was due has not started, and is {{ flow_run.state.name }}. "
            "Check the pool's workers, and whether an earlier run still holds the slot.",
        ),
    )
    alive = _events("Running", "heartbeat")
    abandoned = (
        absence(alive | _events("Paused", "Suspended", *_ENDS), alive, SILENCE),
        # This frees the deployment for its next run, and the first automation tells of it.
        ChangeFlowRunState(
            name="Crashed",
            state=StateType.CRASHED,
            message="The run was abandoned: its heartbeats stopped.",
            force=False,
        ),
    )
    rules: list[tuple[EventTrigger, SendNotification | ChangeFlowRunState]] = [
        ended,
        late,
        abandoned,
    ]
    return [
        AutomationCore(
            name=f"{name}: {problem}",
            description="Made by `sdglm deploy --notify`, which overwrites any change.",
            tags=["sdglm"],
            trigger=when,
            actions=[action],
        )
        for problem, (when, action) in zip(_PROBLEMS, rules, strict=True)
    ]


def _events(*names: str) -> set[str]:
    return {f"prefect.flow-run.{name}" for name in names}
