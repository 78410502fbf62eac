"""Sources that stop or fall short, from their files to the cohort's warnings."""

import json
import re
from datetime import UTC, date, datetime
from math import comb

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from benchmarks import feeds as simulated
from sdglm._cohort.feeds import shortfall
from sdglm._cohort.feeds.checks import feed_problems
from sdglm._study import load_study
from sdglm.flows._cli.app import app
from sdglm.tasks._record.feeds import judge_feeds
from sdglm.tasks._record.findings import CohortFacts, Findings
from sdglm.tasks._record.manifest import Manifest
from tests.helpers.studies import DEMO, cohort_of, linked, note

TODAY, STOP = date(2025, 6, 30), "2024-10-31"
LINKED = linked(covariates=["age"])
BY_EVENT = LINKED.replace(
    '"surveys*"\nid = "id"\ndate = "day"',
    '"surveys*"\nid = "id"\nevent = "visit"\npre_event = "pre"\npost_event = "post"',
)
WIDE = re.sub(r"(?s)\[surveys\].*(?=\[windows\])", "", LINKED).replace(
    'pre = "score"', 'pre = "pre"'
)
WIDE = WIDE.replace('post = "score"', 'post = "post"')


def make_hospital(count=2000):
    """Four years at about 40 operations a month, exported ten days before `TODAY`."""
    random, last = np.random.default_rng(0), pd.Timestamp(TODAY) - pd.Timedelta(days=10)
    operations = pd.DataFrame(
        {
            "id": [f"p{number}" for number in range(count)],
            "day": last - pd.to_timedelta(random.integers(0, 1460, count), "D"),
            "age": random.integers(50, 90, count),
            "site": random.choice(["north", "south", "east", "west", "quay"], count),
        }
    )
    visits = [
        operations.assign(
            visit=visit,
            day=operations["day"] + pd.to_timedelta(random.integers(*days, count), "D"),
            score=random.integers(0, 49, count),
        )[random.random(count) < share]
        for visit, days, share in (("pre", (-60, 0), 0.95), ("post", (300, 425), 0.5))
    ]
    surveys = pd.concat(visits, ignore_index=True).drop(columns="age")
    return operations, surveys[surveys["day"] <= last]


OPERATIONS, SURVEYS = make_hospital()


def without(frame, lost):
    return frame.query(f"not ({lost})") if lost else frame


def build(folder, operations="", surveys="", study=LINKED, gates="", as_of=TODAY):
    """`operations` and `surveys` say which rows are lost."""
    table, answers = without(OPERATIONS, operations), without(SURVEYS, surveys)
    if study is WIDE:
        table = table.join(answers.pivot(index="id", columns="visit", values="score"), on="id")
    return folder.cohort(f"{study}[gates]\n{gates}", as_of, operations=table, surveys=answers)


def problems(cohort):
    return {each.code for each in feed_problems(cohort.notes)}


@pytest.mark.parametrize("study", [LINKED, BY_EVENT, WIDE], ids=["dates", "events", "wide"])
def test_each_layout_is_held_only_once_its_surveys_stop(folder, study):
    assert problems(build(folder, study=study, gates='feeds_by = "site"')) == set()
    stopped = build(folder, surveys=f"day > '{STOP}'", study=study)
    dated = {"stale-surveys", "fewer-baselines"} if study is LINKED else set()
    assert problems(stopped) >= {"low-response", *dated}
    assert not any(re.search(r"\d", each.public) for each in feed_problems(stopped.notes))


@pytest.mark.parametrize(
    ("operations", "surveys", "expected"),
    [
        (f"day > '{STOP}'", "", {"stale-operations"}),
        ("", "day > '2025-03-15' and visit == 'post'", {"stale-surveys"}),
        ("", "day > '2025-02-01' and visit == 'pre'", {"fewer-baselines"}),
        (f"day > '{STOP}' and site < 'r'", "", {"fewer-operations"}),
        ("", f"day > '{STOP}' and site < 'r'", {"fewer-surveys", "fewer-baselines"}),
        ("'2024-03-01' <= day < '2024-05-01'", "", {"fewer-operations"}),
        ("", "'2024-03-01' <= day < '2024-04-01'", {"fewer-surveys"}),
    ],
)
def test_what_is_lost_is_named(folder, operations, surveys, expected):
    assert problems(build(folder, operations, surveys)) >= expected


def test_a_small_site_needs_feeds_by(folder):
    lost, gates = f"day > '{STOP}' and site == 'quay'", 'feeds_by = "site"\n'
    assert problems(build(folder, lost, lost)) == set()
    (found,) = feed_problems(build(folder, lost, gates=gates).notes)
    assert "'quay'" in found.message and "quay" not in found.public
    assert problems(build(folder, lost, gates=gates + "feeds_since = 2024-11-01")) == set()
    assert "`feeds_by` in [gates]" in folder.refusal(LINKED + '[gates]\nfeeds_by = "sight"')


def test_settings_accept_what_is_known_and_leave_the_cohort_alone(folder):
    late, gap = "day > '2025-03-31'", "'2024-03-01' <= day < '2024-05-01'"
    held, off = build(folder, late, late), build(folder, late, late, gates='feeds = "off"')
    assert problems(held) and not problems(off) and held.digest == off.digest
    assert "is from 2025-03-3" in note(held, "stale-surveys")
    assert not problems(build(folder, late, late, gates="max_lag = 150"))
    assert not problems(build(folder, gap, gates="feeds_since = 2024-05-01"))


