"""One repeat of a simulated scenario."""

from collections.abc import Mapping

import pandas as pd

from sdglm._settings import Settings
from sdglm._validation.comparators.gap_methods import GapComparison
from sdglm._validation.comparators.methods import MethodComparison, generator
from sdglm._validation.scenarios import gap_designs
from sdglm._validation.scenarios.designs import ROLES, TERMS, Scenario, draw, truth
from sdglm._validation.scenarios.gap_designs import GapScenario, draw_with_gaps, gap_truth
from sdglm._validation.scenarios.records import Truth, record

TEST_PATIENTS = 10_000


def simulate_repeat(
    scenario: Scenario,
    seed: int,
    number: int,
    draws: Mapping[str, int],
    settings: Settings | None = None,
) -> pd.DataFrame:
    """`draws` names the methods to run. Which others run never changes a method's result."""
    rng = generator(seed, scenario.name, number)
    patients, test = draw(scenario, scenario.n, rng), draw(scenario, TEST_PATIENTS, rng)
    own: dict[str, object] = {"family": scenario.family}
    if scenario.design == "broken":
        own["dimension"] = 1  # too few directions for its mean, which is what breaks it
    contest = MethodComparison(
        patients.table(), ROLES, (settings or Settings()).model_copy(update=own), rng
    )
    answer = Truth(scenario.family, TERMS, truth(scenario), test.design_matrix(), test.y[:, None])
    return record(scenario.name, number, contest.fit_all(draws), answer, TERMS)


def simulate_gaps_repeat(
    scenario: GapScenario, seed: int, number: int, draws: Mapping[str, int]
) -> pd.DataFrame:
    """As `simulate_repeat`, where more than the outcome has gaps."""
    rng = generator(seed, scenario.name, number)
    patients = draw_with_gaps(scenario, scenario.n, rng)
    test = draw_with_gaps(scenario, TEST_PATIENTS, rng)
    contest = GapComparison(
        patients.table,
        scenario.roles,
        Settings(family=scenario.family),
        rng,
        patients.hidden,
        gap_designs.DESIGNS[scenario.design].informative,
        patients.scores,
    )
    terms = gap_designs.TERMS
    answer = Truth(scenario.family, terms, gap_truth(scenario), test.x, test.y[:, None])
    return record(scenario.name, number, contest.fit_all(draws), answer, terms)
