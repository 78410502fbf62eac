"""Find the codes in a driver's error. Unlike its words, they name no host, user or cell."""

import re
from dataclasses import dataclass

_SQLSTATE = re.compile(r"[0-9A-Z]{5}")
_SAYS_NOTHING = ("HY000", "00000")  # the first is ODBC's and MySQL's "general error"
_ODBC_NUMBER = re.compile(r"\(([1-9]\d{0,5})\) \(SQL[A-Za-z]+\)")
_ORACLE_CODE = re.compile(r"^(?:ORA|DPY|DPI)-\d{4,5}(?=:)", re.MULTILINE)
_DATABRICKS_CLASS = re.compile(r"\[([A-Z]+(?:[_.][A-Z]+)+)\]")
_DATABRICKS_STATE = re.compile(r"SQLSTATE: ([0-9A-Z]{5})\b")


@dataclass(frozen=True)
class Codes:
    state: str  # the SQLSTATE, or SQLite's name for the error
    own: tuple[str, ...]  # the vendor's, which say more where there are any

    def __str__(self) -> str:
        """As they follow a statement in a message."""
        state = f"SQLSTATE {self.state}" if _SQLSTATE.fullmatch(self.state) else self.state
        own = (f"error {code}" if code.isdigit() else code for code in self.own)
        shown = ", ".join(filter(None, (*own, state)))
        return f" ({shown})" if shown else ""


def codes_of(cause: BaseException, backend: str) -> Codes:
    state = _state(cause, backend)
    return Codes("" if state in _SAYS_NOTHING else state, _own_codes(cause, backend))


def _state(cause: BaseException, backend: str) -> str:
    if name := getattr(cause, "sqlite_errorname", None):
        return str(name)
    found = [getattr(cause, "sqlstate", None), getattr(cause, "pgcode", None)]
    if len(cause.args) > 1:  # pyodbc
        found.append(cause.args[0])
    elif cause.args and isinstance(cause.args[0], dict):  # pg8000
        found.append(cause.args[0].get("C"))
    if backend == "databricks":  # it follows anything that the message quotes
        found += _DATABRICKS_STATE.findall(str(cause))[-1:]
    return next((each for each in found if isinstance(each, str) and _SQLSTATE.fullmatch(each)), "")


def _own_codes(cause: BaseException, backend: str) -> tuple[str, ...]:
    said = str(cause)
    if backend == "oracle":  # a general code can come first, with the cause on the next line
        return tuple(dict.fromkeys(_ORACLE_CODE.findall(said)))
    if backend == "databricks":
        if named := _DATABRICKS_CLASS.match(said):
            return (named[1],)
        status = (getattr(cause, "context", None) or {}).get("http-code")
        return (f"HTTP {status}",) if isinstance(status, int) else ()
    first = cause.args[0] if cause.args else None
    if isinstance(first, tuple) and first:  # pymssql, when it connects
        first = first[0]
    for number in (getattr(cause, "errno", None), first):
        if isinstance(number, int) and number > 0:
            return (str(number),)
    return tuple(_ODBC_NUMBER.findall(said)[-1:])
