"""What each database's codes and words mean."""

from enum import Enum


class Passing(Enum):
    """Another try may mend these."""

    BUSY = "The database takes no new work just now"
    LOCKED = "The query met a lock in the database"
    CONFLICT = "The query met a deadlock, or a conflict with another transaction"
    CANCELLED = "The database cancelled the query, for a time limit or at someone's request"
    DROPPED = "The connection to the database was lost during the query"
    EXHAUSTED = "The database ran out of memory or space, or could not read its disk"


class Lasting(Enum):
    """Somebody must mend these, and a login that is tried again can lock the account.

    Each is what the database did, and the remedy.
    """

    NO_DATABASE = ("has no such database, or cannot open it", "Check the database's name")
    CREDENTIALS = ("refused the credentials", "Check the user and the password or token")
    ACCOUNT = (
        "refused an account that is locked, disabled or expired",
        "Ask its administrator to restore the account",
    )
    NOT_ADMITTED = ("refused this user, or this machine", "Ask its administrator for access")
    OPTIONS = ("cannot be used with the URL's options", "Check them, and any certificate")
    NO_DRIVER = (
        "needs a driver, a client library or a data source that this machine lacks",
        "Install it, or correct its name in the URL",
    )
    NO_WAREHOUSE = (
        "has no active warehouse for this user",
        "Name one in the URL, and check that the user may use it and that it can resume",
    )
    QUOTA = ("has reached a limit that its administrator set", "Ask for a higher one")
    DAMAGED = ("is damaged, or is not a database", "Check the path, or restore it")
    REFUSED = ("refused the connection for a lasting cause", "Check the URL and its options")


Meaning = Passing | Lasting

_MYSQL: dict[Meaning, str] = {
    Lasting.NO_DATABASE: "1049",
    Lasting.CREDENTIALS: "1045 1698",
    Lasting.ACCOUNT: "1820 1862 3118 3955 4151",
    Lasting.NOT_ADMITTED: "1044 1129 1130",
    Lasting.OPTIONS: "3159",
    Lasting.NO_DRIVER: "1251 2059",
    Passing.BUSY: "1040 1053 1203 1226",
    Passing.LOCKED: "1205",
    Passing.CONFLICT: "1213",
    Passing.CANCELLED: "1317 1969 3024",
    Passing.DROPPED: "2006 2013 4031",
}
# By SQLAlchemy's name for the database. The same number means different things to each.
BY_OWN_CODE: dict[str, dict[Meaning, str]] = {
    "mysql": _MYSQL,
    "mariadb": _MYSQL,
    "mssql": {
        Lasting.NO_DATABASE: "911 4060",
        Lasting.CREDENTIALS: "18452 18456",
        Lasting.ACCOUNT: "18470 18486 18487 18488",
        Lasting.NOT_ADMITTED: "916 40615",
        Passing.BUSY: "921 922 927 10928 10929 40197 40501 40613 49918 49919 49920",
        Passing.LOCKED: "1222",
        Passing.CONFLICT: "1205",
        Passing.EXHAUSTED: "701 1105 8645",
    },
    "oracle": {
        Lasting.NO_DATABASE: "ORA-12154 DPY-4000",
        Lasting.CREDENTIALS: "ORA-01005 ORA-01017 DPY-4001",
        Lasting.ACCOUNT: "ORA-28000 ORA-28001",
        Lasting.NOT_ADMITTED: "ORA-01045",
        Lasting.OPTIONS: "ORA-28759 ORA-29024 DPY-4018 DPY-4027",
        Lasting.NO_DRIVER: "DPI-1047 DPI-1072 DPY-3001 DPY-3010 DPY-3015 ORA-28040",
        Passing.BUSY: "ORA-00018 ORA-00020 ORA-01033 ORA-01034 ORA-01089 ORA-12516 ORA-12528",
        Passing.LOCKED: "ORA-00054",
        Passing.CONFLICT: "ORA-00060 ORA-01555 ORA-08177",
        Passing.CANCELLED: "ORA-01013 DPY-4024",
        Passing.DROPPED: "ORA-03113 ORA-03114 ORA-03135 DPY-4011",
        Passing.EXHAUSTED: "ORA-01652 ORA-04030 ORA-04031",
    },
    "snowflake": {
        Lasting.NO_DATABASE: "390201",
        Lasting.CREDENTIALS: "251005 251006 390100 390144",
        Lasting.ACCOUNT: "390101 390102",
        Lasting.NOT_ADMITTED: "390189 390422",
        Lasting.OPTIONS: "251001 290404",
        Lasting.NO_WAREHOUSE: "606",  # its SQLSTATE is PostgreSQL's for a server that is starting
        Lasting.QUOTA: "90073",
    },
}
BY_HTTP_STATUS: dict[str, Meaning] = {
    "HTTP 400": Lasting.OPTIONS,
    "HTTP 401": Lasting.CREDENTIALS,
    "HTTP 403": Lasting.CREDENTIALS,
    "HTTP 404": Lasting.NO_WAREHOUSE,
    **{f"HTTP {status}": Passing.BUSY for status in (408, 429, 500, 502, 503, 504)},
}

