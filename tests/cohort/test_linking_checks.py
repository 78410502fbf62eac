"""Linking that cannot be right is named, and the remedy that is given mends it."""

import re

import numpy as np
import pandas as pd
import pytest

from sdglm._cohort.build import build_cohort
from sdglm._cohort.privacy.erased_ids import erased_patient
from sdglm._cohort.privacy.erasure import PatientSearch
from sdglm._cohort.privacy.used_columns import with_used_columns
from sdglm._extracts.snapshot import take_snapshot
from sdglm._settings import Arithmetic
from sdglm._study import load_study
from tests.helpers.studies import DEMO, cohort_of, linked, note

COUNT = 60
MATCH = 'match = "side"\n'
CODES = {"id-spellings", "match-spellings", "utc-midnight", "few-unlinked", "future-dates"}
CODES |= {"stray-dates", "unmatched-sides", "shared-surveys", "void-records", "doubtful-status"}


def hospital():
    """Synthetic patients who all answer, a third of them on the day of surgery."""
    n = np.arange(COUNT)
    days = pd.date_range("2022-01-03", periods=COUNT, freq="6D")
    operations = pd.DataFrame(
        {
            "id": [f"{k + 1}45678" for k in n],
            "day": days,
            "side": np.resize(["Left", "Right"], COUNT),
        }
    )
    before = operations.assign(day=days - pd.to_timedelta(n % 3, "D"), score=10 + n % 9)
    after = operations.assign(day=days + pd.Timedelta(days=360), score=25 + n % 17)
    return operations.assign(tag=n % 7), pd.concat([before, after], ignore_index=True)


def later(surveys):
    return (surveys.index >= COUNT) & (surveys.index % 3 == 0)


def codes(cohort):
    return {each.code for each in cohort.notes} & CODES


def mended(message, table="", surveys=""):
    """The study with the lines that a message gives."""
    keys, tables = {"table": table, "surveys": surveys}, ""
    for line, section in re.findall(
        r"`([^`]+ = [^`]+)`(?=[^\[]*(?:`.*`)? (?:in|under) \[(\S+)\])", message
    ):
        if section in keys:
            keys[section] += line + "\n"
        else:
            tables += f"[{section}]\n{line}\n"
    return linked(**keys) + tables


def test_clean_data_give_no_warning(folder):
    operations, surveys = hospital()
    cohort = folder.cohort(linked(surveys=MATCH), operations=operations, surveys=surveys)
    assert (cohort.responders, codes(cohort)) == (COUNT, set())
    assert not codes(cohort_of(DEMO / "study.toml"))


@pytest.mark.parametrize("spelling", ["{} {}", "{}-{}", "{}.{}", "00{}{}", "MRN{}{}", "mrn-0{}/{}"])
def test_ids_in_another_spelling(folder, spelling):
    operations, surveys = hospital()
    typed = surveys["id"].map(lambda text: spelling.format(text[:3], text[3:]))
    some = surveys.assign(id=typed.where(later(surveys), surveys["id"]))
    cohort = folder.cohort(linked(), operations=operations, surveys=some)
    message = note(cohort, "id-spellings")
    assert cohort.responders == 40 and "20 more surveys" in message
    assert all("678" not in each.public for each in cohort.notes)
    cohort = folder.cohort(mended(message))
    assert (cohort.responders, codes(cohort)) == (COUNT, set())
    assert "120 more surveys" in folder.refusal(linked(), surveys=surveys.assign(id=typed))


def test_a_prefix_that_tells_patients_apart_cannot_be_ignored(folder):
    operations, surveys = hospital()
    operations.loc[:1, "id"] = ["A1", "B1"]
    study = linked('ignore_in_ids = "prefix"')
    assert "only in its prefix" in folder.refusal(study, operations=operations, surveys=surveys)


