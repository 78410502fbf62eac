"""How long a flow may take, and when it is tried again."""

import os
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import copy_context
from functools import partial, wraps
from typing import Any, ParamSpec

from prefect import State, get_client
from prefect.client.schemas.objects import FlowRunPolicy
from prefect.runtime import deployment, flow_run
from prefect.states import Failed
from prefect.utilities.timeout import timeout

from sdglm.flows._engine.launch import started_by_a_command
from sdglm.flows._servers.prefect_private import outlive_a_lost_slot
from sdglm.flows._servers.template import FLOW_NAME
from sdglm.tasks._failure import RunError, in_public_words
from sdglm.tasks._record.run import Run

P = ParamSpec("P")

# Far above any run that is making progress: a large refit takes minutes, a full simulation hours.
DEFAULT_HOURS = {"refit": 24, "validate": 168, "simulate": 168}
# Past its limit, a run has this long to close its records before its process is ended.
CLOSING_SECONDS: float = 120
FAREWELL_SECONDS = 60  # for each record that is then closed on its behalf
# Each must stay well under `alerts.SILENCE`, since a waiting run sends no heartbeat.
OUTAGE_DELAYS = (60, 300, 600)

# A server may forget its leases when it restarts, and a study's own lock keeps refits apart anyway.
# This is done on import, since Prefect first renews the lease before it calls the flow.
outlive_a_lost_slot(FLOW_NAME)


class RunTimeoutError(RunError, TimeoutError):
    """Prefect names the state `TimedOut` if a flow raises a `TimeoutError`."""


class _TimeIsUpError(TimeoutError):
    """Tells the run's own limit from a timeout in its work."""


@contextmanager
def time_limit(record: Run, hours: float | None) -> Iterator[None]:
    """Prefect's `timeout_seconds` is fixed with the flow, before any study is read."""
    hours = hours or DEFAULT_HOURS[record.manifest.kind]
    message = (
        f"The run was stopped at its time limit of {hours:g} h. Raise `[run] timeout_hours` if it "
        "needs longer, then run again: finished work is kept."
    )
    last_resort = threading.Timer(hours * 3600 + CLOSING_SECONDS, _process_ender(record, message))
    last_resort.daemon = True
    if deployment.id is not None or started_by_a_command():  # else the process is not ours to end
        last_resort.start()
    deadline = time.monotonic() + hours * 3600
    try:
        with timeout(hours * 3600, _TimeIsUpError):
            yield
    except _TimeIsUpError as error:
        # Prefect's `timeout` takes any cancellation for its own, such as a calling flow's.
        if time.monotonic() < deadline and error.__context__:
            raise error.__context__ from None
        raise RunTimeoutError(message) from None
    finally:
        last_resort.cancel()


def _process_ender(record: Run, message: str) -> Callable[[], None]:
    """Python cannot interrupt another thread, or a driver that waits in compiled code."""
    flow_run_id, context = flow_run.id, copy_context()  # it holds the server's address

    def tell_prefect() -> None:
        with get_client(sync_client=True) as client:
            state: State[Any] = Failed(name="TimedOut", message=message)
            client.set_flow_run_state(flow_run_id, state, force=True)

    def end() -> None:
        for farewell in (
            partial(record.abort, "failed", message),
            partial(context.run, tell_prefect),
        ):
            thread = threading.Thread(target=farewell, daemon=True)  # it may hang as the run did
            thread.start()
            thread.join(FAREWELL_SECONDS)
        with suppress(OSError):
            os.write(2, f"Error: {message}\n".encode())
        os._exit(1)

    return end


def retried_after_an_outage(function: Callable[P, State[str]]) -> Callable[P, State[str]]:
    """Wrap a flow so that a deployed run is tried again after an outage.

    Whoever started one by hand hears of the failure at once.

    Prefect's `retries` would repeat bad input too, so a run is granted each retry as it earns it.
    """

    @wraps(function)
    def attempt(*positional: P.args, **arguments: P.kwargs) -> State[str]:
        try:
            return function(*positional, **arguments)
        except Exception as error:
            failure, attempts = in_public_words(error), flow_run.run_count
            if deployment.id is None or not failure.transient or attempts > len(OUTAGE_DELAYS):
                raise
        policy = FlowRunPolicy(retries=attempts, retry_delay=OUTAGE_DELAYS[attempts - 1])
        with get_client(sync_client=True) as client:
            client.update_flow_run(flow_run.id, empirical_policy=policy)
        return Failed(message=str(failure))  # the server answers with `AwaitingRetry`

    return attempt
