import numpy as np
import pytest
import statsmodels.api as sm

from sdglm._validation import paper
from sdglm._validation.scenarios.designs import PAPER, SCENARIOS, Scenario, draw, truth

BETA = np.array([1, 1, -1, -1, 0, 0, 0, 0])


def many(name, n=100_000):
    return draw(SCENARIOS[name], n, np.random.default_rng(1))


def assert_coefficients(fit, expected):
    assert np.abs((fit.params - expected) / fit.bse).max() < 4


def test_the_paper_has_eight_scenarios_each_with_its_published_coverage():
    assert len(PAPER) == 8
    assert [scenario.name for scenario in PAPER] == list(paper.COVERAGE)


@pytest.mark.parametrize("weight", [0.3, 0.7])
def test_only_responders_come_from_the_mixture(weight):
    scenario = Scenario("paper", "continuous", 0, 90, weight)
    patients = draw(scenario, 200_000, np.random.default_rng(1))
    seen, unseen = patients.x[patients.responded], patients.x[~patients.responded]
    assert patients.responded.mean() == pytest.approx(0.1, abs=0.003)
    assert (unseen.mean(), unseen.var()) == pytest.approx((0, 1), abs=0.01)
    assert seen.mean() == pytest.approx(weight, abs=0.02)
    assert seen.var() == pytest.approx(1 + 0.5 * weight + weight * (1 - weight), abs=0.03)
    assert (patients.table()["y"].notna() == patients.responded).all()


@pytest.mark.parametrize(("name", "delta"), [("continuous-50-500", 0.5), ("binary-50-500", 0.25)])
def test_the_surrogate_and_the_outcome_follow_the_papers_formulas(name, delta):
    x, z, y, _ = many(name, 30_000)
    surrogate = sm.OLS(z, np.column_stack([x, np.abs(x[:, 4:])])).fit()
    assert_coefficients(surrogate, [*delta * BETA, *[0.25] * 4])
    model = sm.OLS if name.startswith("continuous") else sm.Probit
    assert_coefficients(model(y, np.column_stack([x, z])).fit(disp=0), [*delta * BETA, 1])


@pytest.mark.parametrize(
    ("name", "in_mean", "in_logit"),
    [("curved-continuous", [2, 0.7, 0, 0], 0.5), ("broken-continuous", [2, 0, 0.8, 0.5], 0)],
)
def test_the_extra_designs_follow_their_formulas(name, in_mean, in_logit):
    x, z, y, responded = many(name, 30_000)
    u = (x @ BETA / 2 + z) / 2.4
    mean = np.column_stack([u, u**2, x[:, 0] * x[:, 4], x[:, 1] ** 2])
    assert_coefficients(sm.OLS(y, mean).fit(), in_mean)
    logit = sm.add_constant(np.column_stack([z - 0.8, x[:, 4], x[:, 1], x[:, 0] * x[:, 5]]))
    expected = [np.log(1 / 3), 0.6, 0.5, -0.4, in_logit]
    assert_coefficients(sm.Logit(responded, logit).fit(disp=0), expected)


@pytest.mark.parametrize(
    "name", ["continuous-50-500", "binary-90-500", "curved-binary", "broken-continuous"]
)
def test_the_truth_is_what_a_large_complete_sample_gives(name):
    patients = many(name)
    model = sm.Logit if "binary" in name else sm.OLS
    fit = model(patients.y, patients.design_matrix()).fit(disp=0, cov_type="HC0")
    assert_coefficients(fit, truth(SCENARIOS[name]))


def test_the_truth_agrees_with_a_closed_form():
    """On the curved design the slopes are 2 E[∂u] + 1.4 E[u ∂u], by Stein's lemma."""
    mean_u = np.sqrt(2 / np.pi) / 2.4
    expected = (2 + 1.4 * mean_u) * BETA / 2.4
    assert truth(SCENARIOS["curved-continuous"])[1:] == pytest.approx(expected, abs=1e-3)
