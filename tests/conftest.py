import os
import sys
from pathlib import Path

import pytest
import sqlalchemy as sa
from hypothesis import settings

from sdglm.tasks._environment import collect_garbage_less_often
from tests.helpers.postgres import postgres
from tests.helpers.studies import Folder, patients

collect_garbage_less_often()
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")

ROOT = Path(__file__).parent.parent

# What `make test-fast` leaves out: servers, a browser, a compiler or the large public data.
SLOW_FIXTURES = {"reference_data", "server"}
SLOW_PATHS = (
    "tests/pipeline",
    "tests/method/test_compile.py",
    "tests/released/test_model.py",
    "tests/report/test_browser.py",
)


@pytest.hookimpl(tryfirst=True)  # before `-m` selects
def pytest_collection_modifyitems(items):
    for item in items:
        in_slow_path = any(item.path.is_relative_to(ROOT / path) for path in SLOW_PATHS)
        if in_slow_path or SLOW_FIXTURES.intersection(item.fixturenames):
            item.add_marker(pytest.mark.slow)
    # The quick files come last, so that parallel workers end together.
    slow_files = {item.path for item in items if item.get_closest_marker("slow")}
    items.sort(key=lambda item: item.path not in slow_files)


@pytest.fixture(scope="session")
def reference_data():
    """The folder of public patient data and format samples, which is kept outside the project."""
    folder = Path(os.environ.get("SDGLM_REFERENCE_DATA", ROOT.parent / "shared" / "data"))
    if not folder.is_dir():
        reason = f"no reference data at {folder}; set SDGLM_REFERENCE_DATA"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return folder.resolve()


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
    from sdglm.flows._cli.app import main

    monkeypatch.chdir(folder.path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["sdglm", *map(str, arguments)])
        with pytest.raises(SystemExit) as stopped:
            main()
        return stopped.value.code, *capsys.readouterr()

    return run
