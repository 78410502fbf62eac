"""A reader tries to recover small counts from what is published."""

import re
from dataclasses import replace
from datetime import date
from itertools import product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sdglm._cohort.cohort import AttritionStep
from sdglm._disclosure.bins import link_bins
from sdglm._disclosure.counts import Count, merged_bins, partition, public_share, public_totals
from sdglm._disclosure.record import EarlierRun
from sdglm._disclosure.terms import withheld_terms
from sdglm._report.checks import diagnostics
from sdglm._report.checks.attrition import streams
from sdglm._report.checks.baseline import describe
from sdglm._report.opening import opening_of
from sdglm._report.terms import Naming
from tests.helpers.reports import patients, run_on

SMALL = range(1, 11)


def with_rare_ward(responders, others=4):
    """The same patients each time, of whom a few move from the largest ward to a rare one."""
    table = patients()
    table["ward"] = np.where(np.arange(len(table)) % 3, "east", "north")
    east, seen = table["ward"] == "east", table["y"].notna()
    moved = [*table.index[east & seen][:responders], *table.index[east & ~seen][:others]]
    table.loc[moved, "ward"] = "rare"
    return table


@pytest.fixture(scope="module")
def run():
    return run_on(with_rare_ward(3), removed=(57, 3))


def test_no_small_count_changes_any_count_in_any_section(run):
    """So no arithmetic on them, within a section or across sections, can tell 1 from 9."""
    first, second = run.page(), run_on(with_rare_ward(9, 1), removed=(57, 9)).page()
    assert first.row("baseline", "rare") == ["<11", "<11", "–"]
    assert "Reason 2 <11" in first.text["attrition"]
    for section in ("opening", "warnings", "attrition", "baseline"):
        assert first.text[section] == second.text[section]


def test_subtracting_the_shown_levels_from_the_total_gives_one_answer_for_every_truth(run):
    def guess(truth):
        cohort = replace(run.cohort, table=with_rare_ward(truth))
        totals = public_totals(cohort.rows, cohort.responders, 11)
        lines = dict(describe(cohort, totals, Naming(), 11).covariates)["Ward"]
        shown = [int(re.search(r"\d+", line.cells[0])[0]) for line in lines if line.label != "rare"]
        return totals.responders.value - sum(shown)

    assert len({guess(truth) for truth in SMALL}) == 1


@given(st.lists(st.integers(0, 300), min_size=1, max_size=6), st.integers(2, 25))
def test_a_partition_is_the_same_for_every_value_of_a_small_count(others, min_cell):
    total = Count(400 + sum(others), exact=True)
    shown = {
        tuple(partition([small, 400 - small, *others], total, min_cell))
        for small in range(min_cell)
    }
    assert len(shown) == 1
    assert all(count.value is None or count.value >= min_cell for count in shown.pop())


@pytest.mark.parametrize("total", range(11, 40))
def test_a_small_total_does_not_narrow_a_small_count_down(total):
    worlds = {}
    for first in range(total + 1):
        shown = partition([first, total - first], Count(total, exact=True), 11)
        worlds.setdefault(tuple(shown), set()).add(first)
    for possible in worlds.values():
        assert min(possible) > 10 or set(range(11)) <= possible


@given(st.lists(st.integers(15, 5000), min_size=1, max_size=8))
def test_counts_are_within_their_rounding(counts):
    shown = partition(counts, Count(sum(counts), exact=True), 11)
    assert all(abs(count.value - true) <= 2 for count, true in zip(shown, counts, strict=True))


def test_a_few_non_responders_cannot_be_found_from_the_totals():
    assert len({public_totals(500, 500 - few, 11) for few in SMALL}) == 1
    table = patients(responding=50)
    table.loc[:3, "y"] = np.nan
    run = run_on(table)
    page = run.page()
    assert "missing for fewer than 11" in page.text["opening"]
    assert "696" not in " ".join(page.text.values()) + run.summary()
    assert page.rows["baseline"][0] == ["Characteristic", "All patients 700"]
    assert not page.pictures["overlap"] + page.pictures["sensitivity"]


