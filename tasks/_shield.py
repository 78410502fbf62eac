"""Keep a failure's full text, which can quote a cell, in the store and out of every log."""

import json
import traceback
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from sdglm._errors import InputError
from sdglm.tasks._failure import NOT_FOR_THE_STORE, RunError, in_public_words, input_report
from sdglm.tasks._store.files import json_bytes
from sdglm.tasks._store.objects import Store


@contextmanager
def shielded(store: Store) -> Iterator[None]:
    """Let no exception out but a `RunError`."""
    try:
        yield
    except Exception as error:
        failure = error if isinstance(error, RunError) else _recorded(error, store)
        try:
            raise failure from None
        finally:
            failure.__context__ = None  # Dask would send it along


def private_report(failure: RunError) -> dict[str, Any]:
    """Return a failure's original wording, for the user's terminal, as `input_report` gives it."""
    if failure.details:
        location, name = failure.details
        with suppress(OSError, ValueError):
            if data := Store(location).read(name):
                record = json.loads(data)
                return {"error": record["message"], **record.get("report", {})}
    return {"error": str(failure)}


def _recorded(error: Exception, store: Store) -> RunError:
    failure = in_public_words(error)
    if NOT_FOR_THE_STORE in getattr(error, "__notes__", ()):
        return failure
    name = f"errors/{uuid.uuid4().hex}.json"
    record: dict[str, Any] = {"message": str(error), "traceback": traceback.format_exception(error)}
    if isinstance(error, InputError):
        record["report"] = input_report(error)
    with suppress(Exception):  # the store may be what failed
        store.write(name, json_bytes(record))
        failure.details = (store.location, name)
        failure.args = (f"{failure} The full text is in {store.location}/{name}.",)
    return failure
