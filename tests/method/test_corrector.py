"""Any statistic is corrected by the coefficients' own weights, on their own resamples."""

import numpy as np
import pytest

from sdglm._inference.spread import spread_of
from sdglm._method.bootstrap import run_with_statistics
from sdglm._method.statistics import correctors, full_sample, replicated
from tests.helpers.synthetic import METHODS, fit, patients


def with_dropout(data):
    return data.assign(z=data.z.mask(data.b > 0.5), y=data.y.mask(data.b > 1))


@pytest.mark.parametrize("dropout", [False, True])
@pytest.mark.parametrize("method", METHODS)
def test_least_squares_totals_are_the_coefficients(method, dropout):
    data = with_dropout(patients()) if dropout else patients()
    (corrector,) = correctors(fit(data, method=method, repeats=2)._stages)
    x = corrector.sample.x
    totals = corrector.totals(x @ np.linalg.inv(x.T @ x))
    np.testing.assert_allclose(totals, corrector.beta, atol=1e-8)


def test_pseudo_outcomes_add_up_to_the_total_of_each_class():
    data = with_dropout(patients(family="multinomial"))
    (corrector,) = correctors(fit(data, family="multinomial", method="balanced")._stages)
    total = corrector.totals(np.ones((len(data), 1)))
    np.testing.assert_allclose(corrector.pseudo_outcomes.sum(axis=0), total[0])
    np.testing.assert_allclose(total[0], [(data.full == k).sum() for k in (1, 2)], rtol=0.25)


@pytest.mark.parametrize("missing_covariates", ["drop", "impute"])
def test_a_statistic_sees_the_coefficients_resamples(missing_covariates):
    data = patients(300)
    data.loc[:40, "b"] = np.nan
    stages = fit(data, bootstrap=6, missing_covariates=missing_covariates)._stages
    statistics = {"beta": lambda corrector: corrector.values}
    np.testing.assert_array_equal(full_sample(stages, statistics)["beta"], stages.estimate.values)
    (draws,) = replicated(stages, statistics)["beta"]
    np.testing.assert_array_equal(draws.values, stages.draws[0].values)
    np.testing.assert_array_equal(draws.noise, stages.draws[0].noise)


def test_a_failing_statistic_costs_no_other():
    def failing(_):
        raise FloatingPointError

    s = fit(patients(300), bootstrap=6)._stages
    statistics = {"fails": failing, "half": lambda each: np.array([each.values[0], np.nan])}
    parts = (s.problem, s.surrogate, s.index, s.estimate, s.settings)
    draws, others = run_with_statistics(*parts, 0, 6, statistics)
    np.testing.assert_array_equal(draws.values, s.draws[0].values)
    assert np.isnan(spread_of(s.problem, np.zeros(3), [others["fails"]]).errors).all()
    errors = spread_of(s.problem, np.zeros(2), [others["half"]]).errors
    np.testing.assert_allclose(errors, [draws.values[:, 0].std(ddof=1), np.nan])