@pytest.mark.parametrize(("then", "now"), [(True, True), (True, False), (False, True)])
def test_erasure_follows_the_rule_for_ids(folder, then, now):
    operations, surveys = hospital()
    surveys.loc[COUNT, "id"] = "145-678"
    folder.cohort(linked(), operations=operations, surveys=surveys)
    first, second = (
        load_study(folder.write("study.toml", linked('ignore_in_ids = "punctuation"' * ignores)))
        for ignores in (then, now)
    )
    patient = erased_patient(first, "145-678", b"key")
    found = PatientSearch(second, take_snapshot(second, None), [patient]).found
    assert sum(found.rows.values()) == 3


@pytest.mark.parametrize(
    "spelled", [("L", "R"), ("1", "2"), ("Left knee", "Rt."), ("Both", "Both")]
)
def test_sides_in_another_spelling(folder, spelled):
    operations, surveys = hospital()
    other = surveys["side"].map(dict(zip(("Left", "Right"), spelled, strict=True)))
    some = surveys.assign(side=other.where(later(surveys), surveys["side"]))
    cohort = folder.cohort(linked(surveys=MATCH), operations=operations, surveys=some)
    message = note(cohort, "match-spellings")
    assert "20 more surveys" in message
    cohort = folder.cohort(mended(message, surveys=MATCH))
    assert (cohort.responders, codes(cohort)) == (COUNT, set())
    assert "'side'" in folder.refusal(linked(surveys=MATCH), surveys=surveys.assign(side=other))


def test_a_bilateral_operation_takes_a_survey_of_either_side(folder):
    operations, surveys = hospital()
    operations.loc[:9, "side"] = "Bilateral"
    cohort = folder.cohort(linked(surveys=MATCH), operations=operations, surveys=surveys)
    assert folder.cohort(mended(note(cohort, "match-spellings"), surveys=MATCH)).responders == COUNT


def test_a_survey_of_the_other_side_is_no_spelling(folder):
    operations, surveys = hospital()
    surveys.loc[later(surveys), "side"] = "Right"
    cohort = folder.cohort(
        linked(surveys=MATCH), operations=operations.assign(side="Left"), surveys=surveys
    )
    assert not codes(cohort)


@pytest.mark.parametrize("zone", ["Europe/London", "Australia/Sydney", "Asia/Kolkata"])
def test_local_midnight_in_utc(folder, zone):
    operations, surveys = hospital()
    operations["day"] = operations["day"].dt.tz_localize(zone).dt.tz_convert("UTC")
    cohort = folder.cohort(linked(), operations=operations, surveys=surveys)
    assert cohort.rows < COUNT and f'timezone = "{zone}"' in note(cohort, "utc-midnight")
    cohort = folder.cohort(linked(f'timezone = "{zone}"'))
    assert (cohort.rows, codes(cohort)) == (COUNT, set())


def test_a_default_time_of_day_is_not_midnight_elsewhere(folder):
    operations, surveys = hospital()
    operations["day"] += pd.Timedelta(hours=15)
    assert not codes(folder.cohort(linked(), operations=operations, surveys=surveys))


def test_a_survey_that_is_both_an_outcome_and_a_baseline(folder):
    operations, surveys = hospital()
    second = operations[:20:2].assign(side="Right", day=lambda d: d["day"] + pd.Timedelta(days=370))
    operations = pd.concat([operations, second])
    cohort = folder.cohort(linked(), operations=operations, surveys=surveys)
    assert re.match('10 surveys.*match = \\["side"\\]', note(cohort, "unmatched-sides"))
    assert not codes(folder.cohort(linked(surveys=MATCH)))
    assert codes(folder.cohort(linked(), surveys=surveys.drop(columns="side"))) == {
        "shared-surveys"
    }


@pytest.mark.parametrize(
    ("name", "void", "sound"),
    [("status", "entered-in-error", "final"), ("FormStatus", "VOID", ""), ("is_deleted", 1, 0)],
)
def test_void_surveys_point_to_keep(folder, name, void, sound):
    operations, surveys = hospital()
    surveys[name] = np.where(later(surveys), void, sound)
    cohort = folder.cohort(linked(), operations=operations, surveys=surveys)
    study = load_study(folder.path / "study.toml")
    stored = with_used_columns(study, take_snapshot(study, None), None)
    assert build_cohort(study, stored).notes == cohort.notes
    cohort = folder.cohort(mended(note(cohort, "void-records")))
    assert (cohort.responders, codes(cohort)) == (40, set())