def test_attrition_hides_small_steps_of_either_source(run):
    def shown(few):
        steps = (
            AttritionStep("surveys", "Rows read", 0, 1051 + few),
            AttritionStep("surveys", "No such patient", few, 1051),
            AttritionStep("table", "Rows read", 0, 700 + few),
            AttritionStep("table", "No date", few, 700),
        )
        return streams(replace(run.cohort, attrition=steps), run.context().totals, 11)

    assert all(shown(few) == shown(1) for few in SMALL)
    assert shown(1)["surveys"].left.words == "about 1,050"
    assert shown(1)["table"].read == "701 to 710"


@pytest.mark.parametrize("rows", range(1040, 1045))
def test_two_months_do_not_give_away_the_patients_between_them(rows):
    january = [EarlierRun(date(2025, 1, 1), rows, 261)]
    assert public_totals(rows, 261, 11, january).rows.exact
    worlds = {}
    # An answer can come late, so responders can grow by more than the cohort.
    for new, answered in product(range(20), repeat=2):
        shown = public_totals(rows + new, 261 + answered, 11, january)
        worlds.setdefault(shown, []).append((new, answered, new - answered))
    recovered = [
        possible
        for possible in worlds.values()
        if any(len(set(each)) == 1 and each[0] in SMALL for each in zip(*possible, strict=True))
    ]
    # A limit in docs/operations/disclosure.md: the totals changed, yet round as January's do.
    assert recovered == ([[(0, 1, -1)]] if rows == 1042 else [])


def test_a_later_month_shows_no_exact_total_anywhere(run):
    table = run.cohort.table.iloc[:-3]
    later = run_on(table, removed=(57,)).recorded(
        as_of=date(2025, 4, 1), earlier=[EarlierRun(date(2025, 3, 1), 694, 341)]
    )
    page = later.page()
    counts = " ".join(page.text[name] for name in ("opening", "attrition", "baseline", "trend"))
    found = {int(each) for each in re.findall(r"(?<![\d.])\d{3}(?![\d.])", counts)}
    assert found
    assert all(count % 5 == 0 for count in found)
    assert "about 695 patients" in later.summary()


def test_the_coefficient_of_a_thin_level_is_shown_nowhere(run):
    page = run.page()
    assert withheld_terms(run.cohort, run.result, 11) == ("ward[T.rare]",)
    assert page.row("forest", "Ward: rare vs east")[0] == "too few responders to show"
    assert "too few responders to show" in page.plot_texts("forest")
    for section in ("comparison", "sensitivity"):
        assert "rare" not in " ".join([page.text[section], *page.plot_texts(section)])
    assert "3 responders" not in page.text["warnings"]


def test_a_thin_reference_level_withholds_every_comparison_with_it():
    run = run_on(with_rare_ward(3), reference={"ward": "rare"})
    expected = ("Intercept", "ward[T.east]", "ward[T.north]")
    assert withheld_terms(run.cohort, run.result, 11) == expected


def test_a_number_that_few_patients_differ_in_has_no_mean():
    table = patients().assign(falls=0.0)
    table.loc[table.index[table["y"].notna()][:3], "falls"] = [1, 2, 2]
    context = run_on(table).context()
    lines = dict(describe(context.cohort, context.totals, Naming(), 11).covariates)
    assert lines["Falls"][0].cells == ["hidden", "hidden"]
    assert context.naming.withheld == ("falls",)


def test_a_constant_column_withholds_nothing():
    assert run_on(patients().assign(constant=1.0)).context().naming.withheld == ()


def test_the_threshold_is_a_setting():
    table = with_rare_ward(3)
    page = run_on(table, report={"min_cell": 1}).page()
    assert page.row("baseline", "rare")[:2] == ["3 (1%)", "4 (1%)"]
    assert "keep it inside the secure area" in page.text["provenance"]
    strict = run_on(with_rare_ward(20), report={"min_cell": 25}).context()
    assert strict.naming.withheld == ("ward[T.rare]",)