def test_what_is_no_fault(folder):
    assert not problems(build(folder, "day.dt.month == 8", "day.dt.month == 8"))
    assert not problems(build(folder, "day > '2024-04-15'", study=WIDE))  # only those who are due
    old = build(folder, "'2022-06-01' <= day < '2022-09-01'")
    assert not problems(old) and "over two years old" in note(old, "past-shortfall")


def test_with_no_as_of_date_nothing_is_held(folder):
    stopped = build(folder, surveys=f"day > '{STOP}'", as_of=None)
    assert not problems(stopped) and "no as-of date" in note(stopped, "past-shortfall")
    demo = cohort_of(DEMO / "study.toml")
    assert not problems(demo) and not note(demo, "past-shortfall")


def test_check_says_so(folder):
    build(folder, surveys=f"day > '{STOP}'")
    command = ["check", str(folder.path / "study.toml"), "--as-of", str(TODAY)]
    assert "would be held" in CliRunner().invoke(app, command).output
    feeds = json.loads(CliRunner().invoke(app, [*command, "--json"]).stdout)["feeds"]
    assert feeds["held"] and "stale-surveys" in feeds["problems"]


def test_fishers_test_against_counting():
    # 20 patients count as 17, for an ordinary dip. 1 of them answered, and 30 of 60 before them.
    exact = sum(comb(31, k) * comb(46, 17 - k) for k in (0, 1)) / comb(77, 17)
    assert shortfall._fisher(*np.array([[1.0], [20], [30], [60]])) == pytest.approx([exact])


def test_a_quarterly_feed_may_be_silent_for_a_quarter():
    mailings = np.concatenate([np.arange(start, start + 20) for start in range(0, 800, 91)])
    assert not shortfall.has_stopped(mailings, mailings.max() + 80)
    assert shortfall.has_stopped(mailings, mailings.max() + 120)


@pytest.mark.parametrize("monthly", simulated.SIZES)
def test_false_alarms_are_rare_and_a_long_stop_is_seen(monthly):
    random, stop = np.random.default_rng(0), simulated.FAULTS["Surveys stopped 8 months ago"]
    assert sum(simulated.is_held(random, monthly, simulated.FeedFault()) for _ in range(50)) <= 1
    assert all(simulated.is_held(random, monthly, stop) for _ in range(5))


class Runs:
    """A study's history, with no server."""

    def __init__(self, folder):
        self.folder, self.manifests = folder, []

    def next(self, *lost, as_of=TODAY, **options):
        cohort = build(self.folder, *lost, as_of=as_of, **options)
        study = load_study(self.folder.path / "study.toml")
        feeds = judge_feeds(study, cohort, as_of or date(2026, 1, 1), self.manifests)
        facts = CohortFacts(rows=cohort.rows, responders=cohort.responders, mcid=None, digest="")
        self.manifests.append(
            Manifest.model_construct(
                status="completed",
                started=datetime(2026, 1, 1, len(self.manifests), tzinfo=UTC),
                as_of=as_of,
                study=study.model_dump(mode="json"),
                findings=Findings.model_construct(cohort=facts, feeds=feeds),
            )
        )
        return set(feeds.problems) if feeds.held else set()


@pytest.mark.parametrize("as_of", [TODAY, None])
def test_a_truncated_export_is_held_until_it_is_whole_or_accepted(folder, as_of):
    runs, tail = Runs(folder), "index >= 1800"  # the file is in no order of dates
    assert runs.next(as_of=as_of) == set()
    assert runs.next(tail, as_of=as_of) == runs.next(tail, as_of=as_of) == {"shrunk"}
    assert runs.next("index == 7", as_of=as_of) == set()
    assert runs.next(tail, as_of=as_of, gates="max_shrink = 0.2") == set()
    assert runs.next(tail, as_of=as_of) == set()


def test_an_earlier_day_or_another_filter_explains_fewer_records(folder):
    runs = Runs(folder)
    runs.next()
    assert runs.next(as_of=date(2024, 6, 30)) == set()
    assert runs.next(study=linked('keep = { site = "west" }', covariates=["age"])) == set()


def test_a_run_of_the_first_release_is_a_measure_too(folder):
    runs = Runs(folder)
    runs.next()
    runs.manifests[0].findings.feeds = None
    assert runs.next("index >= 1800") == {"shrunk"}


@pytest.mark.parametrize(
    ("lost", "found"), [("", set()), (" and visit == 'post'", {"low-response"})]
)
def test_with_no_dates_new_patients_are_compared_with_an_earlier_runs(folder, lost, found):
    runs, undated = (
        Runs(folder),
        re.sub(r'(?m)^(date = "day"|pre = \[.*|post = \[.*)$', "", BY_EVENT),
    )
    runs.next("day > '2023-06-30'", "day > '2023-06-30'", study=undated, as_of=None)
    later = ("day > '2024-06-30'", f"day > '{'2023' if lost else '2024'}-06-30'{lost}")
    assert runs.next(*later, study=undated, as_of=None) == found


def test_waiting_does_not_lift_a_hold(folder):
    runs, lost = Runs(folder), "day > '2024-07-31'"
    assert runs.next(lost, study=WIDE, as_of=date(2025, 3, 31)) == {"stale-operations"}
    assert not problems(build(folder, lost, study=WIDE))  # by now it looks like a table of the due
    assert runs.next(lost, study=WIDE) == {"stale-operations"}
    assert runs.next(lost, study=WIDE, gates='feeds = "warn"') == set()
    assert runs.next(study=WIDE) == set()
