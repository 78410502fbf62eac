"""A lasting fault is not tried again, and every fault shows the driver's code and no secret.

Errors of databases other than PostgreSQL and SQLite are typed in, in each driver's shape.
"""

import pytest
import sqlalchemy as sa

from sdglm import InputError
from sdglm._extracts.sql.failures import connection_failure, query_failure
from sdglm._extracts.sql.query import run_query
from sdglm._extracts.transient import TransientSourceError
from sdglm._study.sources import Source


def raised(*arguments, **attributes):
    cause = Exception(*arguments)
    vars(cause).update(attributes)
    return cause


def snowflake(number, state, words=""):
    return "snowflake", raised(f"SECRET:443. {words}", errno=number, sqlstate=state)


def odbc(state, number, words=""):
    return "mssql", raised(state, f"[{state}] {words} 'SECRET' ({number}) (SQLDriverConnect)")


def databricks(status):
    return "databricks", raised("SECRET", context={"http-code": status})


def failure_of(explain, backend, cause):
    url = sa.make_url(f"{backend}://SECRET:SECRET@SECRET/SECRET")
    return explain(sa.exc.OperationalError("", {}, cause), url, "WAREHOUSE")


def run(query="SELECT 1"):
    return run_query(Source(query=query, url_env="WAREHOUSE"), None)


@pytest.mark.parametrize("explain", [connection_failure, query_failure])
@pytest.mark.parametrize(
    ("error", "said"),
    [
        (snowflake(606, "57P03"), "no active warehouse for this user (error 606, SQLSTATE 57P03)"),
        (snowflake(390102, "08001"), "locked, disabled or expired (error 390102"),
        (odbc("28000", 18486), "locked, disabled or expired (error 18486, SQLSTATE 28000)"),
        (odbc("IM002", 0), "this machine lacks (SQLSTATE IM002)"),
        (odbc("42000", 4060), "no such database"),
        (("mssql", raised((18456, b"SECRET"))), "credentials (error 18456)"),
        (("oracle", raised("ORA-28000: SECRET")), "expired (ORA-28000)"),
        (("oracle", raised("DPY-6005: SECRET\nDPY-3010: old")), "lacks (DPY-6005, DPY-3010)"),
        (("mysql", raised(3118, "SECRET")), "expired (error 3118)"),
        (("mariadb", raised(2059, "SECRET")), "lacks (error 2059)"),
        (("postgresql", raised({"C": "28P01", "M": "SECRET"})), "credentials (SQLSTATE 28P01)"),
        (databricks(403), "credentials (HTTP 403)"),
        (databricks(404), "no active warehouse"),
    ],
)
def test_lasting_faults(explain, error, said):
    failure = failure_of(explain, *error)
    assert isinstance(failure, InputError) and said in failure.public
    assert "SECRET" not in f"{failure} {failure.public}"


@pytest.mark.parametrize("explain", [connection_failure, query_failure])
@pytest.mark.parametrize(
    ("error", "code"),
    [
        (snowflake(250001, "08001", "Could not connect"), "error 250001"),
        (("postgresql", raised("SECRET", sqlstate="57P03")), "SQLSTATE 57P03"),
        (odbc("42000", 40613), "error 40613"),
        (odbc("HYT00", 0, "Login timeout expired"), "SQLSTATE HYT00"),
        (("oracle", raised("ORA-03113: SECRET")), "ORA-03113"),
        (("mysql", raised("SECRET", errno=1040, sqlstate="08004")), "error 1040"),
        (databricks(503), "HTTP 503"),
    ],
)
def test_passing_faults(explain, error, code):
    failure = failure_of(explain, *error)
    assert isinstance(failure, TransientSourceError)
    assert code in str(failure) and "SECRET" not in str(failure)


@pytest.mark.parametrize(
    ("error", "said"),
    [
        (snowflake(250001, "08001", "Your user account has been temporarily locked"), "locked"),
        (odbc("01000", 0, "Can't open lib"), "lacks (SQLSTATE 01000)"),
        (odbc("HY024", 0), "lasting cause (SQLSTATE HY024)"),
    ],
)
def test_a_refused_connection_whose_code_is_general_or_unknown(error, said):
    assert said in failure_of(connection_failure, *error).public


def test_a_code_is_public_and_the_cell_beside_it_is_not():
    cause = raised("[CAST_INVALID_INPUT] '[SOME_CELL] timed out' is no number. SQLSTATE: 22018")
    public = failure_of(query_failure, "databricks", cause).public
    assert "(CAST_INVALID_INPUT, SQLSTATE 22018)" in public and "CELL" not in public


def test_postgresqls_lasting_faults(warehouse, monkeypatch):
    with pytest.raises(InputError, match="SECRET") as caught:
        run("SELECT 'SECRET'::int")
    assert "SQLSTATE 22P02" in caught.value.public and "SECRET" not in caught.value.public

    monkeypatch.setenv("PGOPTIONS", "-c temp_file_limit=0 -c work_mem=64")
    with pytest.raises(InputError, match=r"limit.*SQLSTATE 53400"):
        run("SELECT * FROM generate_series(1, 100000)")
    monkeypatch.setenv("PGOPTIONS", "-c no_such_setting=1")
    with pytest.raises(InputError, match="URL's options"):
        run()
    monkeypatch.delenv("PGOPTIONS")

    with warehouse.begin() as connection:
        connection.exec_driver_sql("CREATE ROLE barred NOLOGIN PASSWORD 'SECRET'")
    url = warehouse.url.set(username="barred", password="SECRET")
    monkeypatch.setenv("WAREHOUSE", url.render_as_string(hide_password=False))
    with pytest.raises(InputError, match="locked, disabled or expired") as caught:
        run()
    assert "barred" not in str(caught.value) and caught.value.__context__ is None


def test_a_file_that_is_no_database_and_a_dialect_that_is_not_installed(tmp_path, monkeypatch):
    (tmp_path / "w.db").write_text("id,age\n" * 100)
    monkeypatch.setenv("WAREHOUSE", f"sqlite:///{tmp_path}/w.db")
    with pytest.raises(InputError, match=r"not a database \(SQLITE_NOTADB\)"):
        run("SELECT * FROM t")
    monkeypatch.setenv("WAREHOUSE", "absent://")
    with pytest.raises(InputError, match="needs SQLAlchemy's dialect absent"):
        run()
