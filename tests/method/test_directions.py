"""Γ and its dimension against known truths, and against the R package MAVE 1.3.11."""

import numpy as np
import pandas as pd
import pytest

from tests.helpers.synthetic import fit, patients, warned
from tests.method.subspaces import subspace_error

R_ERRORS = {
    "binary-index": {"sliced": 0.300, "mave": 0.302},
    "symmetric": {"sliced": 0.067, "mave": 0.052},
    "two-index": {"sliced": 0.231, "mave": 0.167},
    "variance": {"sliced": 0.253, "mave": 0.626},
}


def fits(reference_data, design, **options):
    data = pd.read_csv(reference_data / "sdr" / f"{design}.csv")
    formula = "y ~ " + " + ".join(data.filter(like="x"))
    family = "binomial" if design == "binary-index" else "gaussian"
    for _, sample in data.groupby("sample"):
        yield fit(sample, formula, surrogate=None, family=family, **options)


@pytest.mark.parametrize("reduction", ["sliced", "mave"])
@pytest.mark.parametrize("design", R_ERRORS)
def test_error_is_within_a_tenth_of_r(reference_data, design, reduction):
    truth = np.loadtxt(reference_data / "sdr" / f"{design}.basis.csv", delimiter=",", ndmin=2)
    found = fits(reference_data, design, dimension=truth.shape[1], reduction=reduction)
    errors = [subspace_error(result.directions, truth) for result in found]
    assert np.mean(errors) <= 1.1 * R_ERRORS[design][reduction]


@pytest.mark.parametrize(("design", "d"), [("binary-index", 1), ("symmetric", 1), ("two-index", 2)])
def test_the_dimension_is_found_eight_times_in_ten(reference_data, design, d):
    found = fits(reference_data, design, dimension="auto")
    assert sum(result.dimension == d for result in found) >= 8


@pytest.mark.parametrize("reduction", ["sliced", "mave", "sir"])
def test_directions_are_in_the_units_of_the_data(reduction):
    data = patients(8000)
    result = fit(data.assign(a=data["a"] / 2, z=data["z"] * 3), reduction=reduction)
    truth = {"z": 0.8 / 3, "a": 0.8, "b": -0.3, "group[T.mid]": 0, "group[T.top]": 0.3}
    assert subspace_error(result.directions.loc[list(truth)], np.c_[list(truth.values())]) < 0.12


def test_when_nothing_predicts_the_outcome_it_says_so():
    data = patients(600)
    data["y"] = 0 * data["y"] + np.random.default_rng(5).normal(size=600)
    result = fit(data, dimension="auto")
    assert result.dimension == 1
    assert warned(result, "no-direction")
