"""`sdglm due`, on operations whose every fate is known."""

import json
import stat
from datetime import date

import pandas as pd
import pytest

from sdglm._cohort.completeness import Completeness
from sdglm._study import load_study
from sdglm.flows._engine.steps import Steps
from sdglm.tasks._store.archive import Archive
from sdglm.tasks._store.workspace import Workspace
from sdglm.tasks.ingest import snapshot
from tests.helpers.studies import cohort_of, linked, single
from tests.helpers.studies import patients as wide_patients

TODAY = pd.Timestamp("2024-12-31")

# id, days since the operation, has a pre-op score, day of the later survey, day of death
FATES = [
    ("closed-matched", 800, True, 360, None),
    ("closed-silent", 800, True, None, None),
    ("closed-no-baseline", 800, False, 360, None),
    ("closed-too-late", 800, True, 426, None),
    ("closed-died", 800, True, None, 100),
    ("closed-answered-then-died", 500, True, 310, 400),
    ("007", 425, True, None, None),  # its last day
    ("=open", 400, True, None, None),
    ("open-matched", 350, True, 320, None),
    ("open-answers-tomorrow", 350, True, 351, None),
    ("open-died", 350, True, None, 340),
    ("open-no-baseline", 300, False, None, None),
    ("upcoming", 299, True, None, None),
    ("future", -5, False, None, None),
]


@pytest.fixture
def study(folder):
    operations, surveys = [], []
    for number, (name, since, has_baseline, answered, died) in enumerate(FATES):
        operated = TODAY - pd.Timedelta(days=since)
        death = operated + pd.Timedelta(days=died) if died else None
        operations.append({"id": name, "day": operated, "tag": number % 2, "died": death})
        for offset in [-10] * has_baseline + [answered] * bool(answered):
            when = operated + pd.Timedelta(days=offset)
            surveys.append({"id": name, "day": when, "score": 20 + number + (offset > 0) * number})
    folder.write("operations.csv", pd.DataFrame(operations))
    folder.write("surveys.csv", pd.DataFrame(surveys))
    text = linked().replace("[model]", 'ends_follow_up = { died = "exclude" }\n[model]')
    return folder.write("study.toml", text)


@pytest.fixture
def due(sdglm, study):
    return lambda *more: sdglm("due", study, "--as-of", TODAY.date(), *more)


def picked(found, *keys):
    return tuple(found[key] for key in keys)


def test_each_fate_is_counted(due, study):
    found = json.loads(due("--json")[1])
    assert picked(found, "eligible", "matched", "share", "needed") == (10, 3, 0.3, 2)
    assert picked(found, "open", "upcoming", "ended") == (3, 1, 2)
    assert picked(found, "outlook", "best_share") == ("within reach", 7 / 11)
    assert [picked(p, "period", "eligible", "matched", "outlook") for p in found["periods"]] == [
        ("2022", 4, 1, "out of reach"),
        ("2023", 3, 1, "within reach"),
        ("2024", 3, 1, "within reach"),
    ]
    in_a_run = Completeness.of(cohort_of(study, TODAY.date()), 0.5)
    assert picked(found["closed"], "eligible", "matched") == (6, 2)
    assert in_a_run == Completeness(6, 2, 0.5)


@pytest.mark.parametrize(
    ("target", "words"),
    [
        (0.3, "The target is met"),
        (0.6, "3 more needed. The 3 open windows can supply that"),
        (0.63, "4 more needed, but only 3 open windows"),
        (0.7, "if everyone who still can answers, the share is 63.6%"),
    ],
)
def test_the_outlook_follows_the_target(due, target, words):
    status, out, _ = due("--target", target)
    assert status == 0 and words in out and "3 of 10 eligible operations are matched (30.0%)" in out


def test_a_target_that_nobody_set_is_said_to_be_the_us_programmes(due):
    assert "US programme" in due()[1] and "US programme" not in due("--target", 0.5)[1]


def test_the_number_needed_is_exact():
    assert [Completeness(100, matched, 0.55).needed for matched in (54, 55, 56)] == [1, 0, 0]


def test_the_list_is_private_and_only_written_on_request(due, folder):
    before = set(folder.path.iterdir())
    assert "007" not in "".join(due()[1:]) and set(folder.path.iterdir()) == before
    for _ in range(2):  # an earlier list may be replaced
        status, out, err = due("--list", "calls.csv", "--json")
        assert status == 0 and "=open" not in out + err and "no erasure is known" in err
    path = folder.path / "calls.csv"
    assert set(folder.path.iterdir()) == before | {path}
    assert stat.S_IMODE(path.stat().st_mode) == 0o600
    listed = pd.read_csv(path, dtype={"id": str})
    assert listed[["id", "days_left", "can_be_matched"]].to_numpy().tolist() == [
        ["007", 0, "yes"],
        ["'=open", 25, "yes"],
        ["open-answers-tomorrow", 75, "yes"],
        ["open-no-baseline", 125, "no"],
    ]
    assert listed["window_closes"][0] == "2024-12-31"


@pytest.mark.parametrize("in_store", [False, True])
def test_an_erased_patient_is_neither_counted_nor_listed(due, sdglm, study, folder, in_store):
    study.write_text(study.read_text() + '[run]\nstore = "store"\n' * in_store)
    loaded = load_study(study)
    archive = Archive.of(Workspace.at(folder.path / "sdglm-workspace"), loaded).create()
    Steps(archive.store).run(snapshot, study=loaded, as_of=None)
    assert sdglm("erase", "007", "--study", study, "--yes")[0] == 0
    found = json.loads(due("--list", "calls.csv", "--json")[1])
    assert picked(found, "eligible", "open") == (9, 2)
    assert "007" not in (folder.path / "calls.csv").read_text()


def test_it_works_before_anyone_is_due(sdglm, study):
    status, out, _ = sdglm("due", study, "--as-of", date(2022, 12, 1), "--list", "calls.csv")
    assert status == 0 and "No window has opened yet" in out


def test_a_study_without_windows_has_a_share_but_no_list(sdglm, folder):
    folder.write("table.csv", wide_patients(40))
    study = folder.write("wide.toml", single())
    assert picked(json.loads(sdglm("due", study, "--json")[1]), "eligible", "matched") == (40, 32)
    status, _, err = sdglm("due", study, "--list", "calls.csv")
    assert status == 2 and "`post` in [windows]" in err


@pytest.mark.parametrize(
    ("flags", "words"),
    [(("--list", "surveys.csv"), "would overwrite"), (("--target", "50"), "such as 0.5")],
)
def test_mistakes_are_refused(due, flags, words):
    status, _, err = due(*flags)
    assert status == 2 and words in err
