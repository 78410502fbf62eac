"""Numbers as text: for the report, the terminal, `Result.summary` and the exported table."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._families import FAMILIES
from sdglm._settings import FamilyName

NONE = "–"
ENDS = ["estimate", "conf_low", "conf_high"]
_RATIOS = ["ratio", "ratio_low", "ratio_high"]  # the exponentials of `ENDS`
_LARGEST_EXPONENT = 700  # exp overflows just above it
_OVERFLOWED = 1e300  # a ratio whose exponent was capped
# Beyond these, a number is written with an exponent.
_LARGEST_IN_FULL, _SMALLEST_IN_FULL, _MOST_DECIMALS = 1e7, 1e-4, 7
_NO_DECIMALS_FROM = 100
_WIDE_INTERVAL = 10  # of a ratio: decimals would not help to tell its ends apart
ROUNDS_TO_NO_PERCENT = 0.005
_SMALLEST_P = 0.001
_P_WITH_TWO_DECIMALS = 0.1


def fixed(value: float, decimals: int) -> str:
    """Write a number with so many decimals, or with an exponent if it is extreme."""
    if not math.isfinite(value):
        return NONE
    if value > _OVERFLOWED:
        return f">{_OVERFLOWED:g}"
    tiny = decimals > _MOST_DECIMALS and abs(value) < _SMALLEST_IN_FULL
    if tiny or abs(value) >= _LARGEST_IN_FULL:
        return f"{value:.3g}".replace("-", "−")
    return f"{value:z,.{decimals}f}".replace("-", "−")


def decimals_for(size: float, figures: int) -> int:
    """Return the decimals that give a number of this size so many significant figures."""
    if not 0 < size < math.inf:
        return figures
    return max(figures - 1 - math.floor(math.log10(size)), 0)


def significant(value: float, spread: float | None = None) -> str:
    """Write a number as precisely as two figures of the spread, or of the value itself.

    It has at least one decimal where that size is under 100.
    """
    size = abs(value) if spread is None else spread
    least = 1 if size < _NO_DECIMALS_FROM else 0
    return fixed(value, max(decimals_for(size, 2), least))


def percent(share: float) -> str:
    """Write a share as a whole percentage, without rounding it to 0% or 100%."""
    if 0 < share < ROUNDS_TO_NO_PERCENT:
        return "<1%"
    return ">99%" if 1 - ROUNDS_TO_NO_PERCENT <= share < 1 else f"{share:.0%}"


def p_value(p: float) -> str:
    """Write a p-value for the report, where a large one needs only two decimals."""
    return p_with_three_decimals(p, NONE) if p < _P_WITH_TWO_DECIMALS else fixed(p, 2)


def p_with_three_decimals(p: float, missing: str) -> str:
    """Write a p-value for a table of coefficients, with `missing` in place of NaN."""
    if math.isnan(p):
        return missing
    return f"<{_SMALLEST_P}" if p < _SMALLEST_P else f"{p:.3f}"


def four_figures(value: float) -> str:
    """Write a number for `Result.summary`, with four significant figures."""
    return "-" if math.isnan(value) else f"{value:#.4g}"


def three_figures(value: float) -> str:
    """Write a number for a paper: three significant figures, or every digit before the point."""
    if math.isnan(value):
        return ""
    text = f"{value:.0f}" if 99.95 <= abs(value) < 1e6 else f"{value:#.3g}"
    return text.replace("-", "−")


def three_decimals(value: float) -> str:
    """Write a number for the terminal. A very small or large one gets three figures instead."""
    if math.isnan(value):
        return "-"
    return f"{value:.3f}" if 0.01 <= abs(value) < 1e5 else f"{value:.3g}"


def with_ratios(table: pd.DataFrame, family: FamilyName, *, capped: bool) -> pd.DataFrame:
    """Add ratio, ratio_low and ratio_high to a table of coefficients, if the family has ratios.

    A ratio that overflows is infinite, unless it is `capped`.
    """
    if not Scale(family).ratio:
        return table
    logs = table[ENDS].clip(upper=_LARGEST_EXPONENT) if capped else table
    with np.errstate(over="ignore"):
        return table.assign(
            **{ratio: np.exp(logs[end]) for ratio, end in zip(_RATIOS, ENDS, strict=True)}
        )


def coefficient_cells(
    table: pd.DataFrame, family: FamilyName, alpha: float, number: Callable[[float], str]
) -> list[list[str]]:
    """Write a table from `with_ratios` as cells: the headings, and then a row for each term.

    The interval is the ratio's, if there is one. `number` writes each number, and NaN too.
    """
    scale, missing = Scale(family), number(math.nan)
    columns = {"estimate": "Estimate", "std_error": "SE"}
    if scale.ratio:
        columns["ratio"] = scale.name
    _, low, high = _RATIOS if scale.ratio else ENDS
    cells = [["Term", *columns.values(), f"{100 * (1 - alpha):.6g}% interval", "p"]]
    for row in table.to_dict("records"):
        ends = [row[low], row[high]]
        interval = missing if np.isnan(ends).any() else " to ".join(map(number, ends))
        numbers = [number(row[column]) for column in columns]
        p = p_with_three_decimals(row["p_value"], missing)
        cells.append([row["term"], *numbers, interval, p])
    return cells


def _decimals_of_ratio(ratio: float, width: float) -> int:
    if ratio >= _NO_DECIMALS_FROM and width > _WIDE_INTERVAL:
        return 0
    return max(2, decimals_for(width, 2), decimals_for(ratio, 1))


@dataclass(frozen=True)
class Scale:
    """A scale shows effects as ratios for a log or logit link, and otherwise as differences."""

    family: FamilyName

    @property
    def ratio(self) -> bool:
        return FAMILIES[self.family].ratio_name is not None

    @property
    def name(self) -> str:
        return (FAMILIES[self.family].ratio_name or "difference").capitalize()

    @property
    def quantity(self) -> str:
        return FAMILIES[self.family].quantity

    def column_heading(self, *, with_intervals: bool) -> str:
        """Return the heading of a column of effects."""
        return f"{self.name} (95% CI)" if with_intervals else self.name

    def shown(self, coefficient: float) -> float:
        """Return a coefficient as it is shown: its exponential, if the scale has ratios."""
        return math.exp(min(coefficient, _LARGEST_EXPONENT)) if self.ratio else coefficient

    def texts(self, estimate: float, low: float, high: float) -> list[str]:
        """Write an estimate and its ends, with the decimals that it takes to tell them apart."""
        values = [self.shown(each) for each in (estimate, low, high)]
        width = values[2] - values[1] if math.isfinite(high - low) else abs(values[0])
        if not self.ratio:
            return [fixed(value, decimals_for(width, 2)) for value in values]
        return [fixed(value, _decimals_of_ratio(value, width)) for value in values]

    def interval(self, estimate: float, low: float, high: float) -> str:
        """Write an effect as "1.20 (1.05 to 1.37)", or alone if it has no interval."""
        centre, start, end = self.texts(estimate, low, high)
        return f"{centre} ({start} to {end})" if math.isfinite(high - low) else centre
