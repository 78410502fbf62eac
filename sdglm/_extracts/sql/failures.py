"""Say what a database's error means, and whether another try may mend it.

Drivers quote the host and the user, so of a failure to connect only the codes are passed on.
"""

import re

import sqlalchemy as sa

from sdglm._errors import InputError, public_error
from sdglm._extracts.sql import meanings
from sdglm._extracts.sql.codes import Codes, codes_of
from sdglm._extracts.sql.meanings import Lasting, Meaning, Passing
from sdglm._extracts.transient import TransientSourceError

_NOT_GRANTED = "42501"
_VAGUE = ("", "01000")  # some ODBC drivers give the second for a server that is down
# What a driver raises for a setting that it does not take, before it asks any server.
_MISUSE = (sa.exc.ProgrammingError, sa.exc.NotSupportedError, TypeError, ValueError, KeyError)


def connection_failure(error: Exception, url: sa.URL, variable: str) -> Exception:
    cause = getattr(error, "orig", None) or error
    codes = codes_of(cause, url.get_backend_name())
    meaning = (
        _by_own_code(codes, url)
        or _by_words(meanings.BY_WORDS_ON_CONNECTING, str(cause))
        or _by_state(codes)
    )
    if isinstance(error, ImportError):
        meaning = Lasting.NO_DRIVER
    elif not meaning and (codes.state not in _VAGUE or isinstance(error, _MISUSE)):
        meaning = Lasting.REFUSED
    shown = str(codes) or f" ({type(cause).__name__})"
    if isinstance(meaning, Lasting):
        return _refusal(meaning, variable, shown)
    if meaning is Passing.BUSY:
        return TransientSourceError(
            f"The database in {variable} takes no new connection just now{shown}. Try again."
        )
    return TransientSourceError(
        f"The database in {variable} cannot be reached{shown}. Check that it is up, and its host, "
        "port and name."
    )


def query_failure(error: sa.exc.SQLAlchemyError, url: sa.URL, variable: str) -> Exception:
    cause = getattr(error, "orig", None) or error
    codes, reason = codes_of(cause, url.get_backend_name()), str(cause).strip().partition("\n")[0]
    meaning = _by_own_code(codes, url) or _by_state(codes)
    if not meaning and getattr(error, "connection_invalidated", False):
        meaning = Passing.DROPPED
    # Only without a SQLSTATE, since a message can quote a column or a cell.
    if not meaning and not codes.state:
        meaning = _by_words(meanings.BY_WORDS_IN_A_QUERY, reason)
    if isinstance(meaning, Lasting):
        return _refusal(meaning, variable, str(codes))
    if meaning:
        return TransientSourceError(f"{meaning.value}{codes}. Try again.")
    reason = re.sub(r"\w+://\S+", "***", reason)
    if url.password:
        reason = reason.replace(url.password, "***")
    advice = "Correct `query`; it must be one SELECT."
    if codes.state == _NOT_GRANTED:
        advice = "The database's user may not read what `query` names. Grant it SELECT."
    return InputError(
        f"The query failed{codes}: {reason}. {advice}", public=f"The query failed{codes}. {advice}"
    )


def _refusal(meaning: Lasting, variable: str, codes: str) -> InputError:
    what, remedy = meaning.value
    return public_error(f"The database server in {variable} {what}{codes}. {remedy}.")


def _by_own_code(codes: Codes, url: sa.URL) -> Meaning | None:
    listed = meanings.BY_OWN_CODE.get(url.get_backend_name(), {})
    known = {code: meaning for meaning, text in listed.items() for code in text.split()}
    known |= meanings.BY_HTTP_STATUS
    return next((known[code] for code in codes.own if code in known), None)


def _by_state(codes: Codes) -> Meaning | None:
    listed = meanings.BY_STATE.items()
    return next((meaning for meaning, starts in listed if codes.state.startswith(starts)), None)


def _by_words(listed: dict[Meaning, str], said: str) -> Meaning | None:
    fitting = (each for each, words in listed.items() if re.search(words, said, re.IGNORECASE))
    return next(fitting, None)
