"""One repeat of a simulated scenario."""

from collections.abc import Mapping

import pandas as pd

from sdglm._settings import Settings
from sdglm._validation.comparators.analysis import Analysis, repeat_settings
from sdglm._validation.comparators.gap_methods import gap_fitters
from sdglm._validation.comparators.outcome_methods import outcome_fitters
from sdglm._validation.scenarios import gap_designs
from sdglm._validation.scenarios.designs import ROLES, TERMS, Scenario, draw, truth
from sdglm._validation.scenarios.gap_designs import GapScenario, draw_with_gaps, gap_truth
from sdglm._validation.scenarios.repeats import Truth, fit_and_record, repeat_rng

TEST_PATIENTS = 10_000


def simulate_repeat(
    scenario: Scenario,
    seed: int,
    number: int,
    draws: Mapping[str, int],
    settings: Settings | None = None,
) -> pd.DataFrame:
    """Simulate one sample, and return the records of the methods that `draws` names.

    Which others run never changes a method's result.
    """
    rng = repeat_rng(seed, scenario.name, number)
    patients, test = draw(scenario, scenario.n, rng), draw(scenario, TEST_PATIENTS, rng)
    own: dict[str, object] = {"family": scenario.family}
    if scenario.design == "broken":
        own["dimension"] = 1  # too few directions for its mean, which is what breaks it
    settings = repeat_settings((settings or Settings()).model_copy(update=own), rng)
    fitters = outcome_fitters(Analysis(patients.table(), ROLES, settings))
    x, y = test.design_matrix(), test.y[:, None]
    known = Truth(scenario.family, TERMS, truth(scenario), x, y, scored=TERMS)
    return fit_and_record(scenario.name, number, fitters, draws, known)


def simulate_gaps_repeat(
    scenario: GapScenario, seed: int, number: int, draws: Mapping[str, int]
) -> pd.DataFrame:
    """Return the records of one simulated sample in which more than the outcome has gaps."""
    rng = repeat_rng(seed, scenario.name, number)
    patients = draw_with_gaps(scenario, scenario.n, rng)
    test = draw_with_gaps(scenario, TEST_PATIENTS, rng)
    settings = repeat_settings(Settings(family=scenario.family), rng)
    analysis = Analysis(patients.table, scenario.roles, settings, scores=patients.scores)
    informative = gap_designs.DESIGNS[scenario.design].informative
    fitters = gap_fitters(analysis, patients.hidden, informative)
    terms, y = gap_designs.TERMS, test.y[:, None]
    known = Truth(scenario.family, terms, gap_truth(scenario), test.x, y, scored=terms)
    return fit_and_record(scenario.name, number, fitters, draws, known)
