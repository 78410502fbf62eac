"""What the page says of the shifts of the non-responders. All data are synthetic."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.extras import analyse
from sdglm._answers.means.table import means_of
from sdglm._answers.shifts import levels
from sdglm._report.findings import findings_of
from sdglm._report.questions.means import section
from sdglm._report.shifts import nearest_in_one_level
from sdglm._result.result import result_of
from tests.helpers.chased_runs import chased_run
from tests.helpers.late_answers import dated_cohort
from tests.helpers.reports import patients, run_on

TERM = "smoker[T.yes]"


def verdict(run, target=None, mcid=None):
    run = run.studying(outcome={"column": "y", "target": target})
    run = replace(run, cohort=replace(run.cohort, mcid=mcid))
    means = means_of(run.result._stages, pd.DataFrame())
    return section(replace(run.context(), answers=run.showing(means=means))).verdict


def modest(run, **changes):
    found = replace(run.extras.modest, **changes)
    return replace(run, extras=replace(run.extras, modest=found))


def mean_at(run, delta):
    return run.result.sensitivity([delta]).means.set_index("delta")["estimate"][delta]


@pytest.fixture(scope="module")
def run():
    return run_on(patients())


@pytest.fixture(scope="module")
def narrow():
    """Smokers do a little worse, by an amount that a modest shift for everyone leaves clear."""
    table = patients(1500, "gaussian")
    return run_on(table.assign(y=table["y"] - 1.2 * (table["smoker"] == "yes")), "gaussian")


def test_a_finding_that_a_shift_in_one_of_its_levels_overturns_would_not_hold(narrow):
    context = narrow.context()
    assert abs(context.comparisons.tipping[TERM]) > narrow.extras.modest.size
    result = result_of(narrow.result._stages, narrow.cohort.table)
    tipping = result.sensitivity(by="smoker").tipping.query("term == @TERM")
    wanted = tipping.sort_values("delta", key=abs).iloc[0]
    assert nearest_in_one_level(context, TERM) == (wanted["level"], pytest.approx(wanted["delta"]))
    assert "Would not hold" in narrow.summary()
    assert narrow.page().row("sensitivity", "Smoker: yes vs no")[2].endswith(f"({wanted['level']})")


def test_a_level_with_few_non_responders_is_neither_named_nor_counted(narrow):
    run = modest(narrow, in_one_level=narrow.extras.modest.in_one_level.assign(non_responders=10))
    assert not any(each.fragile for each in findings_of(run.context()) if each.name == "smoker")
    page = run.page()
    assert page.row("sensitivity", "Smoker: yes vs no")[2] == "Not tried"
    assert re.search(r"Not every group of [^.]*Smoker[^.]* could be", page.text["sensitivity"])


def test_a_wide_model_shifts_few_levels_and_begins_with_each_covariates_clearest(monkeypatch):
    monkeypatch.setattr(levels, "MOST_LEVELS_SHIFTED", 5)
    table = patients(1500, "gaussian").assign(site=list("abcdefghij") * 150)
    table["y"] += 0.05 * table["age"] + np.arange(1500) % 10
    s = run_on(table.drop(columns="smoker"), "gaussian", reference={"site": "a"}).result._stages
    stages = (s.problem, s.surrogate, s.index, s.links, s.weights, s.estimate, s.draws, s.settings)
    tried = analyse(*stages).modest.in_one_level.groupby("term")["level"].agg(set)
    assert tried["age"] == {"lower values", "higher values"}
    assert tried["site[T.j]"] == {"a", "j"}
    assert len(tried) == 3


@pytest.mark.parametrize(("mcid", "target"), [(7, 0.45), (7, 62), (None, 0.55), (None, 0.38)])
def test_the_result_meets_its_target_at_the_shift_that_the_page_gives(run, mcid, target):
    def shown(delta):
        return 1 - mean_at(run, delta) if mcid else mean_at(run, delta)

    text, target = verdict(run, target, mcid), target / 100 if target > 1 else target
    twice, half = re.search(r"twice the odds of .*? be (\d+)%; with half .*? (\d+)%", text).groups()
    wanted = [100 * shown(np.log(times)) for times in (2, 0.5)]
    assert [int(twice), int(half)] == pytest.approx(wanted, abs=0.6)
    below = "is below the target of {:.0%}, and would reach it"
    crosses = ("falls below the target of {:.0%}" if shown(0) > target else below).format(target)
    times = re.search(f"{crosses} with (.*) times the odds", text)[1]
    assert shown(np.log(float(times))) == pytest.approx(target, abs=0.004)


def test_a_target_out_of_reach_and_no_target(run):
    assert "stays above the target of 5% even with 0.06" in verdict(run, 0.05)
    assert "target" not in verdict(run)


def test_a_score_is_shifted_in_its_own_units(narrow):
    text = verdict(narrow, -0.2)
    delta = re.search(r"target of −0.2, and would reach it with an outcome (.*) higher", text)[1]
    assert mean_at(narrow, float(delta)) == pytest.approx(-0.2, abs=0.03)


def test_the_reference_class_falls_as_the_others_odds_rise():
    table = patients(family="multinomial").replace({"y": {"same": "better"}})
    table.loc[table["y"].notna() & (table.index % 10 == 0), "y"] = "same"
    text = verdict(run_on(table, "multinomial", reference={}), 0.5)
    assert "had Y “better”" in text
    twice, half = re.search(r"against “better”, it would be (\d+)%;.* (\d+)%", text).groups()
    assert int(twice) < int(half)


def test_with_a_chase_the_page_says_whom_it_shifts():
    run = chased_run()
    assert "starts from the chased estimate" in run.page().text["sensitivity"]
    assert "If those whom the chase could not reach had" in verdict(run)
    assert "reached everyone" in modest(run, not_reached=0).page().text["sensitivity"]
    few = modest(run, not_reached=3)
    assert not few.page().pictures["sensitivity"]
    assert "twice" not in verdict(few, 0.5)


def test_late_responders_are_a_hint_where_surveys_have_dates(run):
    cohort = dated_cohort(effect=0.9)
    dated = replace(run_on(cohort.table), cohort=cohort)
    text = dated.page().text["late-responders"]
    assert "had higher odds of Y being 1 than earlier ones like them" in text
    assert "corrects nothing" in text
    assert "late-responders" not in run.page().text
