"""Calibration, net benefit and the measures by group describe no few patients."""

import json
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.performance.champion import ChampionCheck
from sdglm._answers.performance.tables import measure_performance
from sdglm._disclosure.answers import ShownAnswers
from sdglm._disclosure.performance import shown_performance
from sdglm._method.stages import run_stages
from sdglm._report.page import render_report
from tests.helpers.reports import Page, patients, run_on


@cache
def performance_of(family, responding):
    run = run_on(patients(700, family, responding), family)
    settings = run.study.settings(family)
    stages = run_stages(run.cohort.problem(settings), settings)
    wards = pd.DataFrame({"ward": np.where(np.arange(700) < 24, "rare", "main")})
    return measure_performance(stages, wards.astype("category"))


@pytest.mark.parametrize("family", ["binomial", "gaussian", "multinomial"])
def test_corrected_figures_stay_and_counts_go(family):
    exact = performance_of(family, 0.0)
    found = shown_performance(exact, 11, corrected=True)
    for table in (found.table, found.calibration, found.net_benefit):
        assert not {"patients", "responders", "events"} & set(table)
    everyone = exact.table["by"] == ""
    assert np.allclose(
        found.table["estimate"][everyone], exact.table["estimate"][everyone], atol=0.03
    )
    assert len(found.calibration) == (exact.calibration["by"] == "").sum()
    assert found.table.query("measure == 'observed'")["responders_only"].isna().all()
    both = ShownAnswers({"performance": found, "champion": ChampionCheck("1", None, found)})
    assert json.loads(json.dumps(both.as_json(), allow_nan=False))["champion"]["measures"]
    assert found.table["estimate"][0] in both.metrics().values()
    assert found.verdict[:30] == exact.verdict[:30]


def test_with_nothing_missing_no_figure_describes_a_few_events():
    exact = performance_of("binomial", 50)
    found = shown_performance(exact, 30, corrected=False)
    assert found.table.query("level == 'rare' or measure == 'observed'")["estimate"].isna().all()
    bins = exact.calibration.query("by == ''")
    assert 1 < len(found.calibration) < len(bins)
    kept = exact.net_benefit.query("by == ''").merge(found.net_benefit[["threshold"]])
    steps = -np.diff(kept["events"])
    assert steps.any() and ((steps == 0) | (steps >= 30)).all()
    last = found.net_benefit.iloc[-1]
    share = last["treat_all"] * (1 - last["threshold"]) + last["threshold"]
    assert share == pytest.approx(round(share, 2), abs=0.0005)


def test_too_few_events_leave_no_figure():
    found = shown_performance(performance_of("binomial", 0.0), 200, corrected=True)
    assert found.unavailable and found.table.empty


def test_the_section_agrees_with_its_verdict_and_says_where_acting_helps():
    found = shown_performance(performance_of("binomial", 0.0), 11, corrected=True)
    risks = found.net_benefit["threshold"]
    helps = risks.between(0.3, 0.4) | (risks == 0.5)
    found = replace(found, net_benefit=found.net_benefit.assign(gain_low=0.01 * helps))
    answers = ShownAnswers(
        {"performance": found, "champion": ChampionCheck("7", date(2024, 1, 31), found)}
    )
    page = Page(render_report(**vars(run_on(patients(700))), answers=answers))
    text = page.text["performance"]
    auc = f"{found.table['estimate'][0]:.2f}"
    assert f"(AUC {auc}," in text and f"AUC {auc} 95% CI" in text
    assert "at a risk of 30% to 40%, or 50%." in text
    assert "version 7, was tested on the patients who fell due after 2024-01-31" in text
    estimate, ends, _ = page.row("performance", "Brier score")
    assert len({len(each) for each in (estimate, *ends.split(" to "))}) == 1


@pytest.mark.parametrize(
    ("auc", "words"), [(0.61504, "AUC 0.62"), (0.62496, "AUC 0.62"), (0.6546, "AUC 0.65")]
)
def test_a_verdict_is_not_rounded_twice(auc, words):
    exact = performance_of("binomial", 0.0)
    table = exact.table.copy()
    table.loc[table["measure"] == "auc", ["estimate", "std_error"]] = auc, 0.004
    exact = replace(exact, table=table)
    assert words in exact.verdict
    assert words in shown_performance(exact, 11, corrected=True).verdict
