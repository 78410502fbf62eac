"""The section on those who did not answer, and the rest of the page of a chased run."""

import math

import pytest

from sdglm._families import FAMILIES
from sdglm._report.questions.non_responders import QUESTION
from sdglm.flows._cli.answers import headlines
from sdglm.tasks._record.answer_files import answer_files
from tests.helpers.chased_runs import chased_run, exact_answers, published
from tests.helpers.reports import patients, run_on


@pytest.fixture(scope="module")
def run():
    return chased_run(late=14, unframed=200, bootstrap=12)


def test_the_section_gives_both_results_the_shift_and_what_is_assumed(run):
    shown, page, summary = published(run)
    exact, text = run.result.non_responders()["estimate"], page.text["non_responders"]
    assert f"the overall result is {exact['with_chase']:.0%} (95% CI" in text
    assert f"an estimated {exact['with_chase']:.0%} (95% CI" in page.text["means"]
    assert f"it would be {exact['at_random']:.0%} (95% CI" in text
    assert f"had {math.exp(exact['link_shift']):.1f} times the odds" in text
    for words in ("not reached (about 25)", "(about 200) could never", "about 15 answered later"):
        assert words in text
    questions = [line for line in summary.splitlines() if line.endswith("?")]
    assert questions[:2] == ["## How did the patients fare?", f"## {QUESTION}"]
    assert "non_responders.csv" in answer_files(shown)
    assert shown.metrics()["chase_shift"] == pytest.approx(exact["shift"], abs=0.005)
    lines = list(headlines(exact_answers(run), FAMILIES["binomial"], has_threshold=True))
    assert lines[1] == "Chase: 110 drawn and 83 reached."
    assert lines[2].startswith(f"Without the chase: {1 - exact['at_random']:.1%}.")

    assert "a random sample of them who were asked again" in page.text["opening"]
    assert list(page.text).index("non_responders") < list(page.text).index("effects")
    assert "drawn to be chased, about 110; of whom reached, about 85" in page.text["attrition"]
    assert "Only the reported method uses the chase" in page.text["comparison"]
    assert "at first assumed missing at random" in page.text["methods"]
    assert sum("with the chase" in name for name in page.rows["comparison"][0]) == 1


def test_a_threshold_turns_the_results_and_the_bounds_but_not_the_shift(run):
    poor = published(run)[0].metrics()
    turned = run.studying(outcome={"post": "y", "acceptable": 1})
    text = published(turned)[1].text["non_responders"]
    assert f"share with a good outcome is {1 - poor['mean']:.0%}" in text
    assert f"{1 - poor['chase_upper_bound']:.0%} to {1 - poor['chase_lower_bound']:.0%}" in text
    assert f"a difference of {100 * poor['chase_shift']:.0f} percentage points" in text


def test_a_chase_that_reached_too_few_is_not_claimed():
    _, page, _ = published(chased_run(reached=14, events=7))
    assert "too few to measure how non-responders fared" in page.text["non_responders"]
    assert "reached too few to be used" in page.text["opening"]
    assert "Outcomes were assumed missing at random" in page.text["methods"]


def test_each_class_has_a_row():
    _, page, _ = published(chased_run(family="multinomial"))
    assert [row[0] for row in page.rows["non_responders"]] == ["Class", "better", "same", "worse"]


def test_without_a_chase_it_says_what_one_would_buy():
    run = run_on(patients(1200))
    shown, page, _ = published(run)
    margin = run.result.plan(300)["margin"].iloc[-1]
    assert f"±{100 * margin:.1f} percentage points with 300 calls" in page.text["non_responders"]
    assert "sdglm chase STUDY --draw 300" in page.text["non_responders"]
    assert shown.metrics()["margin_with_300_calls"] == pytest.approx(margin, abs=5e-4)


def test_nothing_is_said_if_nearly_all_answered():
    assert "non_responders" not in published(run_on(patients(1200, responding=3.0)))[1].text
