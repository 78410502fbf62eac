"""Patients in groups, the names of the groups, and sums by group."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.terms.encoders import MISSING_LEVEL

ALL = "all"  # the level of a table's first row, which is everyone's


@dataclass(frozen=True, eq=False)
class Grouping:
    """The group of each patient, in the sample's order, so with the responders first."""

    codes: Ints  # each patient's group, from 0
    size: int  # how many groups there are

    @cached_property
    def patients(self) -> Floats:
        """How many patients each group has."""
        return self.sums(np.ones(len(self.codes)))

    def take(self, rows: Ints | slice) -> "Grouping":
        """Return the same groups, for these patients alone."""
        return Grouping(self.codes[rows], self.size)

    def sums(self, values: Floats | Flags) -> Floats:
        """Return each group's sum. `values` may stop short, as the responders' do."""
        return np.bincount(self.codes[: len(values)], values, self.size).astype(np.float64)

    def means(self, values: Floats) -> Floats:
        """Return each group's sum over the number of all its patients, or 0 if it has none."""
        return self.sums(values) / np.maximum(self.patients, 1)

    def members(self) -> list[Ints]:
        """Return the rows of each group's patients."""
        ends = np.cumsum(self.patients).astype(np.int64)
        return np.split(np.argsort(self.codes, kind="stable"), ends[:-1])


def grouped_by(column: pd.Series) -> tuple[list[str], Grouping]:
    """Return the labels of a column's levels in use, with any gap last, and its grouping."""
    column = column.astype("category").cat.remove_unused_categories()
    levels = [unambiguous_level(str(level)) for level in column.cat.categories]
    codes = column.cat.codes.to_numpy().astype(np.int64)
    if (codes < 0).any():
        codes[codes < 0] = len(levels)
        levels.append(MISSING_LEVEL)
    return levels, Grouping(codes, len(levels))


def unambiguous_level(name: str) -> str:
    """Return a level's name, in quotation marks if it could be taken for everyone or the gap."""
    return f'"{name}"' if name.strip('"') in (ALL, MISSING_LEVEL) else name
