"""What `fit` accepts as a chase, and what it refuses."""

import numpy as np
import pandas as pd
import pytest

import sdglm
from tests.method.chase.patients import codes, fit, patients, unasked


def test_flags_mean_the_share_drawn_of_all_who_had_not_answered():
    data = patients()
    drawn, share = data["drawn"], data["drawn"].sum() / (~data["responded"]).sum()
    for column in (drawn, drawn * 1, drawn.astype(object).where(drawn), drawn * share):
        problem = fit(data.assign(drawn=column))._stages.problem
        expected = (drawn * share).mask(data["responded"]).to_numpy()[problem.rows]
        np.testing.assert_allclose(problem.chase.chance, expected)


@pytest.mark.parametrize("chance", [0, 0.01])
def test_too_few_reached_give_the_usual_result_with_a_warning(chance):
    data = patients(chance=chance)
    result, usual = fit(data, bootstrap=5), fit(unasked(data), chase=None, bootstrap=5)
    pd.testing.assert_frame_equal(result.table(), usual.table())
    assert "chase-not-used" in codes(result)


def test_a_chase_in_too_few_clusters_is_not_used():
    data = patients()
    data["site"] = np.where(data["drawn"], data.index % 3, data.index % 30)
    assert "chase-not-used" in codes(fit(data, cluster="site"))


@pytest.mark.parametrize(
    ("columns", "options", "cause"),
    [
        ({"drawn": lambda rows: rows["drawn"] * 25}, {}, "a chance above 0 and up to 1"),
        ({"drawn": lambda rows: rows["drawn"] * -0.1}, {}, "a chance above 0 and up to 1"),
        ({"drawn": "phoned"}, {}, "holds text"),
        ({"drawn": True}, {}, "marks every patient who answered"),
        ({}, {"chase": "called"}, "called"),
        ({}, {"chase": ["drawn"]}, "name of one column"),
        ({}, {"chase": "male"}, "is also the outcome, a covariate"),
        ({}, {"formula": "y ~ 0 + age"}, "intercept"),
        ({}, {"acceptable": 0, "pooling": "auto"}, "`pooling`"),
        ({}, {"baseline": "age", "missing_baseline": "impute"}, "`missing_baseline"),
        (
            {"y": lambda rows: (rows["y"] > 0).mask(rows["y"].isna()) * (1.0 + rows["drawn"])},
            {"family": "binomial"},
            "to be 0, 1 or missing",
        ),
        (
            {"y": lambda rows: np.sign(rows["y"]).mask(rows["drawn"], 2)},
            {"family": "multinomial"},
            "only chased patients",
        ),
    ],
)
def test_what_cannot_be_made_right_is_refused_by_name(columns, options, cause):
    with pytest.raises(sdglm.InputError, match=cause):
        fit(patients().assign(**columns), **options)
