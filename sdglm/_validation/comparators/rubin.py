"""Rubin's rules, which every multiple-imputation comparator ends with."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._arrays import Floats


class RubinEstimates(NamedTuple):
    """Estimates combined over imputations, with their errors and degrees of freedom."""

    estimates: Floats
    errors: Floats
    degrees: Floats

    def with_intervals(self) -> Floats:
        """Return a row for each term: the estimate, its error and its 95% interval."""
        estimates, half_width = self.estimates, special.stdtrit(self.degrees, 0.975) * self.errors
        return np.column_stack(
            [estimates, self.errors, estimates - half_width, estimates + half_width]
        )


def rubins_rules(estimates: Floats, variances: Floats, complete_degrees: float) -> RubinEstimates:
    """Combine a row for each imputation, with Barnard and Rubin's degrees of freedom."""
    m = len(estimates)
    between = (1 + 1 / m) * estimates.var(axis=0, ddof=1)
    total = variances.mean(axis=0) + between
    lost = between / total
    observed = complete_degrees * (complete_degrees + 1) / (complete_degrees + 3) * (1 - lost)
    return RubinEstimates(
        estimates.mean(axis=0), np.sqrt(total), 1 / (lost**2 / (m - 1) + 1 / observed)
    )
