"""The stage that runs a batch of a simulation's repeats."""

from dataclasses import replace

import pandas as pd

from sdglm._validation.designs import SCENARIOS
from sdglm._validation.simulation import simulate_repeat
from sdglm.tasks._stage.stage import Stage


def simulate_batch(
    name: str, shifted_weight: float, seed: int, draws: dict[str, int], start: int, stop: int
) -> pd.DataFrame:
    scenario = replace(SCENARIOS[name], shifted_weight=shifted_weight)
    repeats = [simulate_repeat(scenario, seed, number, draws) for number in range(start, stop)]
    return pd.concat(repeats, ignore_index=True)


SIMULATE = Stage("simulate", 1, simulate_batch)
