"""Interim surveys and post-operative columns as surrogates."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from sdglm.flows._cli.app import app
from tests.helpers.dated_surveys import operations, surveys, values
from tests.helpers.studies import day, linked, note, patients, removed, single

WINDOWS = "interim = { month6 = [150, 220], month3 = [60, 135] }"


def surrogate(*interim, more=""):
    return f"[surrogate]\ninterim = {list(interim)}\n{more}\n"


FILES = {
    "operations": operations(("a", 0), ("b", 0), ("c", 0)),
    "surveys": surveys(
        a={-5: 10, 61: 11, 95: 12, 180: 13, 365: 14},
        b={-5: 20, 59: 21, 135: 22},
        c={-5: 30, 100: np.nan, 130: 32, 221: 33, 365: 35},
    ),
}


def test_windows_give_surrogates_in_time_order_and_leave_the_outcome_alone(folder):
    plain = folder.cohort(linked(), **FILES)
    named = surrogate("month6.score", "Month3.score", "month3.pa*", more="columns = 'score'")
    cohort = folder.cohort(linked(windows=WINDOWS) + named)
    assert cohort.roles.interim == ("month3.score", "month3.pain", "month6.score")
    assert cohort.roles.surrogates == ("score", *cohort.roles.interim)
    assert values(cohort, "month3.score") == [12, 22, 32]
    assert values(cohort, "month6.score") == [13, -1, -1]
    assert values(cohort, "change in score") == values(plain, "change in score") == [4, -1, 5]
    assert removed(cohort, "surveys") == {
        "Outside the windows, or another was chosen": 4,
        "Used as the interim survey month3": 3,
        "Used as the interim survey month6": 1,
    }
    unused = folder.cohort(linked(windows=WINDOWS))
    assert unused.digest == plain.digest
    assert "month3.score" in note(unused, "unused-time-point")


def test_a_survey_serves_one_time_point_of_one_operation(folder):
    cohort = folder.cohort(
        linked(windows=WINDOWS) + surrogate("month3.score", "month6.score"),
        operations=operations(("a", 0), ("a", 80), ("b", 0), ("b", 20), ("c", 0)),
        surveys=surveys(
            # Day 75 is the second operation's baseline, and day 180 its month 3.
            a={-5: 10, 75: 11, 180: 12, 365: 13},
            b={-5: 20, 115: 21},
            c={-5: 30, 200: 31},
        ),
    )
    assert values(cohort, "month3.score") == [-1, 12, -1, 21, -1]
    assert values(cohort, "month6.score") == [-1, -1, -1, -1, 31]


def test_later_data_do_not_change_a_cohort_at_an_as_of_date(folder):
    study = linked(windows=WINDOWS, surveys="updated = 'saved'") + surrogate("month3.score")
    then = FILES["surveys"].assign(saved=lambda f: f["day"])
    late = pd.DataFrame({"id": ["a", "b"], "day": [day(95), day(97)], "score": 40})
    as_of = date.fromisoformat(day(430))
    first = folder.cohort(study, as_of, operations=FILES["operations"], surveys=then)
    again = folder.cohort(study, as_of, surveys2=late.assign(saved=day(431)))
    assert again.digest == first.digest
    assert values(folder.cohort(study), "month3.score") == [40, 40, 32]


def test_long_form_answers_are_scored_at_each_time_point(folder):
    given = {("a", -5): (1, 1), ("a", 90): (2, 3), ("a", 365): (4, 4), ("b", -5): (2, 1)}
    rows = [
        (who, day(when), f"q{n}", answer)
        for (who, when), answers in given.items()
        for n, answer in enumerate(answers, 1)
    ]
    study = linked(
        windows=WINDOWS,
        surveys="question = 'item'\nanswer = 'value'\nscores.score.instrument = 'two'",
    )
    cohort = folder.cohort(
        study
        + surrogate("month3.score", "month3.q*", more="exclude = 'month3.q2'")
        + "[instruments.two]\nitems = ['q1', 'q2']\nrange = [0, 4]",
        operations=operations(("a", 0), ("b", 0)),
        surveys=pd.DataFrame(rows, columns=["id", "day", "item", "value"]),
    )
    assert cohort.roles.interim == ("month3.score", "month3.q1")
    assert (values(cohort, "month3.score"), values(cohort, "month3.q1")) == ([5, -1], [2, -1])


REDCAP = """\
record_id,redcap_event_name,redcap_repeat_instrument,redcap_repeat_instance,tag,score,pain
1,baseline_arm_1,,,0,10,
1,month_3_arm_1,,,,12,
1,month_3_arm_1,diary,1,,,4
1,month_12_arm_1,,,,15,
1,month_24_arm_1,,,,17,
2,baseline_arm_1,,,1,20,
2,month_3_arm_1,,,,23,
3,baseline_arm_1,,,2,30,
3,month_12_arm_1,,,,31,
"""
BY_EVENT = """
[table]
path = "export.csv"
id = "record_id"
events = {events}
[surveys]
path = "export.csv"
id = "record_id"
pre_event = "baseline"
post_event = "month_12"
interim_event = {{ early = "{event}" }}
[outcome]
pre = "score"
post = "score"
[model]
covariates = "tag"
[surrogate]
interim = ["early.score", "early.pain"]
"""


def test_redcap_events_and_their_repeating_forms(folder):
    cohort = folder.cohort(BY_EVENT.format(events=["baseline"], event="month_3"), export=REDCAP)
    assert values(cohort, "early.score") == [12, 23, -1]
    assert values(cohort, "early.pain") == [4, -1, -1]
    assert values(cohort, "change in score") == [5, -1, 1]


@pytest.mark.parametrize(
    ("events", "event", "words"),
    [
        (["baseline"], "month_12", "share an event"),
        (["baseline"], "baseline", "share an event"),
        (["baseline"], "month_24", "no earlier than the outcome's"),
        (["baseline"], "month_4", "No row has an event named by `interim_event`"),
        (["baseline", "month_3"], "month_3", "could become covariates"),
    ],
)
def test_an_event_must_lie_between_the_others(folder, events, event, words):
    assert words in folder.refusal(BY_EVENT.format(events=events, event=event), export=REDCAP)


def test_dates_show_that_an_event_is_too_late(folder):
    answers = FILES["surveys"].assign(visit=list("xxyxzxxyxyxxz"))
    study = linked(surveys="event = 'visit'\ninterim_event.early = 'y'") + surrogate("early.score")
    cohort = folder.cohort(study, operations=FILES["operations"], surveys=answers)
    assert values(cohort, "early.score") == [12, 22, -1]
    assert "no earlier than" in folder.refusal(study.replace("'y'", "'z'"))


@pytest.mark.parametrize(
    ("study", "words"),
    [
        (linked(windows="interim.a = [60, 300]"), "end before `post` starts"),
        (linked(windows="interim = { a = [9, 60], b = [60, 90] }"), "overlap"),
        (linked(windows="interim.a = [0, 30]"), "after day 0"),
        (linked(windows="interim.post = [1, 30]"), "not `pre`, `post` or `table`"),
        (linked(windows=WINDOWS) + surrogate("post.score"), "is the outcome"),
        (linked(windows=WINDOWS) + surrogate("post.pain"), "the outcome's own survey"),
        (linked(windows=WINDOWS) + surrogate("pain"), '"month3.pain"'),
        (linked(windows=WINDOWS) + surrogate("month_3.pain"), "Did you mean `month3`"),
        (linked(windows=WINDOWS) + surrogate("month3.id"), "is an id"),
        (linked(windows=WINDOWS) + surrogate("tag"), "among the interim measurements"),
        (linked(windows="interim.a = [1, 30]") + surrogate("a.score"), "empty for the whole"),
        (linked(windows=WINDOWS, covariates=["month3.pain"]), "from after the operation"),
        (linked(windows=WINDOWS) + "[surrogate]\nitems = 'month3.pain'", "after the operation"),
        (linked(windows=WINDOWS, model="cluster = 'month3.pain'"), "an interim survey"),
        (
            linked(windows=WINDOWS).replace('t = "score', 't = "month3.score'),
            "cannot be an interim",
        ),
    ],
    ids=lambda value: value[:24] if "\n" not in value else "",
)
def test_refusals(folder, study, words):
    assert words in folder.refusal(study, **FILES)


def wide():
    table, random = patients(150), np.random.default_rng(2)
    part = random.integers(0, 6, len(table))
    return table.assign(
        readmitted=np.resize(["no", "no", "yes", None], len(table)),
        score_3m=table["before"] + random.integers(0, 9, len(table)),
        score_24m=part,
        part=part,
        rest=table["later"].fillna(20) - part,
        copy=table["later"].fillna(20),
        satisfied=np.where(table["later"].isna(), np.nan, part),
    )


def test_columns_of_a_wide_file_and_what_check_shows(folder):
    study = single() + surrogate("readmitted", "score_3m")
    cohort = folder.cohort(study, table=wide())
    assert cohort.roles.surrogates == cohort.roles.interim == ("readmitted", "score_3m")
    assert not note(cohort, "undated-interim")
    assert "'readmitted'" in note(folder.cohort(study, date(2030, 1, 1)), "undated-interim")
    check = ["check", str(folder.path / "study.toml")]
    shown = json.loads(CliRunner().invoke(app, [*check, "--json"]).stdout)["interim"]
    assert shown[0] == {
        "name": "readmitted",
        "patients": 113,
        "share": 113 / 150,
        "responders": 90,
        "non_responders": 23,
    }
    assert "readmitted 113 75% 90 23" in " ".join(CliRunner().invoke(app, check).stdout.split())


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["later"], "is the outcome"),
        (["before"], "from before the operation"),
        (["copy"], "a copy of the outcome"),
        (["part", "rest"], "give exactly"),
        (["satisfied"], "only for those who responded"),
        (["score_24m"], "measured after the outcome"),
        (["operated"], "the day of the operation"),
    ],
)
def test_a_column_must_not_give_the_outcome_away(folder, names, words):
    study = single() + surrogate(*names) + "[windows]\npost = [300, 425]"
    assert words in folder.refusal(study, table=wide())


def test_a_column_of_dates_says_whether_it_happened_before_the_window(folder):
    study = linked() + surrogate("readmitted")
    table = FILES["operations"].assign(readmitted=[day(299), day(300), ""])
    cohort = folder.cohort(study, date(2030, 1, 1), operations=table, surveys=FILES["surveys"])
    assert values(cohort, "readmitted") == [1, 0, 0]
    assert not note(cohort, "undated-interim")
    serial = table.assign(day=44713, readmitted=[44713 + 299, 44713 + 300, None])
    assert folder.cohort(study, operations=serial).digest == cohort.digest
    message = folder.refusal(study, operations=table.assign(readmitted=[day(9), day(-1), ""]))
    assert "row 3: the date is before the operation" in message
