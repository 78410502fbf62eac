"""Run a source's query and keep its result as Parquet. The database URL is never shown."""

import math
import os
from collections.abc import Sequence
from contextlib import suppress
from datetime import date
from importlib.util import find_spec
from pathlib import Path
from queue import Empty, SimpleQueue
from threading import Event, Thread
from time import monotonic
from typing import Any

import pyarrow as pa
import sqlalchemy as sa
from pyarrow import parquet

from sdglm._errors import public_error
from sdglm._extracts.cells.cell import as_text
from sdglm._extracts.files.decoding import decode_marking_bad_bytes
from sdglm._extracts.files.limits import check_shape, check_size
from sdglm._extracts.sql.failures import connection_failure, query_failure
from sdglm._extracts.sql.parameter import statement
from sdglm._extracts.transient import TransientSourceError
from sdglm._study.sources import Source

_BATCH_ROWS = 10_000
_BATCH_CELLS = 2_000_000  # each is a Python object for a while
_CONNECT_SECONDS = 30  # also the longest wait for a locked SQLite file
_SQLITE_STEPS = 100_000  # of its virtual machine, between looks at the clock


def run_query(source: Source, as_of: date | None) -> bytes:
    """Run a source's query, and return its result as Parquet.

    It runs in a thread, since a driver that waits for a dead server cannot be interrupted.
    """
    assert source.url_env
    engine, deadline = _engine(source.url_env, source.timeout), monotonic() + source.timeout
    outcome: SimpleQueue[bytes | Exception] = SimpleQueue()
    connected = Event()

    def work() -> None:
        try:
            outcome.put(_read(engine, source, as_of, deadline, connected))
        except Exception as error:
            outcome.put(error)

    Thread(target=work, name="sdglm-query", daemon=True).start()
    result = None
    with suppress(Empty):
        result = outcome.get(timeout=source.timeout)
    if isinstance(result, bytes):
        return result
    if result is None or (isinstance(result, TransientSourceError) and monotonic() >= deadline):
        what = "finish the query" if connected.is_set() else "accept a connection"
        raise TransientSourceError(
            f"The database in {source.url_env} timed out: it did not {what} in "
            f"{source.timeout:g} seconds. It may be busy or locked. Try again, or raise `timeout`."
        )
    raise result


def _read(
    engine: sa.Engine, source: Source, as_of: date | None, deadline: float, connected: Event
) -> bytes:
    assert source.query and source.url_env
    query = statement(source.query, engine.name, as_of)
    try:
        with engine.connect() as connection:  # rolled back, never committed
            connected.set()
            connection.execution_options(postgresql_readonly=True)
            _prepare(connection, source, deadline)
            result = connection.execute(query, execution_options={"yield_per": _BATCH_ROWS})
            return _as_parquet(result, deadline)
    except MemoryError:
        raise
    except Exception as error:  # SQLAlchemy wraps only some of what a driver raises as it connects
        if not connected.is_set():
            failure = connection_failure(error, engine.url, source.url_env)
        elif isinstance(error, sa.exc.SQLAlchemyError):
            failure = query_failure(error, engine.url, source.url_env)
        else:
            raise
    raise failure  # outside the handler, so that the driver's error is not chained to it


def _prepare(connection: sa.Connection, source: Source, deadline: float) -> None:
    """Have the database stop the query itself, and keep its own settings out of the result."""
    driver: Any = connection.connection.driver_connection
    if connection.engine.name == "sqlite":
        connection.exec_driver_sql("PRAGMA query_only = ON")
        driver.set_progress_handler(lambda: monotonic() >= deadline, _SQLITE_STEPS)
    elif connection.engine.name == "postgresql":
        limit = "SELECT setting FROM pg_settings WHERE name = 'statement_timeout'"
        theirs = int(connection.exec_driver_sql(limit).scalar() or 0)
        ours = math.ceil(1000 * source.timeout)
        for name, value in {
            "statement_timeout": min(ours, theirs or ours),  # an administrator's limit stands
            "TimeZone": source.timezone,
            "DateStyle": "ISO",  # for output; the order in which a query's dates are read stays
            "IntervalStyle": "postgres",
        }.items():
            connection.execute(sa.select(sa.func.set_config(name, str(value), True)))
    _accept_odd_values(connection.engine.driver, driver)


def _engine(variable: str, timeout: float) -> sa.Engine:
    if not os.environ.get(variable):
        raise public_error(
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
            options = _connect_timeout(url, min(timeout, _CONNECT_SECONDS))
            return sa.create_engine(url, poolclass=sa.NullPool, connect_args=options)
    except ImportError as error:
        driver = error.name or url.drivername
        problem = f"needs the driver {driver}, which is absent or broken. Install it beside sdglm"
    except sa.exc.NoSuchModuleError:
        problem = (
            f"needs SQLAlchemy's dialect {url.drivername}. Install its package beside sdglm, or "
            "correct the start of the URL"
        )
    except (sa.exc.ArgumentError, ValueError):
        problem = "is not a SQLAlchemy URL. Write it as DIALECT://USER:PASSWORD@HOST/DATABASE"
    raise public_error(f"The value of {variable} {problem}.")


def _connect_timeout(url: sa.URL, seconds: float) -> dict[str, int]:
    """The driver's own limit on connecting, unless the URL sets one."""
    names = {"psycopg": "connect_timeout", "psycopg2": "connect_timeout", "pysqlite": "timeout"}
    name = names.get(url.get_driver_name())
    return {name: math.ceil(seconds)} if name and name not in url.query else {}


def _accept_odd_values(driver: str, connection: Any) -> None:
    """Drivers raise on a value that Python cannot hold, even in a column that nobody uses."""
    if driver == "pysqlite":
        connection.text_factory = lambda text: decode_marking_bad_bytes(text, "utf-8")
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
                except (DataError, OverflowError):
                    return bytes(data).decode()

        kinds = ("date", "time", "timetz", "timestamp", "timestamptz", "interval")
        adapters = connection.adapters
        oids = [adapters.types[kind].oid for kind in kinds]
        usual = {oid: adapters.get_loader(oid, pq.Format.TEXT) for oid in oids}
        for oid in oids:
            adapters.register_loader(oid, Lenient)


def _as_parquet(result: sa.CursorResult[Any], deadline: float) -> bytes:
    """All as text, since a column's type can differ from one batch to the next."""
    schema = pa.schema([(str(name), pa.string()) for name in result.keys()])  # noqa: SIM118
    check_shape("The query's result", 0, len(schema))
    step = min(_BATCH_ROWS, _BATCH_CELLS // max(len(schema), 1))
    sink, rows, size = pa.BufferOutputStream(), 0, 0
    with parquet.ParquetWriter(sink, schema) as writer:
        for batch in result.yield_per(step).partitions(step):
            if monotonic() >= deadline:  # nobody waits for the rest
                raise TransientSourceError("The query timed out.")
            table = pa.table([_texts(cells) for cells in zip(*batch, strict=True)], schema=schema)
            check_shape("The query's result", rows := rows + len(table), len(schema))
            check_size("The query's result", size := size + table.nbytes)
            writer.write_table(table)
    return bytes(sink.getvalue())


def _texts(cells: Sequence[Any]) -> Any:
    return pa.array([as_text(cell) for cell in cells], pa.string())
