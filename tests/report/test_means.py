"""The report's first answer: the corrected rate or mean, overall, by group and by period."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.means.table import means_of
from sdglm._disclosure.answers import show_answers
from sdglm._disclosure.rule import Publication
from sdglm._report.blocks import Collapsible, KeyFigures, Pictures
from sdglm._report.plots.means import means_figure
from sdglm._report.questions.means import section
from tests.helpers.reports import patients, run_on

PERIOD = "Period of surgery"


def reported(family="binomial", responding=0.0, mcid=None, **model):
    """A subject, and its means with nothing hidden. One site has six patients."""
    table = patients(900, family, responding)
    number = np.arange(len(table))
    site = np.where(number < 6, "Tiny", np.where(number % 2, "$North$", "South"))
    groups = pd.DataFrame({"site": site, PERIOD: [f"2024 Q{1 + k % 4}" for k in number]})
    groups = groups.astype("category")
    run = run_on(table, family, **model)
    roles = replace(run.cohort.roles, by=("site",), period=PERIOD)
    context = replace(
        run, cohort=replace(run.cohort, groups=groups, roles=roles, mcid=mcid)
    ).context()
    stages = run.result._stages
    means = means_of(stages, groups.take(stages.problem.rows))
    answers = show_answers(
        Publication(run.study, context.cohort, run.result, context.totals), {"means": means}
    )
    return replace(context, answers=answers), means


def block(answer, kind):
    return next(each for each in answer.blocks if isinstance(each, kind))


def numbers(text):
    return [float(each) for each in re.findall(r"\d+\.?\d*", text.replace("95% CI", ""))]


def test_with_an_mcid_it_gives_the_share_who_improved():
    context, means = reported(mcid=7)
    answer, overall = section(context), 100 * (1 - means.frame().loc["all"])
    assert "improved by at least 7 points" in answer.verdict
    rate, responders, _, shifted = block(answer, KeyFigures).figures
    shown = numbers(f"{rate.value} {rate.detail} {shifted.value}")
    modest = 100 * (1 - context.extras.modest.means.frame().loc["all"])
    overall.update(modest[["sensitivity_low", "sensitivity_high"]])
    wanted = ["estimate", "conf_high", "conf_low", "sensitivity_high", "sensitivity_low"]
    np.testing.assert_allclose(shown, overall[wanted], atol=0.5)
    assert numbers(responders.value)[0] == pytest.approx(overall["responders_only"], abs=1.5)
    assert rate.value in answer.verdict
    assert all(end in answer.verdict for end in shifted.value.split(" to "))


@pytest.mark.parametrize("family", ["gaussian", "poisson", "multinomial"])
def test_every_family_has_its_groups_and_periods_and_a_small_group_is_hidden(family):
    context, means = reported(family)
    answer = section(context)
    rows = block(answer, Collapsible).blocks[0].rows
    assert [row for row in rows if len(row) == 1] == [["Site"], [PERIOD]]
    assert len(rows) == len(means.table) + 2
    for row in (row for row in rows if row[0].startswith("Tiny")):
        assert not numbers(" ".join(row[1:]).replace("<11", ""))
    by_period, by_group = (each.draw().axes[0] for each in block(answer, Pictures).pictures)
    periods = context.answers.by_name["means"].table.query("by == @PERIOD")["estimate"]
    np.testing.assert_array_equal(by_period.lines[0].get_ydata(), periods[:: len(periods) // 4])
    assert not any("Tiny" in label.get_text() for label in by_group.get_yticklabels())
    assert len(means_figure(means).axes[0].get_yticks()) == len(means.table)


def test_it_says_nothing_of_what_it_lacks():
    answer = section(reported(responding=20.0)[0])
    assert len(block(answer, KeyFigures).figures) == 1
    assert "responders" not in answer.verdict
    answer = section(reported(method="debiased")[0])  # with no bootstrap
    assert "CI" not in answer.verdict + " ".join(block(answer, Collapsible).blocks[0].head)
