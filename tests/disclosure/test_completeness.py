"""The band in which a run shows completeness."""

from collections import Counter
from dataclasses import replace

import pytest

from sdglm._cohort.completeness import Completeness
from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.completeness import in_a_band
from sdglm._disclosure.rule import Publication
from sdglm._report.questions.completeness import section
from tests.helpers.reports import patients, run_on


@pytest.mark.parametrize("target", [0.5, 0.333, 0.02, 0.99, 1.0])
@pytest.mark.parametrize("eligible", [44, 109, 230])
def test_what_is_shown_is_true_and_fits_at_least_min_cell_counts(eligible, target):
    alike = Counter()
    for matched in range(eligible + 1):
        exact = Completeness(eligible, matched, target)
        shown = in_a_band(exact, 11)
        assert shown.share_from <= exact.share <= shown.share_to
        assert shown.met in (exact.met, None)
        assert shown.needed_at_most is None or exact.needed <= shown.needed_at_most + 3  # rounding
        alike[shown] += 1
    assert min(alike.values()) >= 11


def test_a_large_hospital_gets_one_point_and_a_tiny_one_nothing():
    shown = in_a_band(Completeness(3000, 1013, 0.5), 11)
    assert (shown.share_from, shown.share_to, shown.needed_at_most) == (0.33, 0.34, 510)
    assert in_a_band(Completeness(43, 20, 0.5), 11) is None


@pytest.fixture(scope="module")
def run():
    return run_on(patients(300, "binomial"), "binomial")


def reported(run):
    context = replace(run, cohort=replace(run.cohort, eligible=317, matched=123)).context()
    shown = show_answers(Publication(run.study, context.cohort, run.result, context.totals), {})
    return shown, section(replace(context, answers=shown))


def test_the_report_the_json_and_the_metrics_get_the_band_and_no_count(run):
    shown, answer = reported(run.studying(completeness={"target": 0.5}))
    assert "35% to 40%" in answer.verdict and "is below the study’s target of 50%" in answer.verdict
    assert shown.metrics() == {"completeness": 0.35, "completeness_target": 0.5}
    assert not any(count in f"{answer} {shown.as_json()}" for count in ("317", "123"))


def test_a_study_with_no_target_is_not_judged_or_taken_for_one_of_surgery(run):
    shown, answer = reported(run)
    assert "35% to 40%" in answer.verdict and shown.metrics() == {"completeness": 0.35}
    assert not any(word in str(answer).lower() for word in ("target", "short", "surg", "operat"))
