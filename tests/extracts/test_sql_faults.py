"""Queries that hang, meet a lock or lose their connection, and what must not change a read."""

import io
import socket
import sqlite3
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import date

import pytest
import sqlalchemy as sa
from pyarrow import parquet

from sdglm import InputError
from sdglm._extracts.sql.failures import query_failure
from sdglm._extracts.sql.parameter import statement
from sdglm._extracts.sql.query import run_query
from sdglm._extracts.transient import TransientSourceError
from sdglm._study.sources import Source
from tests.helpers.sql_study import study
from tests.helpers.waiting import wait_for

AS_OF = date(2024, 3, 31)


def read(query, **keys):
    content = run_query(Source(query=query, url_env="WAREHOUSE", **keys), AS_OF)
    columns = parquet.ParquetFile(io.BytesIO(content)).read().columns
    return [list(row) for row in zip(*(column.to_pylist() for column in columns), strict=True)]


def sessions(server, condition, what="count(*)"):
    with server.connect() as connection:
        others = "FROM pg_stat_activity WHERE pid <> pg_backend_pid()"
        return connection.exec_driver_sql(f"SELECT {what} {others} AND {condition}").scalar()


def no_query_is_left():
    return not any(thread.name == "sdglm-query" for thread in threading.enumerate())


@pytest.fixture
def sqlite(tmp_path, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/w.db")
    with closing(sqlite3.connect(tmp_path / "w.db", isolation_level=None)) as connection:
        connection.execute("CREATE TABLE t AS SELECT 1 AS a")
        yield connection


def test_a_slow_query_times_out_and_stops_on_the_server(warehouse):
    with pytest.raises(TransientSourceError, match=r"timed out.*`timeout`"):
        read("SELECT pg_sleep(3600)", timeout=0.5)
    wait_for(no_query_is_left)
    wait_for(lambda: sessions(warehouse, "wait_event = 'PgSleep'") == 0)


def test_an_endless_sqlite_query_times_out_and_stops(sqlite):
    endless = "WITH RECURSIVE n(i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT max(i) FROM n"
    with pytest.raises(TransientSourceError, match="timed out"):
        read(endless, timeout=0.2)
    wait_for(no_query_is_left)


def test_a_driver_that_cannot_be_stopped_is_left_behind(sqlite, monkeypatch):
    release = threading.Event()

    def add_function(connection, *_):
        connection.connection.driver_connection.create_function("hang", 0, release.wait)

    monkeypatch.setattr("sdglm._extracts.sql.query._prepare", add_function)
    with pytest.raises(TransientSourceError, match="timed out"):
        read("SELECT hang()", timeout=0.2)
    release.set()


def test_a_server_that_never_answers_times_out(monkeypatch):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        monkeypatch.setenv("WAREHOUSE", f"postgresql://a:b@127.0.0.1:{mute.getsockname()[1]}/c")
        with pytest.raises(TransientSourceError, match="did not accept a connection"):
            read("SELECT 1", timeout=0.3)


def test_a_locked_sqlite_file_is_passing(sqlite, monkeypatch, tmp_path):
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/w.db?timeout=0")
    sqlite.execute("BEGIN EXCLUSIVE")
    with pytest.raises(TransientSourceError, match="met a lock"):
        read("SELECT * FROM t")
    sqlite.execute("COMMIT")
    assert read("SELECT * FROM t") == [["1"]]
    with pytest.raises(InputError, match="no such column"):
        read("SELECT [it is locked] FROM t")


@pytest.mark.parametrize(
    ("limit", "said"), [("lock_timeout", "met a lock"), ("statement_timeout", "cancelled")]
)
def test_a_locked_table_is_passing(warehouse, monkeypatch, limit, said):
    monkeypatch.setenv("PGOPTIONS", f"-c {limit}=200")
    with warehouse.connect() as other:
        other.exec_driver_sql("LOCK patients")
        with pytest.raises(TransientSourceError, match=said):
            read("SELECT * FROM patients")


def test_a_deadlock_is_passing(warehouse):
    with warehouse.connect() as other, ThreadPoolExecutor() as pool:
        other.exec_driver_sql("SET deadlock_timeout = '1h'")  # so that the reader is the victim
        other.exec_driver_sql("SELECT pg_advisory_xact_lock(1), pg_advisory_lock(3)")
        locks = ", ".join(f"pg_advisory_xact_lock({number})::text" for number in (2, 3, 1))
        reading = pool.submit(read, f"SELECT {locks}", timeout=30)
        wait_for(lambda: sessions(warehouse, "wait_event = 'advisory'"))
        other.exec_driver_sql("SELECT pg_advisory_unlock(3), pg_advisory_xact_lock(2)")
        with pytest.raises(TransientSourceError, match="deadlock"):
            reading.result()


def test_a_dropped_connection_is_passing(warehouse):
    with pytest.raises(TransientSourceError, match="was lost"):
        read("SELECT pg_terminate_backend(pg_backend_pid()), pg_sleep(5)")


def test_a_serialisation_failure_is_passing(warehouse):
    with warehouse.begin() as connection:
        connection.exec_driver_sql(
            "CREATE FUNCTION clash() RETURNS int LANGUAGE plpgsql "
            "AS 'BEGIN RAISE serialization_failure; END'"
        )
    with pytest.raises(TransientSourceError, match="conflict"):
        read("SELECT clash()")


@pytest.mark.parametrize(
    ("arguments", "passing"),
    [
        ((1205, "Lock wait timeout exceeded; try restarting transaction"), True),
        ((1213, "Deadlock found when trying to get lock"), True),
        ((2013, "Lost connection to MySQL server during query"), True),
        (("HYT00", "Query timeout expired"), True),
        (("42S22", "Invalid column name 'timed out'"), False),
        ((1054, "Unknown column 'deadlock'"), False),
    ],
)
def test_other_drivers_errors(arguments, passing):
    error = sa.exc.OperationalError("", {}, Exception(*arguments))
    failure = query_failure(error, sa.make_url("mysql://"), "WAREHOUSE")
    assert isinstance(failure, TransientSourceError if passing else InputError)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"password": "wrong"}, "refused the credentials"),
        ({"username": "stranger"}, "refused the credentials"),
        ({"database": "absent"}, "no such database"),
        ({"query": {"sslmode": "require"}}, "URL's options"),
    ],
)
def test_a_refusal_is_named_and_is_not_passing(server, monkeypatch, change, said):
    monkeypatch.setenv("WAREHOUSE", server.url.set(**change).render_as_string(hide_password=False))
    with pytest.raises(InputError, match=said) as caught:
        read("SELECT 1")
    assert caught.value.public == str(caught.value) and "127.0.0.1" not in str(caught.value)


