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
MANY_DRAWS = "chase with ten times the draws"  # shows what the few draws do to an interval's width
DRAWS = 20
BASELINE_REPEATS = 20  # the two baselines and the plans cost a fit each, and need few repeats
MANY_DRAWS_REPEATS = 3
COLUMNS = ["estimate", "std_error", "conf_low", "conf_high"]
BOUNDS = ["lower", "upper", "lower_conf", "upper_conf"]


def run_repeat(scenario: Scenario, repeat: int, draws: int = DRAWS) -> pd.DataFrame:
    """Return a row for each method and term. A fit that is refused has no estimates."""
    table = scenario.sample(repeat)
    found = {TWO_PHASE: weighted(scenario, table)}
    methods = {CHASE: draws}
    if repeat < BASELINE_REPEATS:
        methods |= {NO_CHASE: draws, ORDINARY: draws}
    if repeat < MANY_DRAWS_REPEATS:
        methods[MANY_DRAWS] = 10 * draws
    for method, its_draws in methods.items():
        try:
            with warnings.catch_warnings(action="ignore"):
                found[method] = _analysed(scenario, table, method, repeat, its_draws)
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
    seen = _with_calls(table, 0) if method == NO_CHASE else table
    start = process_time()
    result = _fit(scenario, seen, repeat, draws, chase=method in (CHASE, MANY_DRAWS))
    seconds = process_time() - start
    overall = result.means()[COLUMNS].set_axis([OVERALL])
    if method == NO_CHASE:
        overall["planned"] = _planned_width(result, scenario.drawn, scenario.reach)
        overall["foreseen"] = _planned_width(result, scenario.drawn, scenario.reach, scenario.shift)
    if method == CHASE and repeat < BASELINE_REPEATS:
        half = scenario.drawn // 2
        pilot = _fit(scenario, _with_calls(table, half), repeat, 0, chase=True)
        overall["planned"] = _planned_width(pilot, scenario.drawn - half, scenario.reach)
    if method == CHASE and scenario.reach_by_gain:
        overall[BOUNDS] = _bounds(result)
    found = pd.concat([overall, _coefficients(result, draws)]).reindex(scenario.truth.index)
    return found.assign(seconds=seconds, failure="")


def _fit(
    scenario: Scenario, table: pd.DataFrame, seed: int, draws: int, *, chase: bool
) -> sdglm.Result:
    patients = scenario.patients
    return sdglm.fit(
        "post ~ " + " + ".join(patients.covariates),
        table,
        baseline="pre",
        surrogate="pre",
        mcid=patients.mcid if scenario.binary else None,
        score_range=patients.score_range,
        dimension=1,
        bootstrap=draws,
        seed=seed,
        chase="drawn" if chase else None,
    )


def _with_calls(table: pd.DataFrame, calls: int) -> pd.DataFrame:
    """The cohort had only the first `calls` been drawn. Its rows are in random order."""
    drawn = table["drawn"] & (table["drawn"].cumsum() <= calls)
    return table.assign(drawn=drawn, post=table["post"].where(table["responded"] | drawn))


def _planned_width(result: sdglm.Result, calls: int, reach: float, shift: float = 0) -> float:
    planned = result.plan(chase=[calls], reach=reach, shift=shift).iloc[-1]
    return float(planned["conf_high"] - planned["conf_low"])


def _bounds(result: sdglm.Result) -> list[float]:
    found = result.non_responders()
    lower, upper = found.loc["lower_bound"], found.loc["upper_bound"]
    return [lower["estimate"], upper["estimate"], lower["conf_low"], upper["conf_high"]]


def _coefficients(result: sdglm.Result, draws: int) -> pd.DataFrame:
    """Student's t keeps the few draws from costing coverage."""
    estimates, errors = result.params, result.bse
    own = result.conf_int().iloc[:, 1] - estimates
    half = np.maximum(own, special.stdtrit(draws - 1, 0.975) * errors)
    return pd.concat([estimates, errors, estimates - half, estimates + half], axis=1, keys=COLUMNS)
