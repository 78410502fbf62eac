import sys

import pytest
import sqlalchemy as sa

from sdglm.flows._cli.app import main
from tests.ingest.helpers import Folder, patients
from tests.postgres import postgres


@pytest.fixture
def folder(tmp_path):
    return Folder(tmp_path)


@pytest.fixture(scope="session")
def server():
    with postgres() as url:
        engine = sa.create_engine(url, poolclass=sa.NullPool)
        patients().to_sql("patients", engine, index=False, dtype={"bmi": sa.Numeric(6, 3)})
        yield engine


@pytest.fixture
def warehouse(server, monkeypatch):
    url = server.url.set(drivername="postgresql")
    monkeypatch.setenv("WAREHOUSE", url.render_as_string(hide_password=False))
    return server


@pytest.fixture
def sdglm(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder.path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdglm", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
