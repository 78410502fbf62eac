"""Run a source's query and keep its result as Parquet. The database URL is never shown."""

import os
import re
from collections.abc import Sequence
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet

from sdglm._errors import InputError, plain_error
from sdglm._extracts.cells import as_text
from sdglm._extracts.decoding import marking_bad_bytes
from sdglm._extracts.limits import check_shape, check_size
from sdglm._extracts.transient import TransientSourceError
from sdglm._study.sources import Source

_BATCH_ROWS = 10_000
_AS_OF = re.compile(r"(?<![:\w]):as_of\b")
_REFUSED = re.compile(
    r"authentication|password|access denied|login failed|does not exist|unknown database|pg_hba"
    r"|ORA-01017|invalid connection option|unable to open",
    re.IGNORECASE,
)
# SQLSTATE classes: connection lost, deadlock, out of resources, stopped by an operator.
_PASSING_STATES = ("08", "40", "53", "57")


def run_query(source: Source, as_of: date | None) -> bytes:
    assert source.query and source.url_env
    engine = _engine(source.url_env)
    # Any other colon is part of the SQL, as in '10:30' or x::date.
    pieces = (piece.replace(":", r"\:") for piece in _AS_OF.split(source.query))
    query = sa.text("(:as_of)".join(pieces))
    if _AS_OF.search(source.query):
        query = query.bindparams(sa.bindparam("as_of", as_of or date.max, sa.Date))
    with _connect(engine, source.url_env) as connection:  # rolled back, never committed
        try:
            if engine.name == "sqlite":
                connection.exec_driver_sql("PRAGMA query_only = ON")
            _accept_odd_values(engine.driver, connection.connection.driver_connection)
            options = connection.execution_options(postgresql_readonly=True, yield_per=_BATCH_ROWS)
            return _as_parquet(options.execute(query))
        except sa.exc.SQLAlchemyError as error:
            failure = _query_failure(error, engine.url)
    raise failure  # outside the handler, so that the driver's error is not chained to it


def _engine(variable: str) -> sa.Engine:
    if not os.environ.get(variable):
        raise plain_error(
            f"The environment variable {variable} is not set. Set it to the database's URL, in "
            "the form postgresql://USER:PASSWORD@HOST/DATABASE."
        )
    try:
        url = sa.make_url(os.environ[variable])
        if url.drivername in ("postgres", "postgresql") and find_spec("psycopg"):
            url = url.set(drivername="postgresql+psycopg")
        if url.get_backend_name() == "sqlite" and not Path(url.database or "").is_file():
            problem = "names a SQLite file that does not exist. Give its full path"
        elif "@" in (url.host or ""):
            problem = "has an @ in its password. Write that as %40"
        else:
            slow = url.drivername == "postgresql+psycopg" and "connect_timeout" not in url.query
            options = {"connect_timeout": 30} if slow else {}
            return sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    except ImportError as error:
        problem = f"needs the driver {error.name}. Install it beside sdglm"
    except (sa.exc.ArgumentError, ValueError):
        problem = "is not a SQLAlchemy URL. Write it as DIALECT://USER:PASSWORD@HOST/DATABASE"
    raise plain_error(f"The value of {variable} {problem}.")


def _connect(engine: sa.Engine, variable: str) -> sa.Connection:
    try:
        return engine.connect()
    except sa.exc.SQLAlchemyError as error:
        refused = _REFUSED.search(str(error))
    if refused:
        raise plain_error(
            f"The database refused the connection. Check the user, password and database in "
            f"{variable}."
        )
    raise TransientSourceError(
        f"The database in {variable} cannot be reached. Check that it is up, and its host and port."
    )


def _accept_odd_values(driver: str, connection: Any) -> None:
    """Drivers raise on a value that Python cannot hold, even in a column that nobody uses."""
    if driver == "pysqlite":
        connection.text_factory = lambda text: marking_bad_bytes(text, "utf-8")
    elif driver == "psycopg":
        from psycopg import DataError, adapt, pq

        class Lenient(adapt.Loader):
            """Gives the database's own text for such as the date 'infinity'."""

            def __init__(self, oid: int, context: Any = None) -> None:
                super().__init__(oid, context)
                self.strict = usual[oid](oid, context)

            def load(self, data: Any) -> Any:
                try:
                    return self.strict.load(data)
                except DataError:
                    return bytes(data).decode()

        kinds = ("date", "time", "timetz", "timestamp", "timestamptz", "interval")
        adapters = connection.adapters
        oids = [adapters.types[kind].oid for kind in kinds]
        usual = {oid: adapters.get_loader(oid, pq.Format.TEXT) for oid in oids}
        for oid in oids:
            adapters.register_loader(oid, Lenient)


def _query_failure(error: sa.exc.SQLAlchemyError, url: sa.URL) -> Exception:
    cause = getattr(error, "orig", None) or error
    state = getattr(cause, "sqlstate", None) or getattr(cause, "pgcode", None) or ""
    if getattr(error, "connection_invalidated", False) or state.startswith(_PASSING_STATES):
        return TransientSourceError("The database broke off the query. Try again.")
    reason = str(cause).strip().partition("\n")[0]
    if url.password:
        reason = reason.replace(url.password, "***")
    advice = "Correct `query`; it must be one SELECT."
    return InputError(f"The query failed: {reason}. {advice}", public=f"The query failed. {advice}")


def _as_parquet(result: sa.CursorResult[Any]) -> bytes:
    """All as text, since a column's type can differ from one batch to the next."""
    schema = pa.schema([(str(name), pa.string()) for name in result.keys()])  # noqa: SIM118
    check_shape("The query's result", 0, len(schema))
    sink, rows, size = pa.BufferOutputStream(), 0, 0
    with parquet.ParquetWriter(sink, schema) as writer:
        for batch in result.partitions(_BATCH_ROWS):
            table = pa.table([_texts(cells) for cells in zip(*batch, strict=True)], schema=schema)
            check_shape("The query's result", rows := rows + len(table), len(schema))
            check_size("The query's result", size := size + table.nbytes)
            writer.write_table(table)
    return bytes(sink.getvalue())


def _texts(cells: Sequence[Any]) -> Any:
    return pa.array([as_text(cell) for cell in cells], pa.string())
