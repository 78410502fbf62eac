"""The comparisons that the forest plot draws and the sensitivity analysis follows."""

from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from sdglm._answers.extras import Extras
from sdglm._inference.result import Fitted
from sdglm._report.terms import Row


@dataclass(frozen=True)
class Comparisons:
    """These are the coefficients, with those that an interaction makes vary averaged over it."""

    rows: list[Row]
    table: pd.DataFrame  # by term. `apart` says that the interval leaves out no effect
    paths: pd.DataFrame  # along the shifts of the non-responders
    tipping: pd.Series  # by term
    averaged: list[str]  # the terms that are averages

    @cached_property
    def shown(self) -> dict[str, Row]:
        """The rows that have numbers, by term."""
        return {row.term: row for row in self.rows if row.term and not row.withheld}

    @cached_property
    def by_evidence(self) -> list[str]:
        """The terms that are shown, the clearest first."""
        table = self.table.loc[list(self.shown)]
        strength = (table["estimate"] / table["std_error"]).abs()
        return list(table.assign(z=strength).sort_values(["apart", "z"], ascending=False).index)

    def ends(self, term: str) -> tuple[float, float, float]:
        table = self.table
        return table["estimate"][term], table["conf_low"][term], table["conf_high"][term]


def comparisons_of(rows: list[Row], result: Fitted, extras: Extras) -> Comparisons:
    """Return the comparisons for the rows of a model's terms."""
    table, paths, tipping = result.table(), extras.sensitivity.paths, extras.sensitivity.tipping
    averaged: list[str] = []
    if extras.averaged is not None and extras.averaged_sensitivity is not None:
        names = _may_be_averaged(rows, set(extras.averaged["term"]))
        averaged = [row.term for row in rows if row.term and row.name in names]
        rows = [replace(row, given="") if row.name in names else row for row in rows]
        table = _swapped(table, extras.averaged, averaged)
        paths = _swapped(paths, extras.averaged_sensitivity.paths, averaged)
        tipping = _swapped(tipping, extras.averaged_sensitivity.tipping, averaged)
    table, tipping = table.set_index("term"), tipping.set_index("term")
    table["apart"] = (table["conf_low"] > 0) | (table["conf_high"] < 0)
    # A percentile interval and the paths' normal one can disagree with no shift at all.
    disagree = (tipping["conclusion"] != "unclear") != table["apart"]
    deltas = tipping["delta"].mask(disagree & table["std_error"].notna(), 0.0)
    return Comparisons(rows, table, paths, deltas, averaged)


def _may_be_averaged(rows: list[Row], available: set[str]) -> set[str]:
    """An average over a withheld term would give it away, and a covariate's rows go together."""
    names = {row.name for row in rows if row.given}
    names -= {row.name for row in rows if row.term and row.term not in available}
    return names - {name for row in rows if row.withheld for name in row.pair}


def _swapped(table: pd.DataFrame, other: pd.DataFrame, terms: list[str]) -> pd.DataFrame:
    """With the other table's rows for these terms."""
    return pd.concat([table[~table["term"].isin(terms)], other[other["term"].isin(terms)]])
