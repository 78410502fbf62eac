"""Say what a database's error means, and whether another try may mend it.

Drivers quote the host and the user, so what they say of a connection is never passed on.
"""

import re

import sqlalchemy as sa

from sdglm._errors import InputError, public_error
from sdglm._extracts.transient import TransientSourceError

# Drivers give no code for a failure to connect, so these go by its words.
_REFUSALS = {
    r"unknown database|database \S+ does not exist|cannot open database|unable to open": (
        "has no such database, or cannot open it. Check the database's name"
    ),
    r"authentication|password|access denied|login failed|ORA-01017|role \S+ does not exist"
    r"|not permitted to log in": "refused the credentials. Check the user and the password",
    r"pg_hba|permission denied for|not allowed to connect": (
        "refused this user, or this machine. Ask its administrator for access"
    ),
    r"certificate|invalid connection option|invalid \w+ value|does not support SSL": (
        "cannot be used with the URL's options. Check them, and any certificate"
    ),
}
_BUSY = r"too many (clients|connections)|connection slots|starting up|shutting down|recovery"

_LOCKED = "The query met a lock in the database."
_CONFLICT = "The query met a deadlock, or a conflict with another transaction."
_CANCELLED = "The database cancelled the query, for a time limit or at someone's request."
_DROPPED = "The connection to the database was lost during the query."
# By the start of a SQLSTATE, or of SQLite's name for the error. The first that fits counts.
_PASSING_CODES = {
    ("55P03", "55006", "SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL"): _LOCKED,
    ("40", "72000", "SQLITE_SCHEMA"): _CONFLICT,
    ("57014", "HYT", "SQLITE_INTERRUPT"): _CANCELLED,
    ("08", "57", "25P03", "25P04"): _DROPPED,
    ("53", "58", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_NOMEM"): (
        "The database ran out of memory or space, or could not read its disk."
    ),
}
_NO_CODE = ("", "HY000")  # the second is ODBC's and MySQL's "general error"
_PASSING_WORDS = {
    r"deadlock (found|detected|victim)|deadlocked|serializ\w+ (access|failure)": _CONFLICT,
    r"lock (wait|request) time|is locked|resource busy": _LOCKED,
    r"timed out|timeout (expired|exceeded)|execution time exceeded": _CANCELLED,
    r"lost connection|gone away|connection (reset|(is |was )?(closed|lost))": _DROPPED,
}
_NOT_GRANTED = "42501"


def connection_failure(error: Exception, variable: str) -> Exception:
    said = str(getattr(error, "orig", None) or error)
    if refusal := _first_match(_REFUSALS, said):
        return public_error(f"The database server in {variable} {refusal}.")
    if re.search(_BUSY, said, re.IGNORECASE):
        return TransientSourceError(
            f"The database in {variable} takes no new connection just now. Try again."
        )
    return TransientSourceError(
        f"The database in {variable} cannot be reached. Check that it is up, and its host and port."
    )


def query_failure(error: sa.exc.SQLAlchemyError, url: sa.URL) -> Exception:
    cause = getattr(error, "orig", None) or error
    code, reason = _code(cause), str(cause).strip().partition("\n")[0]
    passing = next((what for codes, what in _PASSING_CODES.items() if code.startswith(codes)), None)
    if not passing and getattr(error, "connection_invalidated", False):
        passing = _DROPPED
    # Only without a code, since a message can quote a column or a cell.
    if not passing and code in _NO_CODE:
        passing = _first_match(_PASSING_WORDS, reason)
    if passing:
        return TransientSourceError(f"{passing} Try again.")
    reason = re.sub(r"\w+://\S+", "***", reason)
    if url.password:
        reason = reason.replace(url.password, "***")
    advice = "Correct `query`; it must be one SELECT."
    if code == _NOT_GRANTED:
        advice = "The database's user may not read what `query` names. Grant it SELECT."
    return InputError(f"The query failed: {reason}. {advice}", public=f"The query failed. {advice}")


def _code(cause: BaseException) -> str:
    for name in ("sqlstate", "pgcode", "sqlite_errorname"):
        if code := getattr(cause, name, None):
            return str(code)
    first = str(cause.args[0]) if len(cause.args) > 1 else ""  # where pyodbc puts it
    return first if re.fullmatch(r"[0-9A-Z]{5}", first) else ""


def _first_match(meanings: dict[str, str], said: str) -> str | None:
    fitting = (what for words, what in meanings.items() if re.search(words, said, re.IGNORECASE))
    return next(fitting, None)
