from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm

from sdglm import InputError
from sdglm._settings import Settings
from sdglm._validation.comparators.gap_methods import JUDGED, gap_fitters, gap_methods
from sdglm._validation.plans import SimulationPlan, StudyPlan
from sdglm._validation.scenarios import gap_masking
from sdglm._validation.scenarios.gap_designs import DESIGNS, GapScenario, draw_with_gaps, gap_truth
from sdglm._validation.scenarios.gap_masking import GapMasking, gapless_data, mask_gaps_repeat
from sdglm._validation.scenarios.masking import complete_data, mask_repeat
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.simulation import simulate_gaps_repeat, simulate_repeat
from sdglm._validation.scenarios.splits import split_repeat
from sdglm._validation.tables.simulation_results import simulation_results
from tests.helpers.calibration import faults_by


@pytest.fixture(scope="module")
def with_interim(cohort):
    noise = np.random.default_rng(1).normal(0, 3, cohort.rows)
    table = cohort.table.assign(month3=cohort.scores["change"] + noise)
    table.loc[:99, "month3"] = np.nan
    roles = replace(cohort.roles, surrogates=("month3",), interim=("month3",))
    return replace(cohort, table=table, roles=roles)


@pytest.mark.parametrize("design", DESIGNS)
@pytest.mark.parametrize("outcome", ["binary", "continuous"])
def test_the_truth_is_the_fit_to_many_patients_with_no_gap(design, outcome):
    scenario = GapScenario(design, outcome, 0)
    patients = draw_with_gaps(scenario, 40_000, np.random.default_rng(0))
    model = sm.Logit if outcome == "binary" else sm.OLS
    fit = model(patients.y, patients.x).fit(disp=0)
    assert np.abs((fit.params - gap_truth(scenario)) / fit.bse).max() < 4
    seen = patients.table["y"].notna()
    assert 0.2 < seen.mean() < 0.45
    assert (patients.table["y"][seen] == patients.y[seen]).all()
    assert patients.table.drop(columns="y").isna().any(axis=1).mean() > 0.2
    if patients.scores is not None:
        made = scenario.roles.rule.outcome(*patients.scores[["pre", "post"]].to_numpy().T)
        assert made == pytest.approx(patients.table["y"].to_numpy(), nan_ok=True)


def test_gaps_run_only_when_asked_for(with_interim):
    for patterns in ([], ["*"], ["*binary*"], ["*-1044*", "*0"]):
        assert not StudyPlan(patterns).gap_scenarios(with_interim)
    assert len(SimulationPlan(["*"]).scenarios) == 12
    assert len(SimulationPlan(["gaps"]).scenarios) == 7 * 2 * 2
    asked = SimulationPlan(["gaps-form-*-5000", "broken-binary"]).scenarios
    assert [each.design for each in asked] == ["broken", "form", "form"]
    assert StudyPlan(["gaps"]).scenarios(with_interim) == ({}, [])
    assert len(StudyPlan(["gaps"]).gap_scenarios(with_interim)) == 3 * 2


def test_a_study_without_an_interim_measurement_can_only_hide_a_covariate(cohort):
    assert {each.design for each in StudyPlan(["gaps"]).gap_scenarios(cohort)} == {"covariate"}
    with pytest.raises(InputError, match=r"Choose from .*gaps-covariate-binary-1044"):
        StudyPlan(["gaps-dropout-*"]).scenarios(cohort)


@pytest.mark.parametrize(
    ("design", "shares"),
    [
        ("dropout", {"month3": 0.5, "missed": 0.65}),
        ("informative", {"month3": 0.35, "missed": 0.69}),
        ("covariate", {"age": 0.25, "missed": 0.75}),
    ],
)
def test_masking_hides_what_it_says_and_each_method_recovers_it(
    with_interim, design, shares, monkeypatch
):
    tables = []

    def spy(analysis, *rest):
        tables.append(analysis.table)
        return gap_fitters(analysis, *rest)

    monkeypatch.setattr(gap_masking, "gap_fitters", spy)
    age = with_interim.table["age"] + with_interim.scores["pre"]
    table = with_interim.table.assign(age=age)
    roles = replace(with_interim.roles, covariates=("sex", "age"))
    data = gapless_data(replace(with_interim, table=table, roles=roles), "gaussian")
    assert len(data.population.table) == with_interim.rows - 100
    masking = GapMasking(design=design, family="gaussian", n=2000)
    recovering = [*JUDGED, "multiple-imputation"]
    draws = gap_methods("gaussian", 10)
    methods = {name: draws[name] for name in [*recovering, "complete-case"]}
    records = pd.concat(mask_gaps_repeat(data, masking, Settings(), i, methods) for i in range(30))
    hidden = tables[0].isna().mean()
    assert hidden[hidden > 0].to_dict() == pytest.approx(shares, abs=0.04)
    faults = faults_by(records, ["method", "term"])
    assert set(records["method"]) == set(methods)
    assert {key: found for key, found in faults.items() if key[0] in recovering} == {}
    if design != "dropout":  # the one design that hides at random
        assert "biased" in faults["complete-case", "age"]


def test_a_run_with_both_kinds_of_scenario_reports_each_apart():
    plan = SimulationPlan(["gaps-dropout-binary-1044", "binary-50-500"], repeats=2, draws=3)
    plain, gappy = plan.scenarios
    records = pd.concat(
        [simulate_repeat(plain, 0, i, plan.methods(plain)) for i in range(2)]
        + [simulate_gaps_repeat(gappy, 0, i, plan.methods(gappy)) for i in range(2)],
        ignore_index=True,
    )
    results = simulation_results(records, plan)
    before, after = results.markdown().split("### Gaps in more than the outcome")
    assert gappy.name not in before and plain.name not in after
    rows = results.summaries["gaps"].set_index("method")
    rmse = rows["rmse"]
    assert rows.loc["balanced", ["to_imputation", "to_without"]].tolist() == pytest.approx(
        (rmse["balanced"] / rmse[["multiple-imputation", "balanced-without"]]).tolist()
    )


def test_the_usual_validation_runs_on_a_study_that_imputes_and_has_deaths(with_interim):
    table = with_interim.table.assign(died=1.0 * (with_interim.table.index % 50 == 7))
    table["missed"] = table["missed"].mask(table["died"] == 1, 1.0)
    table["sex"] = table["sex"].where(table.index % 5 > 2)  # a gap is commoner than either level
    roles = replace(
        with_interim.roles,
        covariates=("age", "sex"),
        surrogates=("died", "month3"),
        certain="died",
        missing_covariates="impute",
    )
    cohort, plan = replace(with_interim, table=table, roles=roles), StudyPlan(["binary-*-random"])
    data = complete_data(cohort, "binomial")
    assert len(data.population.table) == cohort.rows - cohort.counted_poor
    assert data.scored(1044) == ("Intercept", "age", "sex[T.female]")
    methods = dict.fromkeys(plan.masking_methods("binomial"), 0)
    masked = mask_repeat(data, plan.scenarios(cohort)[1][0], Settings(), 0, methods)
    assert masked["estimate"].notna().all()
    population = Population.of(table, roles, "binomial")
    scores = split_repeat(population, 1044, Settings(), 0, plan.split_methods("binomial"))
    assert scores["observed_deviance"].notna().all()
