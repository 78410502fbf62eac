"""Failures in words that may reach Prefect and MLflow.

An exception's text can quote a cell, so only text known to be safe is passed on. The rest goes
to the store.
"""

import errno
import json
import os
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sdglm._errors import InputError
from sdglm.tasks._store.files import json_bytes

if TYPE_CHECKING:
    from sdglm.tasks._store.objects import Store

_NO_ROOM = {errno.ENOSPC, errno.EDQUOT, errno.EFBIG}
_PASSING = {errno.EAGAIN, errno.EBUSY, errno.EIO, errno.ESTALE, errno.EHOSTUNREACH}


class RunError(RuntimeError):
    """A failure whose message holds no patient data."""

    def __init__(self, message: str, *, transient: bool = False) -> None:
        super().__init__(message)
        self.transient = transient
        self.input_fault = False
        self.details: tuple[str, str] | None = None  # a store, and a name in it

    def private_report(self) -> dict[str, Any]:
        """The original wording, for the user's terminal, as `input_report` gives it."""
        from sdglm.tasks._store.objects import Store

        with suppress(OSError, ValueError):
            if self.details and (data := Store(self.details[0]).read(self.details[1])):
                record = json.loads(data)
                return {"error": record["message"], **record.get("report", {})}
        return {"error": str(self)}


def input_report(error: InputError) -> dict[str, Any]:
    """A refusal as `--json` prints it. It may quote cells."""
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


@contextmanager
def shielded(store: "Store") -> Iterator[None]:
    """Let no exception out but a `RunError`."""
    try:
        yield
    except Exception as error:
        failure = error if isinstance(error, RunError) else _recorded(error, store)
        try:
            raise failure from None
        finally:
            failure.__context__ = None  # Dask would send it along


def in_public_words(error: BaseException) -> RunError:
    from sdglm._cohort import TransientSourceError

    if isinstance(error, RunError):
        return error
    if isinstance(error, InputError):
        failure = RunError(error.public)
        failure.input_fault = True
        return failure
    if isinstance(error, TransientSourceError):
        return RunError(str(error), transient=True)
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


def _recorded(error: Exception, store: "Store") -> RunError:
    failure = in_public_words(error)
    name = f"errors/{uuid.uuid4().hex}.json"
    record: dict[str, Any] = {"message": str(error), "traceback": traceback.format_exception(error)}
    if isinstance(error, InputError):
        record["report"] = input_report(error)
    with suppress(Exception):  # the store may be what failed
        store.write(name, json_bytes(record))
        failure.details = (store.location, name)
        failure.args = (f"{failure} The full text is in {store.location}/{name}.",)
    return failure
