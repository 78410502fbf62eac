import traceback
from datetime import date

import pytest
import sqlalchemy as sa

from sdglm import InputError
from sdglm._cohort.build import build_cohort
from sdglm._extracts.snapshot import take_snapshot
from sdglm._extracts.transient import TransientSourceError
from sdglm._study import load_study
from tests.helpers.postgres import free_port
from tests.helpers.sql_study import study
from tests.helpers.studies import patients, single

CLEAN = patients()


def test_a_query_gives_the_cohort_of_the_file(folder, warehouse):
    query = "SELECT *, '10:30 :x'::text AS t FROM patients WHERE id LIKE '0%' ORDER BY random()"
    assert folder.cohort(study(query)).digest == folder.cohort(single(), table=CLEAN).digest


def test_the_snapshot_outlives_the_database(folder, warehouse, monkeypatch):
    query = "SELECT * FROM patients WHERE operated <= :as_of::date"
    loaded = load_study(folder.write("study.toml", study(query)))
    everything, early = take_snapshot(loaded), take_snapshot(loaded, date(2022, 2, 1))
    monkeypatch.delenv("WAREHOUSE")
    assert (build_cohort(loaded, everything).rows, build_cohort(loaded, early).rows) == (40, 4)
    assert "WAREHOUSE is not set" in folder.refusal(study(query))


def test_a_query_cannot_write(folder, warehouse):
    for query in ("DELETE FROM patients RETURNING *", "WITH d AS (DELETE FROM patients) SELECT 1"):
        assert "one SELECT" in folder.refusal(study(query))
    assert folder.cohort(study("SELECT * FROM patients")).rows == 40


def test_a_failed_query_keeps_its_values_out_of_logs(folder, warehouse):
    assert "Zürich" in folder.refusal(study("SELECT site::int FROM patients"))
    assert "Zürich" not in folder.public
    assert "The query of [table] gave no rows" in folder.refusal(
        study("SELECT * FROM patients WHERE false")
    )


@pytest.mark.parametrize(
    ("url", "error"),
    [
        ("postgresql://sdglm:{secret}@127.0.0.1:{port}/postgres", InputError),
        ("postgresql://sdglm:{secret}@127.0.0.1:{closed}/postgres", TransientSourceError),
        ("postgresql://sdglm:a@{secret}@127.0.0.1:{port}/postgres", InputError),
        ("nonsense://sdglm:{secret}@127.0.0.1/postgres", InputError),
        ("password={secret}", InputError),
    ],
)
def test_credentials_are_never_shown(folder, server, monkeypatch, caplog, url, error):
    secret = "hunter" + "2"
    monkeypatch.setenv(
        "WAREHOUSE", url.format(secret=secret, port=server.url.port, closed=free_port())
    )
    with pytest.raises(error, match="WAREHOUSE") as caught:
        folder.cohort(study("SELECT 1"))
    assert secret not in "".join(traceback.format_exception(caught.value)) + caplog.text


def test_sqlite(folder, monkeypatch):
    monkeypatch.setenv("WAREHOUSE", url := f"sqlite:///{folder.path}/w.db")
    assert "does not exist" in folder.refusal(study("SELECT * FROM patients"))
    CLEAN.to_sql("patients", sa.create_engine(url, poolclass=sa.NullPool))
    from_query = folder.cohort(study("SELECT * FROM patients"))
    assert from_query.digest == folder.cohort(single(), table=CLEAN).digest


def test_columns_that_the_study_does_not_use(folder, warehouse):
    odd = "'infinity'::date AS a, '-infinity'::timestamptz AS a, '24:00'::time, '[1]'::jsonb"
    assert folder.cohort(study(f"SELECT *, {odd} FROM patients")).rows == 40