@given(st.lists(st.tuples(st.integers(0, 40), st.integers(0, 40)), min_size=1, max_size=12))
def test_joined_bins_are_large_and_keep_everyone(sizes):
    groups = merged_bins(sizes, 11)
    assert all(np.array(sizes)[group].sum(axis=0).min() >= 11 for group in groups)
    enough = np.sum(sizes, axis=0).min() >= 11
    assert [place for group in groups for place in group] == list(range(len(sizes) * enough))


def test_a_dot_on_the_link_stands_for_enough_events():
    fine = pd.DataFrame(
        {
            "low": [-1, 0, 1],
            "high": [0, 1, 2],
            "responders": 50,
            "non_responders": 50,
            "observed": [0.02, 0.3, 0.6],
            "imputed": [0.1, 0.3, 0.6],
        }
    )
    assert link_bins(fine, 11, shares=True).observed["mean"].tolist() == [0.16, 0.6]


def test_a_share_does_not_stand_in_for_a_small_count():
    assert {public_share(few / 90, 90, 11) for few in SMALL} == {"fewer than 11"}


def test_no_warning_says_that_a_hidden_level_s_few_responders_all_fared_alike():
    def warnings(outcomes):
        table = with_rare_ward(3)
        table.loc[(table["ward"] == "rare") & table["y"].notna(), "y"] = outcomes
        run = run_on(table, method="complete-case")
        codes = [note.code for note in run.result.notes]
        return "separation" in codes, opening_of(run.context()).warnings

    (separated, alike), (_, mixed) = warnings([1.0, 1.0, 1.0]), warnings([1.0, 0.0, 1.0])
    assert separated
    assert alike == mixed


@pytest.mark.parametrize("family", ["binomial", "poisson"])
def test_the_intercept_does_not_give_away_a_few_events(family):
    """Its odds or rate, times the responders, is their number."""
    table = patients()[["y", "score"]]
    table["y"] *= 0
    table.loc[table.index[table["y"].notna()][:3], "y"] = 1.0
    summary = run_on(table, family, method="complete-case").summary()
    assert "| Intercept | too few responders to show |" in summary
    assert "are not shown" in summary


def test_two_months_with_the_same_cohort_do_not_give_away_who_else_was_left_out(run):
    def later(removed):
        steps = (
            AttritionStep("table", "Rows read", 0, 700 + removed),
            AttritionStep("table", "Not yet due", removed, 700),
        )
        earlier = [EarlierRun(date(2025, 2, 1), 700, run.cohort.responders)]
        changed = replace(run, cohort=replace(run.cohort, attrition=steps))
        return changed.recorded(earlier=earlier).page().text["attrition"]

    assert later(58) == later(61)


def test_the_surveys_used_do_not_give_away_a_few_non_responders(run):
    """Every patient has a baseline survey, and every responder one more."""

    def shown(few):
        steps = (
            AttritionStep("surveys", "Rows read", 0, 2 * 502 - few),
            AttritionStep("table", "Rows read", 0, 502),
        )
        totals = public_totals(502, 502 - few, 11)
        return streams(replace(run.cohort, attrition=steps), totals, 11)

    assert all(shown(few) == shown(1) for few in SMALL)


def test_non_responders_whom_the_model_left_out_do_not_hide_that_it_has_few():
    table = patients(responding=50).assign(ward="east")
    table.loc[:41, "y"] = np.nan
    table.loc[:39, "ward"] = "west"
    page = run_on(table).page()
    assert not page.pictures["sensitivity"]
    assert "about 40" not in page.text["attrition"]  # 42 did not respond


def test_a_binary_outcome_has_the_same_dots_in_any_family():
    table = patients()
    table["y"] *= np.arange(700) % 8 == 0
    context = run_on(table, "gaussian").context()
    (link,) = diagnostics.link_points(context).values()
    assert len(link.observed) <= table["y"].sum() // 11
