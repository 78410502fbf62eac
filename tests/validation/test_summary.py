"""Summaries and targets, on made-up records whose properties are known."""

import numpy as np
import pytest
from scipy import stats

from sdglm._validation.comparators.outcome_methods import METHODS
from sdglm._validation.plans import SimulationPlan
from sdglm._validation.scenarios.designs import PAPER
from sdglm._validation.scenarios.masking import Masking
from sdglm._validation.tables import markdown, summary
from sdglm._validation.tables.simulation_results import simulation_results
from sdglm._validation.tables.targets import masking_targets, simulation_targets
from tests.validation.known_errors import NORMAL, joined, records


def simulation(spread=None, std_error=None, scenarios=PAPER):
    """The proposed method has spread 1 and the others 2, unless told otherwise."""
    spread = dict.fromkeys(METHODS, 2.0) | {"debiased": 1.0} | (spread or {})
    std_error = spread | (std_error or {})
    names = [scenario.name for scenario in scenarios]
    return joined(*(records(m, spread[m] * NORMAL, std_error[m], s) for s in names for m in spread))


def missed(targets):
    return [target.target for target in targets if not target.met]


def test_the_measures_of_known_errors():
    found = summary.by_method(records("a", 0.5 * NORMAL - 0.5, std_error=1)).iloc[0]
    assert found["bias"] == pytest.approx(0.5)
    assert found["rmse"] == pytest.approx(np.sqrt(0.5), rel=0.01)
    assert found["coverage"] == pytest.approx(stats.norm.cdf(2.92), abs=0.005)
    assert found["width"] == pytest.approx(3.92)
    assert found["se_ratio"] == pytest.approx(2, rel=0.01)


def test_monte_carlo_errors_match_the_spread_over_whole_simulations():
    rng, runs = np.random.default_rng(0), []
    for run in range(150):
        shared, own = rng.normal(size=(2, 150))
        runs += [records("a", shared, 0.7, run), records("b", shared + own, 1, run)]
    every = joined(*runs)
    found = summary.by_method(every).query("method == 'a'")
    found = found.merge(summary.against(every, "a"), on="scenario")
    for name in ("rmse", "coverage", "deviance", "rmse_ratio", "deviance_gap"):
        assert found[f"{name}_mcse"].mean() == pytest.approx(found[name].std(), rel=0.2), name
    assert found["rmse_ratio"].mean() == pytest.approx(0.5**0.5, abs=0.01)


def test_a_failed_fit_is_counted_and_is_an_interval_that_missed():
    rows = summary.by_method(records("a", [0.1, -0.1, 0.1, np.nan]))
    assert rows.loc[0, ["repeats", "failed", "coverage"]].tolist() == [4, 1, 0.75]
    assert rows.loc[0, "rmse"] == pytest.approx(0.1)
    assert "1 of 4 fits failed" in markdown.failures(rows)


def test_a_method_that_was_asked_for_no_interval_has_no_coverage():
    rows = summary.by_method(records("a", NORMAL, np.nan).assign(draws=0))
    assert np.isnan(rows.loc[0, "coverage"])


def test_a_method_that_is_right_meets_every_target():
    targets = simulation_targets(simulation())
    assert len(targets) == 12
    assert not missed(targets)
    assert targets[0].found.startswith("32 of 32")


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"std_error": {"debiased": 0.85}}, ["Each cell of", "Mean coverage"]),
        ({"std_error": {"debiased": 1.3}}, ["Each cell of", "Mean coverage", "true spread"]),
        ({"std_error": {"balanced": 1.7}}, ["`balanced`"]),
        ({"spread": {"dml-logistic": 0.9}}, ["RMSE than `dml-log", "deviance than `dml-log"]),
    ],
)
def test_each_fault_misses_its_own_targets(changes, expected):
    found = missed(simulation_targets(simulation(**changes, scenarios=PAPER[1:3])))
    assert len(found) == len(expected)
    assert all(words in target for words, target in zip(expected, found, strict=True))


def test_the_masking_targets_name_the_worst_scenario():
    maskings = [Masking(family="binomial", n=n, model="m", multipliers={}) for n in (1, 2)]
    parts = [
        records(method, spread * NORMAL, spread, masking.name)
        for masking, own in zip(maskings, (0.8, 0.95), strict=True)
        for method, spread in (("debiased", own), ("complete-case", 1))
    ]
    coverage, rmse = masking_targets(joined(*parts), maskings)
    assert (coverage.met, rmse.met) == (True, False)
    assert rmse.found == "1 of 2; worst 0.950 ± 0.000 (binary-2-m)"


def test_table_1_stands_beside_the_papers_and_a_short_run_says_so():
    plan = SimulationPlan(["binary-90-1000"], repeats=200)
    results = simulation_results(simulation(scenarios=plan.scenarios), plan)
    text = " ".join(results.markdown().split())
    assert "| debiased | 10 | 0.950 (0.942) | 0.950 (0.962) | 0.950 (0.966) | 0.950 (0.974)" in text
    assert "smaller than the full one" in text
    assert "target" not in text.lower()
    assert results.plain()["targets"]
    assert results.figures["deviance"].startswith(b"\x89PNG")


def test_a_users_text_stays_in_its_cell():
    assert markdown.table({"Term": ["a|b\n<i>"]}).splitlines()[2] == r"| a\|b &lt;i> |"
