import numpy as np
import pandas as pd
import pytest

from sdglm._settings import Settings
from sdglm._validation.comparators import chained
from sdglm._validation.comparators.analysis import Analysis, repeat_settings
from sdglm._validation.comparators.gap_methods import gap_fitters
from sdglm._validation.scenarios.gap_designs import GAP_SCENARIOS, draw_with_gaps

# Estimates and errors of R's mice 3.19.0 on the same synthetic tables: `norm` and `logreg`, with
# 200 imputations.
MICE = {
    "gaps-intermittent-binary-1044": ([-0.8155, 0.4642, 0.9634], [0.1720, 0.1266, 0.2429]),
    "gaps-covariate-continuous-1044": ([-0.9440, 1.3167, 0.6242], [0.1486, 0.1257, 0.2213]),
}


@pytest.mark.parametrize("name", MICE)
def test_it_agrees_with_mice(name, monkeypatch):
    monkeypatch.setattr(chained, "IMPUTATIONS", 100)
    scenario, rng = GAP_SCENARIOS[name], np.random.default_rng(0)
    patients = draw_with_gaps(scenario, scenario.n, rng)
    settings = repeat_settings(Settings(family=scenario.family), rng)
    fitters = gap_fitters(Analysis(patients.table, scenario.roles, settings), patients.hidden)
    found, (estimates, errors) = fitters["multiple-imputation"](0).values, MICE[name]
    # Three Monte Carlo errors of the difference, where two thirds of the information is lost.
    assert np.abs((found[:, 0] - estimates) / errors).max() < 0.3
    assert found[:, 1] == pytest.approx(errors, rel=0.17)


def test_categories_and_counts_are_drawn_from_their_own_models():
    rng, n = np.random.default_rng(0), 4000
    x = rng.normal(size=n)
    grade = np.argmax(np.outer(x, [0, 1.5, -1]) + rng.gumbel(size=(n, 3)), axis=1)
    whole = pd.DataFrame(
        {
            "x": x,
            "grade": pd.Categorical.from_codes(grade, ["a", "b", "c"]),
            "visits": 1.0 * rng.poisson(np.exp(0.5 * x)),
        }
    )
    gaps = rng.logistic(2 * x) > 1
    table = whole.assign(grade=whole["grade"].mask(gaps), visits=whole["visits"].mask(gaps))
    tables = list(chained.completed_tables(table, rng, counts=["visits"]))
    pd.testing.assert_frame_equal(tables[0][~gaps], whole[~gaps])
    drawn = pd.concat(each[gaps] for each in tables)
    shares = whole.loc[gaps, "grade"].value_counts(normalize=True, sort=False).tolist()
    found = drawn["grade"].value_counts(normalize=True, sort=False).tolist()
    assert found == pytest.approx(shares, abs=0.04)
    assert (drawn["visits"] % 1 == 0).all()
    assert drawn["visits"].mean() == pytest.approx(whole.loc[gaps, "visits"].mean(), rel=0.12)
