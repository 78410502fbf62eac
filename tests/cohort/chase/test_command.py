"""`sdglm chase`, and the other commands' view of a draw."""

import json
import stat
from concurrent.futures import ThreadPoolExecutor
from datetime import date
from pathlib import Path

import fsspec
import pandas as pd
import pytest

from sdglm._cohort.chase.files import open_draws, read_draws
from sdglm._cohort.chase.timeliness import timeliness_notes
from sdglm._extracts.snapshot import require_unchanged, take_snapshot
from sdglm._extracts.transient import SourceChangedError
from sdglm._study import load_study
from sdglm.flows._cli.chase import chase
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.objects import Store
from sdglm.tasks._store.removals import read_erasures
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import as_snapshot, cohort_table, ingest, snapshot
from tests.helpers.draws import CHASE, DRAW_DAY, WAITING, codes

DAY = DRAW_DAY.date()


def test_the_frame_is_those_who_can_still_answer(hospital, draw):
    hospital.dies(WAITING[0], -1)
    hospital.operate("upcoming", 299)
    hospital.operate("=last-day", 425)
    hospital.save()
    found, frame = draw(), hospital.frame()
    assert (found["frame"], found["drawn"], found["new"]) == (40, 10, True)
    assert set(frame["id"]) == {*WAITING[1:], "'=last-day"} and set(frame["chance"]) == {"0.25"}
    assert set(pd.read_csv(found["list"], dtype=str)["id"]) == set(hospital.drawn())
    for path in (hospital.draw_file, hospital.folder / found["list"]):
        assert stat.S_IMODE(path.stat().st_mode) == 0o600
    assert hospital.cohort().chase["chance"].count() == 40


def test_nobody_has_a_second_chance(hospital, draw, sdglm):
    draw()
    recorded, drawn = hospital.draw_file.read_bytes(), hospital.drawn()
    again = draw(25)
    assert (again["new"], again["drawn"], hospital.draw_file.read_bytes()) == (False, 10, recorded)
    for day, words in {"2024-12-30": "later draw", "2025-01-01": "Nobody can be drawn"}.items():
        status, _, err = sdglm("chase", hospital.path, "--draw", 5, "--as-of", day)
        assert status == 2 and words in err
    hospital.draw_file.unlink()
    assert sorted(pd.read_csv(draw(day="2025-01-02")["list"], dtype=str)["id"]) == sorted(drawn)


def test_two_commands_at_once_make_one_draw(hospital):
    def run(size):
        listed, workspace = hospital.folder / f"list{size}.csv", hospital.folder / "workspace"
        chase(str(hospital.path), size, DAY, None, listed, workspace)
        return sorted(pd.read_csv(listed, dtype=str)["id"])

    with ThreadPoolExecutor(2) as pool:
        first, second = pool.map(run, (5, 20))
    assert first == second == sorted(hospital.drawn())


def test_draws_add_up_with_their_own_chances(hospital, draw):
    for number in range(8):
        hospital.operate(f"new{number}", 340)
    hospital.save()
    assert draw(10, "--from-day", 350)["frame"] == 40
    assert draw(4, "--from-day", 350, day="2025-01-31")["frame"] == 8
    assert hospital.cohort().chase["chance"].value_counts().to_dict() == {0: 34, 0.25: 10, 0.5: 4}


@pytest.mark.parametrize("columns", ["all", "used"])
def test_an_erasure_reaches_the_stored_draw_and_spoils_no_seal(hospital, draw, sdglm, columns):
    hospital.edit_study(CHASE, f'{CHASE}[run]\nstore_columns = "{columns}"\n')
    study, later = load_study(hospital.path), date(2025, 7, 1)
    archive = Archive.of(Workspace.at(hospital.folder / "sdglm-workspace"), study).create()
    Steps(archive.store).run(snapshot, study=study, as_of=later)
    assert sdglm("erase", WAITING[0], "--study", hospital.path, "--yes")[0] == 0
    assert draw()["frame"] == 39
    who = hospital.drawn()[0]
    hospital.frame().assign(telephone="555 0100").to_csv(hospital.draw_file, index=False)
    Steps(archive.store).run(snapshot, study=study, as_of=later)
    assert sdglm("erase", who, "--study", hospital.path, "--yes")[0] == 0
    stored = snapshot.function(study, later, read_erasures(archive.store))
    extract = open_draws(study, as_snapshot(stored))
    assert set(read_draws(extract)["id"]) == set(WAITING[1:]) - {who}
    assert extract.column("telephone").filled().any() == (columns == "all")
    cohort = ingest.function(stored, study, later)
    assert (cohort.chase["chance"] > 0).sum() == 9 and "draw-incomplete" not in codes(cohort)
    assert draw()["to_call"] == 9


