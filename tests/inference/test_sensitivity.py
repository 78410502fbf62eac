"""Shifts in one level, the means along the shifts, and a chase, on synthetic data."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit, logit

import sdglm
from tests.helpers.reports import patients

pytestmark = pytest.mark.filterwarnings("ignore::sdglm.SdglmWarning")
FIGURES = ["estimate", "std_error", "conf_low", "conf_high"]
QUICK = {"surrogate": "score", "method": "balanced", "bootstrap": 0, "dimension": 1}


def fitted(table, family, formula="y ~ smoker + age", **options):
    return sdglm.fit(formula, table, family=family, **QUICK | options)


def least_squares(table, moved):
    x = np.column_stack([np.ones(len(table)), table["smoker"] == "yes", table["age"]])
    return np.linalg.lstsq(x, np.asarray(moved, float), rcond=None)[0]


def moves(paths):
    estimates = paths.pivot(index="term", columns="delta", values="estimate")
    return (estimates[2] - estimates[0])[["Intercept", "smoker[T.yes]", "age"]]


def chased(family, reach=0.7):
    """Half of the non-responders are drawn. They fare worse than the responders."""
    table, rng = patients(1500, family), np.random.default_rng(1)
    table["absent"] = table["y"].isna()
    table["drawn"] = table["absent"] & (rng.random(len(table)) < 0.5)
    reached = table["drawn"] & (rng.random(len(table)) < reach)
    worse = rng.normal(1, 1, len(table)) if family == "gaussian" else rng.random(len(table)) < 0.6
    return table.assign(y=table["y"].mask(reached, 1.0 * worse))


def test_a_shift_in_one_level_moves_a_linear_model_by_the_regression_of_the_shift():
    table = patients(family="gaussian").assign(ward=lambda t: ["a", "b", None, "a"] * 175)
    found = fitted(table, "gaussian").sensitivity([2], by="ward")
    assert list(found.tipping["level"].unique()) == ["a", "b", "(missing)"]
    for level, paths in found.paths.groupby("level"):
        inside = table["ward"].fillna("(missing)") == level
        wanted = least_squares(table, 2 * (inside & table["y"].isna()))
        np.testing.assert_allclose(moves(paths), wanted, atol=1e-9)


def test_a_shift_in_one_level_gives_the_odds_ratio_of_the_shifted_shares():
    table = patients()
    result = fitted(table, "binomial", "y ~ smoker", method="complete-case")
    found = result.sensitivity([1], by="smoker")
    share = table.groupby("smoker")["y"].mean()
    absent = table["y"].isna().groupby(table["smoker"]).mean()
    shifted = (1 - absent) * share + absent * expit(logit(share) + 1)
    paths = found.paths.query("delta == 1 and term != 'Intercept'").set_index("level")["estimate"]
    assert paths["yes"] == pytest.approx(logit(shifted["yes"]) - logit(share["no"]), abs=1e-3)
    assert paths["no"] == pytest.approx(logit(share["yes"]) - logit(shifted["no"]), abs=1e-3)
    means = found.means.query("delta == 1").set_index("level")["estimate"]
    np.testing.assert_allclose(means[["no", "yes"]], shifted, atol=1e-3)


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson", "multinomial"])
def test_the_means_start_from_the_corrected_ones_and_end_at_their_range(family):
    result = fitted(patients(family=family), family)
    means, along = result.means("smoker"), result.sensitivity(by="smoker").means
    np.testing.assert_allclose(along.query("delta == 0")[FIGURES], means[FIGURES], atol=1e-12)
    ends = along.groupby(means.index.names, sort=False)["estimate"].agg(["min", "max"])
    np.testing.assert_allclose(ends, means[["sensitivity_low", "sensitivity_high"]], atol=1e-12)
    assert along["estimate"].between(along["conf_low"], along["conf_high"]).all()
    assert "level" not in result.sensitivity([1]).means


def test_a_pickle_holds_the_tables_and_no_patient():
    found = fitted(patients(), "binomial").sensitivity([1])
    stored = pickle.dumps(found)
    assert b"Sample" not in stored
    pd.testing.assert_frame_equal(pickle.loads(stored).means, found.means)


def test_an_unknown_column_is_refused_by_name():
    with pytest.raises(sdglm.InputError, match="no column 'arm'"):
        fitted(patients(), "binomial").sensitivity(by="arm")


def test_with_a_chase_only_those_not_reached_and_those_they_stand_for_move():
    table = chased("gaussian")
    result = fitted(table, "gaussian", chase="drawn")
    found = result.sensitivity([2])
    lost = table["drawn"] & table["y"].isna()
    share = lost + (table["absent"] & ~table["drawn"]) * lost.sum() / table["drawn"].sum()
    np.testing.assert_allclose(found.paths.query("delta == 0")["estimate"], result.params)
    np.testing.assert_allclose(moves(found.paths), least_squares(table, 2 * share), atol=1e-9)
    start = result.means().loc["all", "estimate"]
    np.testing.assert_allclose(found.means["estimate"], [start, start + 2 * share.mean()])


def test_nothing_moves_if_the_chase_reached_everyone_who_was_drawn():
    found = fitted(chased("binomial", reach=1), "binomial", chase="drawn").sensitivity([2])
    np.testing.assert_allclose(moves(found.paths), 0, atol=1e-9)
    assert np.ptp(found.means["estimate"]) == pytest.approx(0)
