"""Failures in words that may reach Prefect and MLflow.

An exception's text can quote a cell, so only text known to be safe is passed on. `_shield`
puts the rest in the store.
"""

import errno
import os
import traceback
from pathlib import Path
from typing import Any

from sdglm._errors import InputError
from sdglm._remote import TRY_LATER, RemoteError
from sdglm.tasks._environment import without_credentials

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.EHOSTUNREACH}

CREDENTIALS_REFUSED = {401, 403}

# A note for an exception whose text may quote what the study has chosen not to store.
NOT_FOR_THE_STORE = "The text of this error is not stored."


class RunError(RuntimeError):
    """A failure whose message holds no patient data."""

    def __init__(self, message: str, *, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient
        self.input_fault = False
        self.details: tuple[str, str] | None = None  # a store, and a name in it


def input_report(error: InputError) -> dict[str, Any]:
    """Return a refusal as `--json` prints it. It may quote cells."""
    problems = [
        {
            "group": fault.group.name.lower(),
            "source": fault.section,
            "column": fault.column,
            "message": fault.message,
            "mended_by_paste": fault.settled and bool(error.lines),
        }
        for fault in error.faults
    ]
    return {"error": str(error), "problems": problems, "paste": error.lines}


def prefect_failure(error: Exception, url: str | None = None) -> RunError:
    """Say what became of a request to Prefect. `error` is one of httpx's."""
    from httpx import HTTPStatusError

    status = error.response.status_code if isinstance(error, HTTPStatusError) else None
    if status is None:
        cause = f"cannot be reached ({type(error).__name__}). Start it, or check PREFECT_API_URL"
    elif status in CREDENTIALS_REFUSED:
        cause = (
            f"refused the credentials (status {status}). Check PREFECT_API_AUTH_STRING, or "
            "PREFECT_API_KEY for Prefect Cloud, and what they permit"
        )
    elif status in TRY_LATER:
        cause = f"is busy or failing (status {status}). Wait, or look at its log"
    else:
        cause = f"refused a request (status {status}). Check PREFECT_API_URL and its version"
    server = f"Prefect at {without_credentials(url)}" if url else "Prefect"
    return RunError(
        f"{server} {cause}, then run again: finished work is kept.",
        transient=status is None or status in TRY_LATER,
    )


def in_public_words(error: BaseException) -> RunError:
    """Return any exception as a `RunError`, whose message holds no patient data."""
    from httpx import HTTPError

    from sdglm._extracts.transient import TransientSourceError

    if isinstance(error, RunError):
        return error
    if isinstance(error, InputError):
        failure = RunError(error.public)
        failure.input_fault = True
        return failure
    if isinstance(error, RemoteError):
        return RunError(str(error), transient=error.transient)
    if isinstance(error, TransientSourceError):
        return RunError(str(error), transient=True)
    if isinstance(error, HTTPError):  # only Prefect's client uses httpx
        return prefect_failure(error)
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM:
        return RunError(
            "There is not enough memory. Give the process more, or export fewer rows or columns."
        )
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return RunError("The disk is full. Free some space and run again: finished work is kept.")
    kind = type(error).__name__
    if isinstance(error, OSError) and error.errno:
        kind = f"{kind} ({os.strerror(error.errno)})"
    frames = traceback.extract_tb(error.__traceback__)
    place = f" at {Path(frames[-1].filename).name}:{frames[-1].lineno}" if frames else ""
    passing = isinstance(error, ConnectionError | TimeoutError) or (
        isinstance(error, OSError) and error.errno in _PASSING
    )
    return RunError(f"{kind}{place}.", transient=passing)
