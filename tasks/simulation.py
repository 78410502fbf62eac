"""The stage that runs a batch of a simulation's repeats."""

from dataclasses import replace

import pandas as pd

from sdglm._validation.scenarios.designs import SCENARIOS
from sdglm._validation.scenarios.gap_designs import GAP_SCENARIOS
from sdglm._validation.scenarios.simulation import simulate_gaps_repeat, simulate_repeat
from sdglm.tasks._stage.columns import COEFFICIENT_MEANINGS
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import ArtifactTable, Frame

_MEANINGS = COEFFICIENT_MEANINGS | {
    "scenario": "The scenario's name.",
    "repeat": "The repeat's number, from 0.",
    "method": "The method that was fitted.",
    "draws": "The bootstrap replicates that it was given.",
    "failed_draws": "How many of them failed.",
    "failure": "Why the fit failed; empty if it did not.",
    "dimension": "The dimension of its index.",
    "deviance": "Its mean deviance on complete patients.",
    "excess_deviance": "That, less the deviance of the true coefficients.",
    "truth": "The true coefficient.",
}


def repeats_table(records: pd.DataFrame, /, **_: object) -> ArtifactTable:
    return ArtifactTable(
        "One method's fit in one repeat, for each coefficient if they are scored.",
        len(records),
        [Frame("", "A score of the fit.", _MEANINGS)],
    )


@stage(version=2, name="simulate", table=repeats_table)
def simulate_batch(
    name: str, shifted_weight: float, seed: int, draws: dict[str, int], start: int, stop: int
) -> pd.DataFrame:
    """Run repeats `start` to `stop` − 1 of a scenario, under each method that `draws` names."""
    numbers = range(start, stop)
    if name in GAP_SCENARIOS:
        repeats = [simulate_gaps_repeat(GAP_SCENARIOS[name], seed, i, draws) for i in numbers]
    else:
        scenario = replace(SCENARIOS[name], shifted_weight=shifted_weight)
        repeats = [simulate_repeat(scenario, seed, i, draws) for i in numbers]
    return pd.concat(repeats, ignore_index=True)
