"""One sample of a scenario, analysed in each way. The library is used as its users use it."""

import warnings
from time import process_time

import numpy as np
import pandas as pd
from scipy import special

import sdglm
from benchmarks.chase.scenarios import OVERALL, Scenario
from benchmarks.chase.two_phase import two_phase

CHASE, TWO_PHASE, NO_CHASE, ORDINARY = "chase", "two-phase weights", "no chase", "ordinary answers"
DRAWS = 20
BASELINE_REPEATS = 20  # the two baselines cost a fit each, and their bias shows at once
COLUMNS = ["estimate", "std_error", "conf_low", "conf_high"]


def run_repeat(scenario: Scenario, repeat: int, draws: int = DRAWS) -> pd.DataFrame:
    """Return a row for each method and term. A fit that is refused has no estimates."""
    table = scenario.sample(repeat)
    found = {TWO_PHASE: weighted(scenario, table)}
    for method in (CHASE, NO_CHASE, ORDINARY) if repeat < BASELINE_REPEATS else (CHASE,):
        try:
            with warnings.catch_warnings(action="ignore"):
                found[method] = _analysed(scenario, table, method, repeat, draws)
        except sdglm.InputError as error:
            found[method] = pd.DataFrame({"failure": str(error)}, index=scenario.truth.index)
    records = pd.concat(found, names=["method", "term"]).reset_index()
    return records.assign(
        scenario=scenario.name, repeat=repeat, truth=records["term"].map(scenario.truth)
    )


def weighted(scenario: Scenario, table: pd.DataFrame) -> pd.DataFrame:
    """Return the mean and the coefficients by two-phase weights."""
    x, y = scenario.x_and_y(table)
    responded = table["responded"].to_numpy()
    mean = two_phase(x[:, :1], y, responded, binary=False)
    coefficients = two_phase(x, y, responded, binary=scenario.binary)
    return pd.concat([mean, coefficients]).set_axis(scenario.truth.index).assign(failure="")


def _analysed(
    scenario: Scenario, table: pd.DataFrame, method: str, repeat: int, draws: int
) -> pd.DataFrame:
    if method == NO_CHASE:
        table = table.assign(post=table["post"].where(table["responded"]))
    patients, start = scenario.patients, process_time()
    result = sdglm.fit(
        "post ~ " + " + ".join(patients.covariates),
        table,
        baseline="pre",
        surrogate="pre",
        mcid=patients.mcid if scenario.binary else None,
        score_range=patients.score_range,
        dimension=1,
        bootstrap=draws,
        seed=repeat,
        **({"chase": "drawn"} if method == CHASE else {}),
    )
    seconds = process_time() - start
    overall = result.means()[COLUMNS].set_axis([OVERALL])
    found = pd.concat([overall, _coefficients(result, draws)]).reindex(scenario.truth.index)
    return found.assign(seconds=seconds, failure="")


def _coefficients(result: sdglm.Result, draws: int) -> pd.DataFrame:
    """Student's t keeps the few draws from costing coverage."""
    estimates, errors = result.params, result.bse
    own = result.conf_int().iloc[:, 1] - estimates
    half = np.maximum(own, special.stdtrit(draws - 1, 0.975) * errors)
    return pd.concat([estimates, errors, estimates - half, estimates + half], axis=1, keys=COLUMNS)
