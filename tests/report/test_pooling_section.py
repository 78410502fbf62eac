"""Pooling in the report, the summary, the JSON and the metrics. The patients are synthetic."""

import json
from dataclasses import replace

import numpy as np
import pytest

from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.counts import Count
from sdglm._disclosure.pooling import shown_pooling
from sdglm._disclosure.rule import Publication
from sdglm._report.methods import methods_paragraph
from sdglm._report.page import render_report
from sdglm._report.questions import pooling
from sdglm._report.summary import render_summary
from sdglm._study import load_study
from tests.helpers.knee_follow_up import STUDY, knees
from tests.helpers.reports import Page, run_of
from tests.helpers.studies import Folder

POOLED = STUDY.format(outcome="mcid = 7", surrogate="", model='pooling = "auto"')


def run_pooled(path, table, bootstrap):
    text = POOLED.replace("bootstrap = 0", f"bootstrap = {bootstrap}")
    cohort = Folder(path).cohort(text, table=table)
    return run_of(load_study(path / "study.toml"), cohort)


def answers_of(run):
    totals = run.context().totals
    return show_answers(
        Publication(run.study, run.cohort, run.result, totals), {"pooling": run.extras.pooling}
    )


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """A high BMI widens the spread of the change, and so acts differently at each cut-off."""
    table = knees(1200)
    change = (table["later"] - table["before"] - 7) * np.exp((table["bmi"] - 30) / 8)
    table["later"] = (table["before"] + 7 + change).round()
    return run_pooled(tmp_path_factory.mktemp("pooled"), table, 50)


def test_the_report_shows_both_estimates_the_assumption_and_who_went_back(run):
    answers, gain, context = answers_of(run), run.extras.pooling, run.context()
    page = Page(render_report(**vars(run), answers=answers))
    text, bmi = page.text["pooling"], gain.table.set_index("term").loc["bmi"]
    assert answers.by_name["pooling"].verdict in text
    assert "by the same factor at each" in text
    assert "Bmi went mostly back to the threshold" in text
    assert context.scale.interval(*context.comparisons.ends("bmi")) in text
    ends = bmi[["unpooled_estimate", "unpooled_conf_low", "unpooled_conf_high"]]
    assert context.scale.interval(*ends) in text
    assert "Only the reported method pools" in page.text["comparison"]
    assert f"pooled over {gain.cut_offs} cut-offs" in page.text["methods"]
    assert "added the baseline score squared to the surrogates" in page.text["methods"]
    assert "No surrogate" not in page.text["methods"]
    assert answers.by_name["pooling"].verdict in render_summary(**vars(run), answers=answers)


def test_the_json_and_the_metrics_agree(run):
    answers = answers_of(run)
    found = json.loads(json.dumps(answers.as_json(), allow_nan=False))["pooling"]
    assert found["variance_ratio"] == round(run.extras.pooling.variance_ratio, 1)
    assert answers.metrics()["pooling_equivalent_surveys"] == found["equivalent_surveys"]
    assert [row["term"] for row in found["terms"]] == list(run.result.params.index)


def test_what_is_shown_holds_no_hidden_count_or_coefficient(run):
    gain = replace(run.extras.pooling, variance_ratio=1.96, replicates=500)
    assert shown_pooling(gain, Count(260), ()).equivalent_surveys == 520
    hidden = shown_pooling(gain, Count(None), ["bmi"])
    assert np.isnan(hidden.equivalent_surveys)
    assert hidden.verdict.endswith("about 2 times the surveys.")
    assert hidden.table.set_index("term").loc["bmi"].drop("covariate").isna().all()


def test_a_window_under_half_closed_is_not_said_to_have_gone_back(run):
    gain = run.extras.pooling
    answers = answers_of(
        replace(
            run,
            extras=replace(
                run.extras, pooling=replace(gain, table=gain.table.assign(narrowed=0.47))
            ),
        )
    )
    assert (
        "went mostly back" not in pooling.section(replace(run.context(), answers=answers)).verdict
    )


def test_the_report_says_why_nothing_was_pooled(tmp_path):
    context = run_pooled(tmp_path, knees(80), 0).context()
    assert "not pooled: under 50 responders" in pooling.section(context).verdict
    assert "pooled" not in methods_paragraph(context)
