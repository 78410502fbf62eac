"""`sdglm status`: when a refit was due, and what became of it."""

from datetime import UTC, date, datetime, timedelta

import pytest
from prefect.client.schemas.schedules import IntervalSchedule, RRuleSchedule

from sdglm.flows._servers.schedules import cron_schedule, last_times
from sdglm.tasks._record.findings import Promotion
from sdglm.tasks._record.manifest import Manifest
from sdglm.tasks._record.status import refit_status
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from tests.pipeline.faults import deaf_address
from tests.pipeline.support import Command, files_under

MARCH, FEBRUARY = (datetime(2025, month, 1, 6, tzinfo=UTC) for month in (3, 2))


def run(outcome="promoted", started=MARCH, as_of=None, version="2", champion=None, name="hips"):
    ended = outcome not in ("running", "failed", "killed")
    champion = champion or (version if outcome == "promoted" else "1")
    verdict = {"outcome": outcome, "registered": True, "version": version, "champion": champion}
    return Manifest(
        run_id=f"{outcome}{started:%m%d}",
        kind="refit",
        name=name,
        status="completed" if ended else outcome,
        started=started,
        as_of=as_of,
        code="",
        packages={},
        promotion=Promotion(**verdict) if ended else None,
    )


HISTORIES = {
    "promoted": ([run()], "ok"),
    "unchanged": ([run(started=FEBRUARY), run("unchanged", champion="2")], "ok"),
    "held": ([run("held")], "held"),
    "a held fit repeated": ([run("held", FEBRUARY), run("unchanged")], "held"),
    "a held fit accepted": ([run("held"), run("unchanged", champion="2")], "ok"),
    "rolled back": ([run(started=FEBRUARY), run("unchanged")], "ok"),
    "failed": ([run(started=FEBRUARY), run("failed")], "failed"),
    "failed and mended": ([run("failed"), run()], "ok"),
    "killed": ([run("killed")], "abandoned"),
    "running": ([run(started=FEBRUARY), run("running")], "running"),
    "running once more": ([run(), run("running")], "ok"),
    "only last month's": ([run(started=FEBRUARY)], "late"),
    "last month's, run late": ([run(as_of=date(2025, 2, 1))], "late"),
    "as of the month's end": ([run(as_of=date(2025, 2, 28))], "ok"),
    "held, then a backfill": ([run("held"), run("backfilled", version="3")], "held"),
    "a failed backfill": ([run(), run("failed", as_of=date(2024, 9, 1))], "ok"),
}


@pytest.mark.parametrize("history", HISTORIES)
def test_what_became_of_the_due_refit(history):
    runs, state = HISTORIES[history]
    assert refit_status(runs, [MARCH, FEBRUARY], lambda _: True).state == state


@pytest.mark.parametrize(
    ("schedule", "expected"),
    [
        (cron_schedule(None, None), ["2025-03-01T06:00+00:00", "2025-02-01T06:00+00:00"]),
        (
            cron_schedule(None, "Pacific/Auckland"),
            ["2025-04-01T06:00+13:00", "2025-03-01T06:00+13:00"],
        ),
        (  # the clocks went forward between them
            cron_schedule("0 6 * * 1", "Europe/London"),
            ["2025-03-31T06:00+01:00", "2025-03-24T06:00+00:00"],
        ),
        (cron_schedule("* * * * *", None), ["2025-03-31T18:00+00:00", "2025-03-31T17:59+00:00"]),
        (cron_schedule("0 0 29 2 *", None), ["2024-02-29T00:00+00:00", "2020-02-29T00:00+00:00"]),
        (
            IntervalSchedule(interval=timedelta(days=14), anchor_date=MARCH, timezone="UTC"),
            ["2025-03-29T06:00+00:00", "2025-03-15T06:00+00:00"],
        ),
        (
            RRuleSchedule(rrule="DTSTART:20250303T070000\nRRULE:FREQ=MONTHLY"),
            ["2025-03-03T07:00+00:00"],
        ),
    ],
)
def test_when_a_refit_was_last_due(schedule, expected):
    found = last_times([schedule], datetime(2025, 3, 31, 18, 0, 30, tzinfo=UTC))
    assert [time.isoformat(timespec="minutes") for time in found] == expected


def stored(tmp_path, manifest):
    archive = Archive.at(Workspace.at(tmp_path / "worker").create(), str(tmp_path / "store"))
    archive.create().write(manifest.run_id, "manifest.json", manifest.sealed())
    return archive


def status(tmp_path, *arguments, code, study="hips", **env):
    places = ["--store", tmp_path / "store", "--workspace", tmp_path / "none"]
    return Command(["status", study, *places, "--json", *arguments], env).finish(code).json


def test_it_reads_the_store_alone_and_writes_nothing(forks, tmp_path):
    manifest = run("running", datetime.now(UTC))
    archive = stored(tmp_path, manifest)
    with archive.lock(manifest.lock_name):
        assert status(tmp_path, code=1)["state"] == "running"
    before = {path: path.read_bytes() for path in files_under(tmp_path)}

    assert status(tmp_path, code=1)["state"] == "abandoned"

    assert {path: path.read_bytes() for path in files_under(tmp_path)} == before
    assert not (tmp_path / "none").exists()
    archive.write(manifest.run_id, "manifest.json", b"{}")
    assert status(tmp_path, code=1)["state"] == "damaged"


def test_the_deployments_schedule_says_when_a_refit_is_due(prefect, tmp_path):
    stored(tmp_path, run(started=datetime.now(UTC) - timedelta(hours=2), name="hourly"))
    prefect.post(
        "deployments/",
        name="hourly",
        flow_id=prefect.post("flows/", name="sdglm-refit")["id"],
        schedules=[{"schedule": {"cron": "0 * * * *"}}],
    )
    asked = {"study": "hourly", "PREFECT_API_URL": prefect.url}

    found = status(tmp_path, code=1, **asked)

    assert (found["state"], found["schedule_from"]) == ("late", "deployment")
    assert status(tmp_path, "--grace", "3", code=0, **asked)["state"] == "ok"
    with deaf_address() as address:
        asked["PREFECT_API_URL"] = f"http://{address}/api"
        assert "cannot be reached" in status(tmp_path, code=1, **asked)["error"]
        assert status(tmp_path, "--cron", "0 * * * *", code=1, **asked)["state"] == "late"


def test_a_real_run_is_found_by_its_study_file(ran, hospital):
    arguments = ["status", ran.hospital.study, "--workspace", ran.workspace.root, "--grace", "1"]
    assert "hips: ok. Version 1 passed" in Command(arguments, {}).finish().stdout

    hospital.configure(outcome={"post": "q1"})
    arguments[1] = hospital.study
    assert "belongs to another study" in Command(arguments, {}).finish(2).stderr
