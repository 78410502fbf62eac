from dataclasses import replace

import pytest

from sdglm import InputError
from sdglm._validation.comparators import outcome_imputation as imputation
from sdglm._validation.plans import SimulationPlan, StudyPlan, batches
from sdglm._validation.scenarios.designs import PAPER


def test_the_full_simulation_has_the_papers_size():
    plan = SimulationPlan()
    assert plan.full
    assert len(plan.scenarios) == 12
    for scenario in PAPER:
        assert plan.effort(scenario).repeats == 500
        assert plan.methods(scenario)["debiased"] == plan.methods(scenario)["debiased-no-z"] == 500


@pytest.mark.parametrize("smaller", [{"quick": True}, {"repeats": 20}, {"draws": 20}])
def test_a_smaller_run_is_not_full(smaller):
    assert not SimulationPlan(**smaller).full
    assert not StudyPlan(**smaller).full


def test_scenarios_are_chosen_by_pattern():
    names = [each.name for each in SimulationPlan(["broken-b*", "binary-90-*"]).scenarios]
    assert names == ["binary-90-500", "binary-90-1000", "broken-binary"]


def test_a_longer_run_begins_with_the_batches_of_a_shorter_one():
    assert batches(25) == [*batches(20), (20, 25)] == [(0, 10), (10, 20), (20, 25)]


def test_a_studys_scenarios(cohort):
    splits, maskings = StudyPlan(response={"age": 1}).scenarios(cohort)
    assert list(splits) == [1044, 3000]
    assert len(maskings) == 2 * 5  # too few patients for the larger size
    splits, maskings = StudyPlan(["binary-*-extremes"], quick=True).scenarios(cohort)
    assert (splits, [each.name for each in maskings]) == ({}, ["binary-1044-extremes"])


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"patterns": ["binary"]}, "No scenario matches 'binary'. Choose from continuous-50-500"),
        ({"repeats": 0}, "`repeats` is 0. Make it 2 or more"),
        ({"draws": 1}, "`draws` is 1"),
        ({"seed": -1}, "`seed` is -1"),
        ({"shifted_weight": float("nan")}, "between 0 and 1"),
    ],
)
def test_a_bad_argument_is_explained(given, message):
    with pytest.raises(InputError, match=message):
        SimulationPlan(**given)


def test_a_response_model_is_refused_where_nothing_can_be_masked(cohort):
    table = cohort.table.assign(missed=cohort.table["missed"].where(cohort.table["age"] < 68))
    with pytest.raises(InputError, match="at least 90% of the patients"):
        StudyPlan(response={"score": 1}).scenarios(replace(cohort, table=table))


def test_without_statsmodels_the_extra_is_named(monkeypatch):
    monkeypatch.setattr(imputation, "find_spec", lambda name: None)
    with pytest.raises(InputError, match="`simulate` extra"):
        StudyPlan()