@pytest.mark.parametrize(
    ("query", "row"),
    [
        ("SELECT 1 -- up to :as_of", ["1"]),
        ("SELECT /* it's :as_of */ :as_of -- isn't :as_of\n, 2", ["2024-03-31", "2"]),
        (
            "SELECT 'it''s :as_of', '--', :as_of, '10:30'",
            ["it's :as_of", "--", "2024-03-31", "10:30"],
        ),
        (r"""SELECT '\', :as_of AS ":as_of", '\:x 5%'""", ["\\", "2024-03-31", r"\:x 5%"]),
    ],
)
@pytest.mark.parametrize("database", [pytest.param("warehouse", marks=pytest.mark.slow), "sqlite"])
def test_as_of_counts_only_as_code(request, database, query, row):
    request.getfixturevalue(database)
    assert read(query) == [row]


def test_postgresqls_own_quoting(warehouse):
    query = r"""SELECT $$:as_of'$$, $a$ $$ :as_of$a$, E'\':as_of', /* /* */ :as_of */
        (ARRAY[1, 2])[2:2]::text, (ARRAY[:as_of::date])[1];"""
    assert read(query) == [[":as_of'", " $$ :as_of", "':as_of", "{2}", "2024-03-31"]]


@pytest.mark.parametrize(
    ("dialect", "query"), [("mysql", r"SELECT '\':as_of' # :as_of"), ("mssql", "SELECT [:as_of]")]
)
def test_other_dialects_quoting(dialect, query):
    assert str(statement(query, dialect, AS_OF)) == query


@pytest.mark.parametrize("zone", ["Pacific/Auckland", "America/Los_Angeles"])
def test_the_connections_settings_do_not_change_a_read(warehouse, monkeypatch, zone):
    monkeypatch.setenv("PGTZ", zone)
    monkeypatch.setenv("PGOPTIONS", "-c DateStyle=German -c IntervalStyle=iso_8601")
    query = """SELECT t, t::date, t <= :as_of, interval '2 days'
        FROM (SELECT timestamptz '2024-03-30 23:30+00' AS t) AS one"""
    span = "2 days, 0:00:00"
    assert read(query) == [["2024-03-30T23:30:00+00:00", "2024-03-30", "True", span]]
    local = ["2024-03-31T00:30:00+01:00", "2024-03-31", "False", span]
    assert read(query, timezone="Europe/Berlin") == [local]


def test_dates_that_python_cannot_hold(folder, warehouse):
    odd = """'0044-03-15 BC'::date, '20000-01-01'::timestamp, '9999-12-31 23:59-12'::timestamptz,
        '0001-01-01 00:00+12'::timestamptz, ARRAY['infinity'::date], '170000000 years'::interval,
        daterange('2020-01-01', 'infinity'), tstzrange('-infinity', now())"""
    assert folder.cohort(study(f"SELECT *, {odd} FROM patients")).rows == 40

    used = """SELECT id, bmi, site, pain, before, later,
        CASE WHEN id = '00003' THEN 'infinity' ELSE operated END AS operated FROM patients"""
    message = folder.refusal(study(used))
    assert "'operated'" in message and "'infinity' is not a date" in message
    assert folder.cohort(study(used) + '[table.missing]\noperated = ["infinity"]').rows == 39


@pytest.mark.parametrize(
    ("database", "later"),
    [
        pytest.param("warehouse", ":as_of + interval '100 years'", marks=pytest.mark.slow),
        ("sqlite", "date(:as_of, '+1 day')"),
        ("sqlite", "date(:as_of, '+100 years')"),
    ],
)
def test_with_no_as_of_date_a_query_may_add_to_it(request, database, later):
    request.getfixturevalue(database)
    query = f"SELECT 1 WHERE '2999-12-31' < {later} AND {later} < '9999-12-31'"
    content = run_query(Source(query=query, url_env="WAREHOUSE"), None)
    assert parquet.ParquetFile(io.BytesIO(content)).metadata.num_rows == 1
