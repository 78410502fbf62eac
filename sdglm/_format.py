"""Numbers as a reader expects them, and the scale on which a family's effects are shown."""

import math
from dataclasses import dataclass

from sdglm._families import FAMILIES
from sdglm._settings import FamilyName

NONE = "–"
ENDS = ["estimate", "conf_low", "conf_high"]
_LARGEST_EXPONENT = 700
_OVERFLOWED = 1e300  # a ratio whose exponent was capped
# Beyond these, a number is written with an exponent.
_LARGEST_IN_FULL, _SMALLEST_IN_FULL, _MOST_DECIMALS = 1e7, 1e-4, 7
_NO_DECIMALS_FROM = 100
_WIDE_INTERVAL = 10  # of a ratio: decimals would not help to tell its ends apart
ROUNDS_TO_NO_PERCENT = 0.005
_SMALLEST_P = 0.001
_P_WITH_TWO_DECIMALS = 0.1


def fixed(value: float, decimals: int) -> str:
    if not math.isfinite(value):
        return NONE
    if value > _OVERFLOWED:
        return f">{_OVERFLOWED:g}"
    tiny = decimals > _MOST_DECIMALS and abs(value) < _SMALLEST_IN_FULL
    if tiny or abs(value) >= _LARGEST_IN_FULL:
        return f"{value:.3g}".replace("-", "−")
    return f"{value:z,.{decimals}f}".replace("-", "−")


def decimals_for(size: float, figures: int) -> int:
    """The decimals that give a number of this size so many significant figures."""
    if not 0 < size < math.inf:
        return figures
    return max(figures - 1 - math.floor(math.log10(size)), 0)


def significant(value: float, spread: float | None = None) -> str:
    """As precise as two figures of the spread, or of the value itself; a decimal up to 100."""
    size = abs(value) if spread is None else spread
    least = 1 if size < _NO_DECIMALS_FROM else 0
    return fixed(value, max(decimals_for(size, 2), least))


def percent(share: float) -> str:
    if 0 < share < ROUNDS_TO_NO_PERCENT:
        return "<1%"
    return ">99%" if 1 - ROUNDS_TO_NO_PERCENT <= share < 1 else f"{share:.0%}"


def p_value(p: float) -> str:
    if p < _SMALLEST_P:
        return f"<{_SMALLEST_P}"
    return fixed(p, 3 if p < _P_WITH_TWO_DECIMALS else 2)


def _decimals_of_ratio(ratio: float, width: float) -> int:
    if ratio >= _NO_DECIMALS_FROM and width > _WIDE_INTERVAL:
        return 0
    return max(2, decimals_for(width, 2), decimals_for(ratio, 1))


@dataclass(frozen=True)
class Scale:
    """Ratios for a log or logit link, differences for the identity."""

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
        return f"{self.name} (95% CI)" if with_intervals else self.name

    def shown(self, coefficient: float) -> float:
        return math.exp(min(coefficient, _LARGEST_EXPONENT)) if self.ratio else coefficient

    def texts(self, estimate: float, low: float, high: float) -> list[str]:
        """With the decimals that it takes to tell the three apart."""
        values = [self.shown(each) for each in (estimate, low, high)]
        width = values[2] - values[1] if math.isfinite(high - low) else abs(values[0])
        if not self.ratio:
            return [fixed(value, decimals_for(width, 2)) for value in values]
        return [fixed(value, _decimals_of_ratio(value, width)) for value in values]

    def interval(self, estimate: float, low: float, high: float) -> str:
        centre, start, end = self.texts(estimate, low, high)
        return f"{centre} ({start} to {end})" if math.isfinite(high - low) else centre
