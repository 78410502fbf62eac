"""Patients in groups, and sums by group."""

from typing import NamedTuple

import numpy as np

from sdglm._arrays import Floats, Ints


class Grouping(NamedTuple):
    codes: Ints  # each patient's group, from 0
    size: int

    def take(self, rows: Ints) -> "Grouping":
        return Grouping(self.codes[rows], self.size)

    def sums(self, values: Floats) -> Floats:
        """`values` may stop short, as the responders' do."""
        return np.bincount(self.codes[: len(values)], values, self.size).astype(np.float64)
