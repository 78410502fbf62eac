"""The closing points of a validation, on made-up records whose properties are known."""

import numpy as np
import pandas as pd
import pytest

from sdglm._validation.plans import StudyPlan
from sdglm._validation.scenarios.masking import Masking
from sdglm._validation.tables.reading import read_estimates, read_splits
from sdglm._validation.tables.study_results import study_results
from tests.validation.known_errors import NORMAL, joined, records


def masked(spread=1.0, std_error=1.0, **options):
    """Complete cases have spread 2 and right intervals."""
    own = records("debiased", spread * NORMAL, std_error, **options)
    return joined(own, records("complete-case", 2 * NORMAL, 2.0, **options))


def splits(auc, gap, repeats=20):
    return pd.DataFrame(
        {
            "scenario": "halves-500",
            "method": ["debiased", "balanced"],
            "repeats": repeats,
            "auc": auc,
            "calibration_slope": 0.8,
            "weighted_deviance_gap": [0, gap],
            "weighted_deviance_gap_mcse": [0, 0.001],
        }
    )


def test_right_intervals_and_a_smaller_error():
    coverage, error = read_estimates(masked())
    assert "share of 0.950 of" in coverage
    assert "0.500 times" in error and "smaller in 1 of 1" in error and "larger in 0" in error


def test_narrow_intervals_are_named_with_the_methods_that_held():
    _, shortfall, error = read_estimates(masked(spread=3.0, std_error=1.5))
    assert "too narrow. Those of `complete-case` held." in shortfall
    assert "smaller in 0 of 1" in error and "larger in 1" in error


def test_a_shortfall_within_chance_is_not_called_one():
    text = " ".join(read_estimates(masked(std_error=0.96)))
    assert "share of 0.940 of" in text and "too narrow" not in text


def test_one_bad_coefficient_is_not_hidden_by_the_mean():
    good = records("debiased", NORMAL, 1.5, terms=["a", "b", "c", "d"])
    bad = records("debiased", NORMAL, 0.7, terms=["age"])
    [coverage] = read_estimates(joined(good, bad))
    assert "(age in s), too low to be chance" in coverage
    assert "which may be chance" in read_estimates(masked())[0]


def test_a_method_that_never_fits_is_not_praised():
    text = " ".join(read_estimates(masked(spread=np.nan)))
    assert "could not be fitted in 200 of 200" in text and "RMSE" not in text


def test_a_few_repeats_give_no_conclusion():
    [estimates] = read_estimates(masked().query("repeat < 3"))
    [prediction] = read_splits(splits(0.9, -1, repeats=3))
    assert "no conclusion" in estimates and "no conclusion" in prediction


@pytest.mark.parametrize(
    ("auc", "gap", "said", "unsaid"),
    [
        (0.55, -0.001, "too weak", "`balanced`"),
        (0.8, -0.01, "`balanced` predicted better", "too weak"),
        (np.nan, 0.01, "No method predicted clearly better", "AUC"),
        (np.nan, np.nan, "could not be compared", "better"),
    ],
)
def test_half_splits(auc, gap, said, unsaid):
    [point] = read_splits(splits(auc, gap))
    assert said in point and unsaid not in point


def test_a_study_is_not_graded_and_its_json_keeps_its_keys():
    masking = Masking(family="binomial", n=500, model="random", multipliers={})
    repeats = masked(spread=2.0, std_error=2.0, scenario=masking.name, terms=["<b>"])
    results = study_results([], [repeats], [masking], StudyPlan())

    text = results.markdown()
    assert "### What this means" in text and "&lt;b>" in text
    assert not any(word in text for word in ("arget", "MISS", "pass", "<b>"))
    assert [target["met"] for target in results.plain()["targets"]] == [True, False]
