"""All that relies on Prefect's private code. Check it when Prefect is upgraded.

Each function imports what it needs, since Prefect reads its settings as it is imported.
"""

import asyncio
from collections.abc import Callable, Coroutine
from datetime import datetime
from importlib import import_module
from typing import Any


def send_waiting_events(seconds: float) -> None:
    """Send the events that Prefect has queued.

    It sends them only as the process exits, by when a temporary server has gone.
    """
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    EventsWorker.drain_all(timeout=seconds, at_exit=False)
    # The public `APILogHandler.flush` gives up after five seconds.
    APILogWorker.drain_all(timeout=seconds, at_exit=False)


def outlive_a_lost_slot(flow_name: str) -> None:
    """Let that flow's runs go on when the lease on their deployment's slot cannot be renewed.

    Prefect would cancel them, and has no setting for it. Other flows are left as they are.
    """
    from prefect.context import FlowRunContext
    from prefect.logging import get_run_logger

    try:
        leases: Any = import_module("prefect.concurrency._leases")
        usual = leases._handle_lease_renewal_failure
    except (ImportError, AttributeError):  # under such a Prefect the run ends as `Crashed`
        return

    def handle(*positional: Any, **arguments: Any) -> None:
        context = FlowRunContext.get()
        if context and context.flow and context.flow.name == flow_name:
            get_run_logger().warning("The slot's lease could not be renewed. The run goes on.")
        else:
            usual(*positional, **arguments)

    leases._handle_lease_renewal_failure = handle


def server_app(*, temporary: bool) -> Any:
    """The API, for uvicorn. A temporary one starts no scheduler and no UI."""
    from prefect.server.api.server import create_app

    return create_app(ephemeral=temporary, final=True)


def database_migration() -> Callable[[], Coroutine[None, None, None]]:
    """What `prefect server database upgrade` does, without a second process's seconds."""
    from prefect.server.database import provide_database_interface

    database = provide_database_interface()

    async def migrate() -> None:
        await database.create_db()
        await (await database.engine()).dispose()

    return migrate


def scheduled_times(schedule: Any, start: datetime, end: datetime) -> list[datetime]:
    """As the server's scheduler works them out. The client's schedules cannot."""
    from prefect.server.schemas import schedules

    on_server = getattr(schedules, type(schedule).__name__)(**schedule.model_dump())
    times = asyncio.run(on_server.get_dates(n=schedules.MAX_ITERATIONS, start=start, end=end))
    return [time for time in times if time <= end]
