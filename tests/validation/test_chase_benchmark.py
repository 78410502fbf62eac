"""The chase benchmark's samples and its comparator, on the synthetic population."""

import numpy as np
import pandas as pd
import pytest

from benchmarks.chase.page import tables
from benchmarks.chase.repeat import CHASE, weighted
from benchmarks.chase.runs import records_of
from benchmarks.chase.scenarios import OVERALL, SCENARIOS
from benchmarks.chase.two_phase import two_phase, weighted_glm


def test_the_two_phase_mean_has_the_textbooks_variance():
    y = np.array([1, 3, 4, 8, np.nan, np.nan, np.nan, np.nan])
    found = two_phase(np.ones((8, 1)), y, np.arange(8) < 2, binary=False).iloc[0]
    # Two stand for six. The weighted squares about the mean add up to 50, and that of the two is 8.
    assert found["estimate"] == pytest.approx(5)
    assert found["std_error"] ** 2 == pytest.approx(50 / 64 + (6 / 8) ** 2 * 8 * (1 / 2 - 1 / 6))


def test_a_separated_logistic_fit_has_no_estimate():
    x = np.column_stack([np.ones(6), [0, 0, 0, 0, 1, 1]])
    beta, _ = weighted_glm(x, np.array([0, 1, 0, 1, 0, 0]), np.ones(6), binary=True)
    assert np.isnan(beta).all()


def test_responders_mislead_and_the_weighted_chase_does_not():
    scenario = SCENARIOS["synthetic-flag-men"]
    samples = [scenario.sample(repeat) for repeat in range(30)]
    assert all(each["drawn"].sum() == 200 for each in samples)
    assert not any((each["drawn"] & each["responded"]).any() for each in samples)
    naive = pd.Series(scenario.x_and_y(each[each["responded"]])[1].mean() for each in samples)
    chased = pd.Series(weighted(scenario, each).loc[OVERALL, "estimate"] for each in samples)
    assert scenario.truth[OVERALL] - naive.mean() > 10 * naive.sem()
    assert chased.mean() == pytest.approx(scenario.truth[OVERALL], abs=3 * chased.sem())


def test_a_run_gives_every_table_and_is_not_repeated(tmp_path, monkeypatch):
    scenario = SCENARIOS["synthetic-gain-unreached"]
    records = records_of(scenario, 2, 5, tmp_path)
    assert records.loc[records["method"] == CHASE, "conf_low"].notna().all()
    assert tables(records).count(scenario.name) == 5
    monkeypatch.delattr("benchmarks.chase.runs.run_repeat")
    pd.testing.assert_frame_equal(records_of(scenario, 2, 5, tmp_path), records)
