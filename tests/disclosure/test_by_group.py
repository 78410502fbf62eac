"""Tables by group, provider and period give away no small count, alone, together or over months."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.effects.tables import effects_of
from sdglm._answers.means.table import means_of
from sdglm._answers.providers.comparison import compare_providers
from sdglm._disclosure.counts import Count, partition
from sdglm._method.stages import run_stages
from sdglm._study.provider_codes import SECRET, provider_codes
from tests.disclosure.reader import GROUPINGS, Reader, after_reading, census_of, hospital, published
from tests.helpers.reports import patients, run_on

SURGEONS = {"Adler": 0.3, "Brook": 0.25, "Chen": 0.2, "Diaz": 0.15, "Eze": 0.085, "Fox": 0.015}
FIGURES = ["estimate", "std_error", "conf_low", "conf_high", "responders_only"]


def answers_of(family="binomial", responding=-1.0, min_cell=11, table=None, **model):
    """A synthetic hospital's run, and its means, providers and effects before any suppression."""
    table = patients(1000, family, responding) if table is None else table
    run = run_on(table, family, report={"min_cell": min_cell}, **model)
    surgeons = np.random.default_rng(1).choice(list(SURGEONS), 1000, p=list(SURGEONS.values()))
    # Levels named as the table's own rows are, and a gap.
    wards = np.resize(np.array(["all", "(missing)", None]), 1000)
    groups = pd.DataFrame({"surgeon": surgeons, "ward": wards}).astype("category")
    roles = replace(run.cohort.roles, provider="surgeon", by=("ward", "surgeon"))
    run = replace(run, cohort=replace(run.cohort, groups=groups, roles=roles))
    settings = run.study.settings(family)
    stages = run_stages(run.cohort.problem(settings), settings)
    groups = stages.problem.groups
    providers = compare_providers(stages, groups["surgeon"], run.study.providers)
    return run, (means_of(stages, groups), providers, effects_of(stages.problem, run.result))


def shown(run, answers):
    return run.showing(**dict(zip(("means", "providers", "effects"), answers, strict=False)))


@pytest.fixture(scope="module")
def small_hospital():
    return answers_of()


@pytest.mark.parametrize(("seed", "months"), [(0, 1), (1, 1), (3, 3)])
def test_integer_programming_over_every_table_pins_no_small_count(seed, months):
    reader = after_reading(hospital(seed, months))
    assert reader.secrets
    assert reader.pinned(reader.secrets) == []


def test_the_same_reader_sees_through_tables_that_only_blank_their_small_counts():
    reader = Reader(hospital(0))
    for by in GROUPINGS:
        for level in set(reader.patients[by]):
            unknowns = reader.sum_of(0, "responders", by, level)
            if (count := unknowns @ reader.truth) < 11:
                reader.learn_small(unknowns)
            else:
                reader.learn(unknowns, count, count)
    assert reader.pinned(reader.secrets)


