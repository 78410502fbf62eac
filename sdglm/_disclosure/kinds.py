"""The kinds of number that may leave the secure area, and the digits that each keeps.

A number is declared by its column's name, as in `{"patients": COUNT, "estimate": ESTIMATE}`.
`released` refuses one that is not declared.
"""

import math
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import pandas as pd

from sdglm._disclosure.counts import Count, public_count
from sdglm._disclosure.precision import decimals_at, to_figures

Row = Mapping[str, Any]
_ROUGH_FIGURES = 2


class UndeclaredNumberError(LookupError):
    """A number was about to leave with no kind. That is a fault of the code, not of the data."""


@dataclass(frozen=True)
class Limits:
    """What the kinds need to know of a run."""

    min_cell: int = 1
    totals: Collection[int | None] = ()  # the cohort's, as shown, which can be exact
    withheld: Collection[str] = ()  # terms
    spare_digits: int = 0  # for figures that a rule has already rounded in its own way


# From a number and the rest of its row to what may be shown, or None.
Kind = Callable[[float, Row, Limits], float | None]
Kinds = Mapping[str, Kind]


def estimate_with(error_of: Callable[[Row], float | None]) -> Kind:
    """Return the kind of an estimate whose standard error this function finds in its row."""

    def kind(value: float, row: Row, limits: Limits) -> float:
        error = error_of(row)
        if error is None or not 0 < error < math.inf:
            # Only the rule knows how much of a figure with no error is noise.
            return to_figures(value, _ROUGH_FIGURES + 3 * limits.spare_digits)
        return round(value, decimals_at(error) + limits.spare_digits) + 0.0

    return kind


def _count(value: float, _: Row, limits: Limits) -> float | None:
    return value if value in limits.totals else public_count(value, limits.min_cell).value


def _share(value: float, _: Row, limits: Limits) -> float:
    return round(value, 2 + limits.spare_digits)


def _rough(value: float, _: Row, limits: Limits) -> float:
    return to_figures(value, _ROUGH_FIGURES + limits.spare_digits)


def _coefficient(value: float, row: Row, limits: Limits) -> float | None:
    return None if row["term"] in limits.withheld else value


def _public(value: float, _row: Row, _limits: Limits) -> float:
    return value


# Of patients: hidden if small, else rounded. Counts that add up to a total need `partition` first.
COUNT: Kind = _count
SHARE: Kind = _share  # of patients, in whole percentages
ESTIMATE = estimate_with(lambda row: row.get("std_error"))  # also its error and its interval
ROUGH: Kind = _rough  # a statistic with no error of its own, such as a p-value
COEFFICIENT: Kind = _coefficient  # keeps every digit, unless its row's `term` is withheld
PUBLIC: Kind = _public  # a setting, or a figure that is worked out from shown ones alone

INTERVAL = ("estimate", "std_error", "conf_low", "conf_high")


def released(
    content: Any, kinds: Kinds, limits: Limits, name: str = "", row: Row | None = None
) -> Any:
    """Return JSON-like content with each number cut to its kind. A hidden number is None."""
    if isinstance(content, Mapping):
        return {key: released(each, kinds, limits, key, content) for key, each in content.items()}
    if isinstance(content, list | tuple):
        return [released(each, kinds, limits, name, row) for each in content]
    number = content.value if isinstance(content, Count) else content
    if isinstance(number, bool) or not isinstance(number, Real):
        return number
    if name not in kinds:
        raise UndeclaredNumberError(f"{name!r} has no declared kind, so it may not leave.")
    value: Any = number
    return kinds[name](value, row or {}, limits) if math.isfinite(value) else None


def released_table(table: pd.DataFrame, kinds: Kinds, limits: Limits) -> pd.DataFrame:
    """Return a table with each number cut to its kind: the whole of a simple answer's `show`."""
    rows = released(table.to_dict("records"), kinds, limits)
    found = pd.DataFrame(rows, table.index, table.columns)
    return found.astype({name: float for name in table.columns if name in kinds})
