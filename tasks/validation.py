"""The stages that validate the methods on a study's patients, a batch of repeats at a time."""

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._settings import Settings
from sdglm._validation.masking import CompleteData, Masking, complete_data, mask_repeat
from sdglm._validation.population import Population
from sdglm._validation.splits import split_repeat
from sdglm.tasks._stage.stage import EVERY_SETTING, Stage


def split_batch(
    cohort: Cohort, n: int, settings: Settings, methods: list[str], start: int, stop: int
) -> pd.DataFrame:
    population = Population.of(cohort.table, cohort.roles, cohort.family)
    repeats = [split_repeat(population, n, settings, i, methods) for i in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)


def mask_batch(
    data: CompleteData,
    masking: Masking,
    settings: Settings,
    draws: dict[str, int],
    start: int,
    stop: int,
) -> pd.DataFrame:
    repeats = [mask_repeat(data, masking, settings, i, draws) for i in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)


SPLIT = Stage("split", 1, split_batch, EVERY_SETTING)
FULL_FIT = Stage("full-fit", 1, complete_data)
MASK = Stage("mask", 1, mask_batch, EVERY_SETTING)
