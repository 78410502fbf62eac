"""How the patients who are left out differ from those who are kept."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._arrays import Flags
from sdglm._design.terms.dtypes import is_categorical

_NOTABLE = 0.1  # a standardised difference; the usual threshold for imbalance
_CHANCE = 2.0  # in standard errors: a smaller difference is left unsaid in public
_MOST_LISTED = 3
_FEWEST_IN_PUBLIC = 11  # about fewer patients, even a direction could give one away


class _Difference(NamedTuple):
    label: str
    public_label: str  # a level can be a cell's value, so this names the column alone
    left_out: float
    kept: float
    size: float  # in pooled SDs
    patients: int  # left out, with a value

    @property
    def is_clear(self) -> bool:
        least = max(_NOTABLE, _CHANCE / self.patients**0.5)
        return self.patients >= _FEWEST_IN_PUBLIC and abs(self.size) > least

    def __str__(self) -> str:
        return f"{self.label} {self.left_out:.3g} against {self.kept:.3g} ({self.size:+.2f} SD)"


def how_they_differ(predictors: pd.DataFrame, outcome: pd.Series, kept: Flags) -> tuple[str, str]:
    """Describe how the patients who were left out differ from those who were kept.

    The first text is for the terminal; the second has no count or value. Rows are matched by place.
    """
    responded = outcome.notna().to_numpy()
    response = list(_compare(pd.Series(1.0 * responded), "the response rate", kept))
    outcomes = _largest(outcome, "the outcome", kept)
    others = [
        each for name, column in predictors.items() for each in _largest(column, repr(name), kept)
    ]
    others = sorted(others, key=lambda each: -abs(each.size))
    private = (
        f"Of those left out {responded[~kept].mean():.0%} responded, against "
        f"{responded[kept].mean():.0%} of those kept."
    )
    if outcomes:
        private += f" Among responders they differ in {outcomes[0]}."
    if others:
        listed = "; ".join(map(str, others[:_MOST_LISTED]))
        private += f" The largest standardised differences: {listed}."
    clear = [each for each in (*response, *outcomes) if each.is_clear]
    clear += [each for each in others if each.is_clear][:_MOST_LISTED]
    if clear:
        subjects = ", ".join(each.public_label for each in clear)
        caution = "so the results may not apply to them"
        return private, f"They differ from those kept in {subjects}, {caution}."
    if (~kept).sum() < _FEWEST_IN_PUBLIC:
        return private, "The results describe those kept."
    return private, "They do not clearly differ from those kept in what was recorded."


def _largest(column: pd.Series, name: str, kept: Flags) -> list[_Difference]:
    """The column's difference, or that of its level which differs most. Empty if there is none."""
    if column.dtype.kind in "biuf":
        found = [each._replace(label=f"{name}, mean") for each in _compare(column, name, kept)]
    else:
        levels = column if is_categorical(column) else column.astype("category")
        found = list(_compare_shares(levels, name, kept))
    return sorted(found, key=lambda each: -round(abs(each.size), 9))[:1]


def _compare(column: pd.Series, label: str, kept: Flags) -> Iterator[_Difference]:
    values = column.to_numpy(dtype=np.float64, na_value=np.nan)
    # Sorted, so that the order of the rows cannot move the last digit.
    lost, stayed = (np.sort(values[rows & ~np.isnan(values)]) for rows in (~kept, kept))
    if not len(lost) or not len(stayed) or np.nanmin(values) == np.nanmax(values):
        return
    spread = ((lost.var() + stayed.var()) / 2) ** 0.5 or np.nanstd(values)
    size = (lost.mean() - stayed.mean()) / spread
    yield _Difference(label, label, lost.mean(), stayed.mean(), size, len(lost))


def _compare_shares(column: pd.Series, name: str, kept: Flags) -> Iterator[_Difference]:
    """`_compare` for each level's flag, from the counts alone."""
    codes, levels = column.cat.codes.to_numpy(), column.cat.categories
    lost, stayed = (
        np.bincount(codes[rows] + 1, minlength=len(levels) + 1)[1:] for rows in (~kept, kept)
    )
    if not lost.any() or not stayed.any():
        return
    shares = (counts / counts.sum() for counts in (lost, stayed, lost + stayed))
    for level, a, b, overall in zip(levels, *shares, strict=True):
        if 0 < overall < 1:
            spread = ((a * (1 - a) + b * (1 - b)) / 2 or overall * (1 - overall)) ** 0.5
            label = f"{name}, share {level!r}"
            yield _Difference(label, name, a, b, (a - b) / spread, int(lost.sum()))