# By the start of a SQLSTATE, or of SQLite's name for the error. The first that fits counts.
BY_STATE: dict[Meaning, tuple[str, ...]] = {
    Lasting.NO_DATABASE: ("3D", "57P04", "SQLITE_CANTOPEN"),
    Lasting.CREDENTIALS: ("28",),
    Lasting.NOT_ADMITTED: ("08004",),
    Lasting.NO_DRIVER: ("IM",),
    Lasting.QUOTA: ("53400",),
    Lasting.DAMAGED: ("XX001", "XX002", "SQLITE_NOTADB", "SQLITE_CORRUPT"),
    Passing.BUSY: ("53300", "57P03"),
    Passing.LOCKED: ("55P03", "55006", "SQLITE_BUSY", "SQLITE_LOCKED", "SQLITE_PROTOCOL"),
    Passing.CONFLICT: ("40", "72000", "SQLITE_SCHEMA"),
    Passing.CANCELLED: ("57014", "HYT", "HY008", "SQLITE_INTERRUPT"),
    Passing.DROPPED: ("08", "57", "25P03", "25P04"),
    Passing.EXHAUSTED: ("53", "58", "SQLITE_IOERR", "SQLITE_FULL", "SQLITE_NOMEM"),
}

# For a failure to connect, PostgreSQL's drivers give no code, and others give one for all causes.
BY_WORDS_ON_CONNECTING: dict[Meaning, str] = {
    Lasting.NO_DRIVER: r"can't open lib|data source name not found",
    Lasting.ACCOUNT: r"(account|user)\b[\w ]* (locked|disabled)|password (has )?expired"
    r"|not permitted to log in",
    Lasting.NO_DATABASE: r"unknown database|database \S+ does not exist|cannot open database"
    r"|unable to open",
    Lasting.CREDENTIALS: r"authentication|password|access denied|login failed"
    r"|role \S+ does not exist|invalid access token|token is invalid",
    Lasting.NOT_ADMITTED: r"pg_hba|permission denied for|not allowed to (connect|access)"
    r"|is not currently accepting connections",
    Lasting.OPTIONS: r"certificate|invalid connection option|invalid \w+ value|invalid value for"
    r"|unrecognized configuration parameter|does not support SSL",
    Passing.BUSY: r"too many (clients|connections)|connection slots|starting up|shutting down"
    r"|recovery",
}
BY_WORDS_IN_A_QUERY: dict[Meaning, str] = {
    Passing.CONFLICT: r"deadlock (found|detected|victim)|deadlocked|serializ\w+ (access|failure)",
    Passing.LOCKED: r"lock (wait|request) time|is locked|resource busy",
    Passing.CANCELLED: r"timed out|timeout (expired|exceeded)|execution time exceeded",
    Passing.DROPPED: r"lost connection|gone away|connection (reset|(is |was )?(closed|lost))",
}