def test_nobody_who_has_died_since_is_listed(hospital, draw):
    draw()
    hospital.dies(hospital.drawn()[0], 3)
    hospital.save()
    assert set(pd.read_csv(draw()["list"], dtype=str)["id"]) == set(hospital.drawn()[1:])


def test_check_shows_the_draws_and_the_stored_cohort_keeps_them(hospital, draw, sdglm):
    draw()
    for who in (*hospital.drawn()[:6], *hospital.drawn("0")[:2]):
        hospital.answer(who, 4)
    cohort = hospital.cohort()
    status, out, _ = sdglm("check", hospital.path, "--as-of", cohort.as_of)
    assert status == 0 and "2024-12-31 0.25 40 10 10 6 2" in " ".join(out.split())
    store = Store(str(hospital.folder / "store"))
    stored = store.load_afresh(store.save(cohort, cohort_table(cohort))[0].sha256)
    assert stored.draws == cohort.draws and stored.chase.equals(cohort.chase)


def test_a_study_in_an_object_store_draws_there(hospital, sdglm):
    memory, url = fsspec.filesystem("memory"), f"memory://{hospital.folder.name}"
    for path in hospital.folder.glob("*.*"):
        memory.pipe_file(f"{url}/{path.name}", path.read_bytes())
    study = load_study(f"{url}/study.toml")
    before = take_snapshot(study).files
    for words in ("drew 10 of 40", "already"):
        assert words in sdglm("chase", f"{url}/study.toml", "--draw", 10, "--as-of", DAY)[1]
    assert [file.role for file in take_snapshot(study).files] == ["table", "surveys", "chase"]
    with pytest.raises(SourceChangedError):
        require_unchanged(study, before)
    memory.rm(url, recursive=True)


def test_the_stored_example_is_read_and_would_be_drawn_again(hospital, draw):
    example = Path(__file__).with_name("draw-1.csv")
    draw()
    assert hospital.frame().equals(pd.read_csv(example, dtype=str))
    hospital.draw_file.write_bytes(example.read_bytes())
    assert hospital.cohort().chase["chance"].value_counts().to_dict() == {0: 30, 0.25: 10}


def test_due_marks_those_drawn(hospital, draw, sdglm):
    draw()
    found = json.loads(sdglm("due", hospital.path, "--as-of", DAY, "--list", "l.csv", "--json")[1])
    assert (found["drawn"], found["not_drawn"]) == (10, 30)
    listed = pd.read_csv("l.csv", dtype=str)
    assert set(listed["id"][listed["drawn"] == "yes"]) == set(hospital.drawn())


def test_without_a_size_nothing_is_recorded(hospital, sdglm):
    status, out, _ = sdglm("chase", hospital.path, "--as-of", DAY)
    assert status == 0 and "40 could be drawn" in out and not (hospital.folder / "draws").exists()


@pytest.mark.parametrize(
    ("old", "new", "flags", "words"),
    [
        (CHASE, "", (), '[chase]\npath = "draws/*.csv"'),
        ("[model]", '[model]\nmissing_baseline = "impute"', (), "cannot combine"),
        ("*.csv", "one.csv", (), "needs a pattern"),
        ("", "", ("--list", "draws/calls.csv"), "would read"),
        ("", "", ("--list", "study.toml"), "would overwrite"),
        ("", "", ("--as-of", "2999-01-01"), "in the future"),
        ("", "", ("--from-day", 10), "must lie in"),
    ],
)
def test_a_refusal_records_nothing(hospital, sdglm, old, new, flags, words):
    hospital.edit_study(old, new)
    status, _, err = sdglm("chase", hospital.path, "--draw", 5, "--as-of", DAY, *flags)
    assert status == 2 and words in err and not list(hospital.folder.glob("draws/*.csv"))


@pytest.mark.parametrize(
    ("day_in_window", "history", "expected"),
    [
        (305, [], ["draw-early"]),
        (360, [], []),
        (420, [], ["draw-late"]),
        (360, [380] * 30 + [None] * 30, ["draw-early"]),
        (305, [301] * 30 + [None] * 30, []),
    ],
)
def test_a_draw_may_be_too_early_or_too_late(day_in_window, history, expected):
    days, answers = (pd.Series(x, dtype=float).to_numpy() for x in ([day_in_window], history))
    notes = timeliness_notes((300, 425), date.today(), days, answers)
    assert [note.code for note in notes] == expected
