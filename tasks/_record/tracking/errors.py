"""What went wrong with MLflow, its database or its artifact store, in words with no secret."""

import os
import re
import sqlite3
from urllib.parse import unquote

import sqlalchemy
from mlflow.exceptions import MlflowException

from sdglm._remote import BAD_CREDENTIALS, TRY_LATER
from sdglm.tasks._environment import without_credentials
from sdglm.tasks._failure import CREDENTIALS_REFUSED, RunError

_MAX_CAUSE_LENGTH = 300  # of MLflow's own words in a message
_SHORTEST_SECRET = 4  # hiding a shorter one would garble the message, and so give it away
# MLflow lets the errors of the clients that move its files through as they are.
_FILE_CLIENTS = {"requests", "urllib3", "boto3", "botocore", "s3transfer", "azure", "google"}

_STATUS = re.compile(r"error code (\d{3}) !=|too many (\d{3}) error|An error occurred \((\d{3})\)")
_BUSY = re.compile(r"(?i)database (table )?is locked|deadlock|lock (wait )?timeout|not serialize")
_BAD_LOGIN = re.compile(
    r"(?i)authentication failed|no password supplied|access denied for user|login failed"
    r"|pg_hba\.conf|permission denied for|role \S+ does not exist|unable to locate credentials"
    r"|not permitted to log in|account is locked"
    rf"|\(({'|'.join(sorted(BAD_CREDENTIALS))})\)"
)
_UNREACHABLE = re.compile(r"(?i)connect|timed? ?out")
_SECRET_NAME = re.compile(r"(MLFLOW|AWS|DATABRICKS|AZURE|PG).*(PASSWORD|TOKEN|SECRET|KEY)")
_SERVER_LOGIN = "MLFLOW_TRACKING_USERNAME and MLFLOW_TRACKING_PASSWORD, or MLFLOW_TRACKING_TOKEN"


def is_from_mlflow(error: Exception) -> bool:
    known = isinstance(error, MlflowException | sqlalchemy.exc.SQLAlchemyError | sqlite3.Error)
    return known or _package(error) in _FILE_CLIENTS


def explain(error: Exception, where: str, *, upload: bool = False) -> RunError:
    """`where` is MLflow's address. Its own messages are safe: it is given no patient data."""
    text, status = str(error), _status(error)
    request = "an upload" if upload else "a request"
    on_server = where.startswith(("http", "databricks"))
    in_bucket = _package(error) in _FILE_CLIENTS - {"requests", "urllib3"}
    who = f"MLflow at {without_credentials(where)}"
    if in_bucket:
        who = f"The artifact store of {who}"
    transient = False
    if "disk is full" in text:
        state, remedy = f"refused {request}", "Free some space"
    elif _BUSY.search(text):
        state, remedy, transient = "is busy with a database lock", "Wait a moment", True
    elif status in CREDENTIALS_REFUSED or _BAD_LOGIN.search(text):
        state = f"refused the credentials for {request}"
        login = _SERVER_LOGIN if on_server else "the user and password in MLFLOW_TRACKING_URI"
        remedy = f"Check {'its credentials' if in_bucket else login}, and what they may do"
    elif status in TRY_LATER:
        state, remedy, transient = f"failed to serve {request}", "See its log", True
    elif status is None and _is_unreachable(error):
        state, transient = "cannot be reached", True
        remedy = f"Start it or correct {'its address' if in_bucket else 'MLFLOW_TRACKING_URI'}"
    else:
        state, remedy = f"refused {request}", "Mend the cause below"
    code = f" (status {status})" if status else ""
    return RunError(
        f"{who} {state}{code}. {remedy}, then run again: finished work is kept. ({_cause(error)})",
        transient=transient,
    )


def _package(error: BaseException) -> str:
    return type(error).__module__.partition(".")[0]


def _status(error: BaseException | None) -> int | None:
    """The HTTP status that a server sent, if one did."""
    while error is not None:
        response = getattr(error, "response", None)
        if isinstance(response, dict):  # botocore's
            return int(response.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)) or None
        if status := getattr(response, "status_code", None):
            return int(status)
        if found := _STATUS.search(str(error)):
            return int(next(filter(None, found.groups())))
        if isinstance(error, MlflowException) and hasattr(error, "json"):  # from a server
            return int(error.get_http_status_code())  # type: ignore[no-untyped-call]
        error = error.__cause__ or error.__context__
    return None


def _is_unreachable(error: Exception) -> bool:
    if isinstance(error, MlflowException):
        return error.get_http_status_code() in TRY_LATER  # type: ignore[no-untyped-call]
    down = isinstance(error, sqlalchemy.exc.OperationalError | sqlite3.OperationalError)
    return down or bool(_UNREACHABLE.search(type(error).__name__))


def _cause(error: Exception) -> str:
    text = without_credentials(str(error))
    for secret in sorted(_secrets(), key=len, reverse=True):
        text = text.replace(secret, "***")
    return (text.strip() or type(error).__name__).splitlines()[0][:_MAX_CAUSE_LENGTH]


def _secrets() -> set[str]:
    """A server or a proxy can quote back what it was sent."""
    found = {value for name, value in os.environ.items() if _SECRET_NAME.match(name)}
    for name in ("MLFLOW_TRACKING_URI", "MLFLOW_REGISTRY_URI"):
        if login := re.search(r"://[^:/]*:(.*)@", os.environ.get(name, "")):
            found |= {login[1], unquote(login[1])}
    return {secret for secret in found if len(secret) >= _SHORTEST_SECRET}
