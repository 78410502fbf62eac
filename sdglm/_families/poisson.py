"""A count or a rate, with a log link."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import public_error
from sdglm._factored import Matrix, weighted_gram
from sdglm._families.family import EDGE, Family, OutcomeColumn, bounded_exp


class Poisson(Family):
    """The family of a count, with the log link."""

    name = "poisson"

    linear = False
    has_classes = False
    binary = False
    counts_patients = False

    model_name = "Poisson"
    outcome_kind = "count"
    ratio_name = "rate ratio"
    quantity = "rate"
    mean_label = "Mean outcome"

    def meaning(self, outcome: str, coded_as_one: str) -> str:
        return f"Y is {outcome}."

    def code(self, outcome: OutcomeColumn) -> tuple[Floats, list[str]]:
        y = outcome.numbers()
        if (y < 0).any():
            raise public_error(
                f"The poisson family needs {outcome.name!r} to be 0 or more. "
                "If a negative value is a code, mark it missing."
            )
        return y[:, None], []

    def mean(self, eta: Floats) -> Floats:
        return bounded_exp(eta)

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def cumulant(self, eta: Floats) -> Floats:
        return self.mean(eta)[:, 0]

    def information(self, x: Matrix, mean: Floats, counts: Floats) -> Floats:
        return weighted_gram(x, counts * mean[:, 0])

    def inside(self, mean: Floats, responders: float) -> Floats:
        return np.maximum(mean, EDGE / responders)

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        return target + pseudo[:, None] / 2

    def fewest_events(self, y: Floats) -> float:
        return float(y.sum())

    def least_variance(self, y: Floats, residual_variance: Floats) -> Floats:
        """That of a log rate, with half an event added."""
        variance: Floats = 1 / (y.sum(axis=0) + 0.5)
        return variance

    def sensitivity_unit(self, y: Floats) -> float:
        return 1.0
