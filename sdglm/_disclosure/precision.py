"""Digits beyond the noise tell a reader nothing, and would let figures be subtracted."""

import math

import pandas as pd

from sdglm._disclosure.chase_counts import reached_and_used
from sdglm._disclosure.published_counts import PublishedCounts

_SHARE_DECIMALS = 2  # at least
_STEPS_PER_ERROR = 3  # a last digit is worth at most a third of the standard error
_WIDEST_SHARE = 0.5  # the largest SD that a share can have


def to_figures(value: float, figures: int = 2) -> float:
    return float(f"{value:.{figures}g}")


def decimals_at(error: float) -> int:
    """For a figure with this standard error. Negative for tens, hundreds and so on."""
    if not 0 < error < math.inf:
        return _SHARE_DECIMALS
    return -math.floor(math.log10(error / _STEPS_PER_ERROR))


def decimals_of_means(published: PublishedCounts, responders: pd.Series) -> pd.Series:
    """From the outcome's spread, since a run without replicates has no standard errors."""
    spread = _WIDEST_SHARE
    if not published.has_classes:
        spread = to_figures(float(published.outcome.std()), 1)
    if reached := reached_and_used(published.cohort):  # whose noise is then the larger part
        responders = responders.clip(upper=reached)
    errors = spread / responders.map(lambda size: max(to_figures(size, 1), 1)) ** 0.5
    if published.counts_patients:  # whole percentages, until they are coarser than the error
        return (errors * _STEPS_PER_ERROR).map(decimals_at).clip(lower=_SHARE_DECIMALS)
    return errors.map(decimals_at)


def most_decimals(published: PublishedCounts, responders: pd.Series) -> pd.Series:
    """With more, a plain mean of whole numbers would fit only one number of responders."""
    if (
        published.counts_patients
        or published.min_cell == 1
        or (published.outcome.dropna() % 1).any()
    ):
        return pd.Series(math.inf, responders.index)
    return responders.map(lambda size: math.floor(math.log10(size)))


def rounded(figures: pd.DataFrame, decimals: pd.Series) -> pd.DataFrame:
    """Each row to its own decimals."""
    found = figures.astype(float)
    for each in decimals.unique():
        rows = decimals == each
        found.loc[rows] = found[rows].round(int(each)) + 0.0  # never −0
    return found