def test_a_status_of_something_else_is_only_in_doubt(folder):
    operations, surveys = hospital()
    operations["insurance_status"] = "Cancelled"
    cohort = folder.cohort(linked(), operations=operations, surveys=surveys)
    assert codes(cohort) == {"doubtful-status"}


@pytest.mark.parametrize("origin", ["1840-12-31", "1960-01-01", "1970-01-01"])
def test_counts_of_days(folder, origin):
    operations, surveys = hospital()
    right = folder.cohort(linked(), operations=operations, surveys=surveys)
    counts = operations.assign(day=(operations["day"] - pd.Timestamp(origin)).dt.days)
    line = f'date_origin = "{origin}"'
    assert line in folder.refusal(linked(), operations=counts)
    assert folder.cohort(linked(line)).days.equals(right.days)


@pytest.mark.parametrize("day", ["1975-01-01", "2099-01-01"])
def test_one_stray_date(folder, day):
    operations, surveys = hospital()
    operations.loc[0, "day"] = pd.Timestamp(day)
    assert codes(folder.cohort(linked(), operations=operations, surveys=surveys)) == {"stray-dates"}


@pytest.mark.parametrize(
    ("first", "second"),
    [
        ("2024-06-03T15:00:00Z", "2024-06-03T12:30:00-04:00"),
        ("2024-06-03 15:00:00.2", "2024-06-03 15:00:00.7"),
        ("3 Nov 2024 1:50 AM EDT", "3 Nov 2024 1:10 AM EST"),
        ("03-JUN-24 03.00.00.0 PM EUROPE/LONDON", "03-JUN-24 02.30.00.0 PM +00:00"),
    ],
)
def test_the_later_instant_corrects_the_earlier(folder, first, second):
    operations, surveys = hospital()
    right = folder.cohort(linked(), operations=operations, surveys=surveys)
    folder.write("surveys_stale.csv", surveys.assign(changed=first, score=surveys["score"] + 1))
    cohort = folder.cohort(
        linked(surveys='updated = "changed"'), surveys=surveys.assign(changed=second)
    )
    assert cohort.scores.equals(right.scores)
    study = load_study(folder.path / "study.toml").with_arithmetic(Arithmetic.SECOND_RELEASE)
    stored = build_cohort(study, take_snapshot(study, None))
    assert stored.scores["pre"].sum() == right.scores["pre"].sum() + COUNT


@pytest.mark.parametrize(
    "layout",
    [
        "%d-%b-%y 07.30.00.000000000 PM",
        "%d-%b-%Y 07.30.00,000000 AM -05:00",
        "%d-%m-%Y;08:00",
        "%d.%m.%Y 08.15",
        "%Y-%m-%d-07.30.00.000000",
        "%b %d %Y 7:30:00:000AM",
        "%a %b %d 07:30:00 UTC %Y",
        "%a %b %d %Y 07:30:00 GMT+0100 (British Summer Time)",
        "%Y%m%d073000",
        "%b %d.%y",
    ],
)
def test_timestamps_of_other_systems(folder, layout):
    operations, surveys = hospital()
    right = folder.cohort(linked(), operations=operations, surveys=surveys)
    operations["day"] = operations["day"].dt.strftime(layout)
    assert folder.cohort(linked(), operations=operations).days.equals(right.days)


@pytest.mark.parametrize(
    ("written", "meant"),
    [("1e+05", "100000"), ("2e+06", "2000000"), ("1.00001E+05", "100001")]
    + [(rounded, None) for rounded in ("1.23457E+11", "1.23457e+11", "1E+05", "1.23457e+06")],
)
def test_an_id_with_an_exponent_is_read_only_if_it_is_exact(folder, written, meant):
    operations, surveys = hospital()
    operations.loc[0, "id"], surveys.loc[[0, COUNT], "id"] = written, meant or "1"
    if meant:
        assert folder.cohort(linked(), operations=operations, surveys=surveys).responders == COUNT
    else:
        assert "rounded" in folder.refusal(linked(), operations=operations, surveys=surveys)