def test_a_rare_surgeon_s_patients_change_no_count_even_beside_their_site_s():
    """The largest surgeon is at another site, and would be a useless partner."""

    def tables(rare):
        sizes = {"A": 300, "D": 120 - rare, "E": 60, "F": rare}
        surgeons = np.repeat(list(sizes), [3 * size for size in sizes.values()])
        table = pd.DataFrame({"surgeon": surgeons, "period": "Q1", "sex": "male"})
        table["site"] = np.where(surgeons == "A", "north", "south")
        table["status"] = np.resize(["good", "silent", "silent"], len(table))
        census = census_of(table)
        return [census.sizes(census.cohort.groups[by]).map(str) for by in ("surgeon", "site")]

    first = tables(1)
    assert first[0]["responders"].tolist() == ["300", "≈115", "60", "<11"]
    assert all(
        a.equals(b) for rare in range(2, 6) for a, b in zip(first, tables(rare), strict=True)
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_hidden_share_is_never_alone_in_its_table(seed):
    for by, rows in published(census_of(hospital(seed))).groupby("by"):
        assert not by or rows["responders_only"].isna().sum() != 1


def test_many_small_counts_hide_one_large_count_and_move_none_far():
    counts = [60, 70, 80, 90, *[1] * 30]
    found = partition(counts, Count(sum(counts), exact=True), 11)[:4]
    assert [count.value for count in found].count(None) == 1
    assert all(abs(a.value - b) <= 15 for a, b in zip(found, counts, strict=False) if a.value)


def test_a_small_hospital_keeps_its_corrected_estimates(small_hospital):
    exact, found = small_hospital[1][0].table, shown(*small_hospital).by_name["means"].table
    enough = exact["responders"] >= 11
    assert exact["responders"][0] < 300 and not enough.all()
    ends = ["estimate", "conf_low", "conf_high"]
    assert np.allclose(found.loc[enough, ends], exact.loc[enough, ends], atol=0.005)
    assert found.loc[~enough, [*FIGURES, "response_rate", "sensitivity_low"]].isna().all(axis=None)
    sizes = [count.value for count in found.loc[enough, "responders"]]
    assert np.allclose(sizes, exact.loc[enough, "responders"], atol=7)


def test_providers_and_groups_round_a_count_alike(small_hospital):
    found = shown(*small_hospital)
    by_surgeon = found.by_name["means"].table.query("by == 'surgeon'")
    for column in ("patients", "responders"):
        assert by_surgeon[column].tolist() == found.by_name["providers"].table[column].tolist()


def test_the_json_and_the_metrics_hold_the_shown_values_and_no_exact_count(small_hospital):
    found = shown(*small_hospital)
    tables = json.loads(json.dumps(found.as_json(), allow_nan=False))
    assert (
        found.metrics()["mean"]
        == tables["means"][0]["estimate"]
        == found.by_name["means"].table["estimate"][0]
    )
    assert not any(name in key for name in SURGEONS for key in found.metrics())
    for row in (*tables["means"][1:], *tables["providers"]):
        assert all((row[name] or 0) % 5 == 0 for name in ("patients", "responders"))
        assert all(row[name] is None or row[name] == round(row[name], 2) for name in FIGURES)
    for name in ("means", "providers", "effects", "joint_tests", "curves"):
        assert not {"events", "counted_poor", "z", "unadjusted"} & set(tables[name][0])


def test_coded_providers_are_in_the_order_of_their_codes(small_hospital, monkeypatch):
    monkeypatch.setenv(SECRET, "a secret for this test alone")
    run, (_, providers, _) = small_hospital
    model = run.study.model.model_dump() | {"provider": "surgeon"}
    found = shown(run.studying(model=model, providers={"coded": True}), (None, providers))
    codes = provider_codes(SURGEONS, run.study.name)
    assert found.by_name["providers"].table["provider"].tolist() == sorted(codes.values())
    assert not any(name in json.dumps(found.as_json()) + repr(found) for name in SURGEONS)
    estimates = found.by_name["providers"].table.set_index("provider")["estimate"]
    assert estimates[codes["Adler"]] == round(providers.table["estimate"][0], 2)


def test_with_nothing_missing_an_estimate_is_a_count_and_is_treated_as_one():
    run, answers = answers_of(responding=50)
    exact, found = answers[0].table, shown(run, answers)
    table = found.by_name["means"].table
    assert table["estimate"].equals(table["responders_only"])
    assert table.query("level in ('Eze', 'Fox')")["estimate"].isna().all()
    assert found.by_name["providers"].table.query("provider == 'Eze'")["estimate"].isna().all()
    kept = table["estimate"].notna()
    assert (table["conf_low"] <= exact["conf_low"] + 0.005)[kept].all()
    assert (table["conf_high"] >= exact["conf_high"] - 0.005)[kept].all()


def test_a_few_non_responders_show_in_no_group():
    table = patients(1000, responding=50)
    table.loc[:3, "y"] = np.nan
    found = shown(*answers_of(table=table)).by_name["means"].table
    assert found[["response_rate", "sensitivity_low"]].isna().all(axis=None)
    assert set(found["responders"][1:]) == {Count(None)}


def test_a_few_events_in_all_hide_every_estimate():
    table = patients(1000)
    table["y"] *= np.arange(1000) % 30 == 0
    assert 0 < table["y"].sum() < 11
    found = shown(*answers_of(table=table, method="complete-case"))
    for each in (
        found.by_name["means"].table,
        found.by_name["providers"].table,
        found.by_name["effects"].averages,
    ):
        assert each["estimate"].isna().all()
    assert "mean" not in found.metrics()
    assert found.by_name["providers"].overall["centre"].isna().all()


def test_a_thin_level_has_no_effect():
    table = patients(1000).assign(unit="east")
    table.loc[table.index[table["y"].notna()][:6], "unit"] = "rare"
    averages = shown(*answers_of(table=table)).by_name["effects"].averages.set_index("term")
    assert averages.select_dtypes("number").loc["unit[T.rare]"].isna().all()
    assert averages["estimate"].drop("unit[T.rare]").notna().all()


@pytest.mark.parametrize("family", ["gaussian", "multinomial"])
def test_a_threshold_of_one_hides_nothing(family):
    run, answers = answers_of(family, responding=0.0, min_cell=1)
    exact, found = answers[0].table, shown(run, answers).by_name["means"].table
    assert [count.value for count in found["responders"]] == exact["responders"].tolist()
    assert np.allclose(found[FIGURES], exact[FIGURES], atol=0.05, equal_nan=True)


def test_a_sensitivity_range_gives_the_share_of_non_responders_only_as_it_is_shown():
    run, answers = answers_of("gaussian")
    exact, found = answers[0].table, shown(run, answers).by_name["means"].table
    lowest, highest = answers[0].shifts

    def silent(table):
        return (table["sensitivity_high"] - table["sensitivity_low"]) / (highest - lowest)

    assert np.allclose(silent(exact).dropna(), 1 - exact["response_rate"][silent(exact).notna()])
    assert np.allclose(silent(found), 1 - found["response_rate"], atol=0.005, equal_nan=True)


def test_a_mean_of_whole_numbers_fits_every_number_of_responders_near_the_one_shown():
    table = shown(*answers_of("poisson")).by_name["means"].table.dropna(subset="responders_only")
    for row in table[1:].itertuples():
        decimals = 1 if row.responders_only == round(row.responders_only, 1) else 2
        for size in range(row.responders.value - 2, row.responders.value + 3):
            nearest = round(row.responders_only * size) / size
            assert round(nearest, decimals) == row.responders_only


def test_a_ratio_close_to_one_keeps_the_digits_that_tell_its_ends_apart(small_hospital):
    ends = ["ratio_low", "ratio", "ratio_high"]
    exact, found = (
        small_hospital[1][2].averages[ends],
        shown(*small_hospital).by_name["effects"].averages[ends],
    )
    widths = exact["ratio_high"] - exact["ratio_low"]
    assert widths.min() < 0.05
    assert ((found - exact).abs().max(axis=1) < widths / 30).all()


def test_a_curve_keeps_its_shape(small_hospital):
    exact, found = small_hospital[1][2].curves, shown(*small_hospital).by_name["effects"].curves
    height = np.ptp(exact["estimate"])
    moves = found["estimate"] - exact["estimate"]  # the whole curve moves as one
    assert np.allclose(moves, moves.median(), atol=height / 200, rtol=0)
    assert abs(moves.median()) < exact["std_error"].min() / 6
