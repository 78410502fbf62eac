"""With nothing missing, every method is the ordinary GLM with sandwich errors."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

from tests.helpers.synthetic import FAMILIES, METHODS, fit, patients, statsmodels_fit

COMPLETE = "full ~ a + b + group"


def assert_same(result, params, errors):
    np.testing.assert_allclose(result.params[params.index], params, atol=1e-7)
    np.testing.assert_allclose(result.bse[params.index], errors, rtol=1e-6)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("family", FAMILIES)
def test_estimates_and_errors_match_statsmodels(family, method):
    data = patients(400, family)
    assert_same(fit(data, COMPLETE, family=family, method=method), *statsmodels_fit(data, family))


@pytest.mark.parametrize("family", FAMILIES)
def test_complete_case_is_the_fit_on_the_responders(family):
    data = patients(900, family)
    result = fit(data, family=family, method="complete-case")
    assert_same(result, *statsmodels_fit(data.dropna(), family))


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_clustered_errors_match_statsmodels(family):
    data = patients(400, family).assign(site=np.arange(400) % 40)
    by_site = {"groups": data["site"], "use_correction": False}
    params, errors = statsmodels_fit(data, family, cov_type="cluster", cov_kwds=by_site)
    result = fit(data, COMPLETE, family=family, cluster="site")
    assert_same(result, params, errors * np.sqrt(40 / 39))


def test_bootstrap_errors_are_near_the_sandwich():
    data = patients(800, "binomial")
    params, errors = statsmodels_fit(data, "binomial")
    result = fit(data, COMPLETE, family="binomial", bootstrap=600)
    np.testing.assert_allclose(result.bse[params.index], errors, rtol=0.12)


def test_transformed_terms_predict_as_statsmodels_does():
    data, formula = patients(300), "full ~ a * C(group) + I(b ** 2) + np.exp(b)"
    new = pd.DataFrame({"a": [0.3], "b": [-1.0], "group": ["top"]}, index=["new"])
    expected = smf.ols(formula, data).fit(cov_type="HC0").get_prediction(new).summary_frame()
    found = fit(data, formula).predict(new, interval=True)
    assert list(found.index) == ["new"]
    np.testing.assert_allclose(found, expected[["mean", "mean_ci_lower", "mean_ci_upper"]])
