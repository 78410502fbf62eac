"""The stages that validate the methods on a study's patients, a batch of repeats at a time."""

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._settings import FamilyName, Settings
from sdglm._validation.scenarios.gap_masking import GapMasking, gapless_data, mask_gaps_repeat
from sdglm._validation.scenarios.masking import CompleteData, Masking, complete_data, mask_repeat
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.splits import split_repeat
from sdglm.tasks._stage.stage import EVERY_SETTING, stage
from sdglm.tasks._store.tables import ArtifactTable, Frame
from sdglm.tasks.simulation import repeats_table


@stage(version=2, name="split", reads=EVERY_SETTING, table=repeats_table)
def split_batch(
    cohort: Cohort, n: int, settings: Settings, methods: list[str], start: int, stop: int
) -> pd.DataFrame:
    """Fit on one half of `n` patients and score on the other, `stop` − `start` times."""
    population = Population.of(cohort.table, cohort.roles, cohort.family, cohort.scores)
    repeats = [split_repeat(population, n, settings, i, methods) for i in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)


def full_fit_table(data: CompleteData, /, **_: object) -> ArtifactTable:
    return ArtifactTable(
        "A responder.",
        len(data.population.table),
        [
            Frame("population.table", "A column of the cohort."),
            Frame("population.scores", "A score that the outcome is made from.", prefix="score:"),
            Frame("response_terms", "A term of the model that hides outcomes.", prefix="response:"),
        ],
        in_metadata=("truth",),
    )


@stage(version=2, name="full-fit", table=full_fit_table)
def full_fit(cohort: Cohort, family: FamilyName) -> CompleteData:
    """Fit the GLM on all the responders, which masking then tries to recover."""
    return complete_data(cohort, family)


@stage(version=2, name="mask", reads=EVERY_SETTING, table=repeats_table)
def mask_batch(
    data: CompleteData,
    masking: Masking,
    settings: Settings,
    draws: dict[str, int],
    start: int,
    stop: int,
) -> pd.DataFrame:
    """Hide outcomes and fit each method that `draws` names, `stop` − `start` times."""
    repeats = [mask_repeat(data, masking, settings, i, draws) for i in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)


@stage(version=1, name="gapless-fit", table=full_fit_table)
def gapless_fit(cohort: Cohort, family: FamilyName) -> CompleteData:
    """Fit the GLM on all the patients who lack nothing."""
    return gapless_data(cohort, family)


@stage(version=1, name="mask-gaps", reads=EVERY_SETTING, table=repeats_table)
def mask_gaps_batch(
    data: CompleteData,
    masking: GapMasking,
    settings: Settings,
    draws: dict[str, int],
    start: int,
    stop: int,
) -> pd.DataFrame:
    """Hide interim measurements or a covariate as well as outcomes, and fit each method."""
    repeats = [mask_gaps_repeat(data, masking, settings, i, draws) for i in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)
