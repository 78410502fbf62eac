"""Late responders against early ones like them, on synthetic patients."""

import numpy as np
import pandas as pd
import pytest

from sdglm._answers.shifts.late_responders import compare_late_responders
from tests.helpers.late_answers import dated_cohort


def test_a_linear_difference_is_that_of_least_squares_with_a_robust_interval():
    cohort = dated_cohort("gaussian", effect=0.5)
    table = cohort.table.assign(days=cohort.answered_after["days"]).dropna()
    late = table["days"] > table["days"].quantile(2 / 3)
    x = np.column_stack([late, np.ones(len(table)), table["smoker"] == "yes", table["score"]])
    rows = np.linalg.pinv(x)
    residuals = table["y"] - x @ rows @ table["y"]
    found = compare_late_responders(cohort)
    assert found.estimate == pytest.approx(rows[0] @ table["y"])
    error = np.linalg.norm(rows[0] * residuals)
    assert found.conf_high - found.estimate == pytest.approx(1.96 * error, rel=0.01)


@pytest.mark.parametrize("family", ["binomial", "poisson", "multinomial"])
def test_it_finds_a_planted_effect_and_none_that_the_surrogate_explains(family):
    reference = "a" if family == "multinomial" else None
    planted, none = (
        compare_late_responders(dated_cohort(family, effect, n=6000), reference)
        for effect in (0.7, 0)
    )
    assert 0 < planted.conf_low < 0.7 < planted.conf_high
    assert none.conf_low < 0 < none.conf_high


def test_it_needs_enough_answers_events_and_days():
    assert compare_late_responders(dated_cohort(n=120)) is None
    assert compare_late_responders(dated_cohort(), min_cell=200) is None
    cohort = dated_cohort()
    cohort.answered_after["days"] = pd.Series(360.0 + np.arange(cohort.rows) % 7)
    assert compare_late_responders(cohort) is None
