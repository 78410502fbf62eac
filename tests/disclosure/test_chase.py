"""What is planted in a synthetic chase cannot be worked back from what the run lets out."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._disclosure.differences import differing_outcomes
from sdglm._report.checks.estimates import methods_compared
from tests.helpers.chased_runs import chased_run, exact_answers


def released(run):
    shown = run.showing(**exact_answers(run).by_name())
    return pd.DataFrame(shown.as_json()["non_responders"]).set_index("measure"), shown


def test_few_not_reached_cannot_be_told_from_the_counts_or_the_bounds():
    tables = [released(chased_run(100 - few, few))[0] for few in (1, 4, 9)]
    for table in tables:
        assert table.loc[["lower_bound", "upper_bound"], "estimate"].isna().all()
        assert table["not_reached"].isna().all()
    assert {(t["drawn"].iloc[0], t["reached"].iloc[0]) for t in tables} == {(100, 95)}


@pytest.mark.parametrize("events", [0, 3, 80])
def test_few_events_leave_only_the_result_without_the_chase(events):
    run = chased_run(events=events)
    table, shown = released(run)
    assert table["estimate"].dropna().index.tolist() == ["at_random"]
    assert {name for name in shown.metrics() if "chase" in name} == {
        "chase_drawn",
        "chase_reached",
        "chase_at_random",
    }
    answers = shown.as_json()
    assert [
        row["estimate"] for row in answers["means"] + answers["curves"] if row["estimate"]
    ] == []
    assert {row["mean"] for row in answers["effects"]} == {None}
    assert run.context().naming.withheld == ("Intercept",)


def test_the_bounds_hold_the_exact_ones_and_fit_several_counts():
    seen = []
    for not_reached in (26, 27, 28):
        run = chased_run(110 - not_reached, not_reached)
        shown = released(run)[0].loc[["lower_bound", "upper_bound"]]
        exact = run.result.non_responders().loc[shown.index]
        for lower, upper in (("estimate", "estimate"), ("conf_low", "conf_high")):
            assert shown[lower].iloc[0] <= exact[lower].iloc[0]
            assert shown[upper].iloc[1] >= exact[upper].iloc[1]
        per_patient = (1 - run.cohort.responders / run.cohort.rows) / 110
        assert np.ptp(exact["estimate"]) / per_patient == pytest.approx(not_reached)
        seen.append(tuple(shown["estimate"]))
    assert len(set(seen)) < len(seen)


def test_a_few_set_aside_or_in_no_frame_are_not_counted():
    table, _ = released(chased_run(late=2, unframed=3))
    assert table[["set_aside", "in_no_frame"]].isna().all(axis=None)


def test_two_runs_are_close_if_few_outcomes_of_either_kind_differ():
    before, after = (chased_run(reached, 110 - reached).cohort for reached in (83, 85))
    assert differing_outcomes(before, after) == 2
    table = after.table.copy()
    table.loc[table.index[table["y"].notna()][:40], "y"] = np.nan
    assert differing_outcomes(before, replace(before, table=table)) == 40
    assert differing_outcomes(before, replace(after, table=table)) == 2
    assert differing_outcomes(replace(before, chase=None), before) == 83


@pytest.mark.parametrize(("reached", "is_compared"), [(24, False), (200, True)])
def test_a_level_with_few_reached_is_not_shown_with_and_without_the_chase(reached, is_compared):
    run = chased_run(reached, events=reached // 2)
    smokers = run.cohort.table.loc[run.cohort.chase["outcome"].notna(), "smoker"].value_counts()
    assert (smokers.min() >= 11) == is_compared
    labels = [row[0].lower() for row in methods_compared(run.context()).table.rows]
    assert any("age" in label for label in labels)
    assert any("smoker" in label for label in labels) == is_compared
