"""A continuous outcome, by least squares."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._factored import Matrix, weighted_gram
from sdglm._families.family import Family, OutcomeColumn


class Gaussian(Family):
    """The family of a continuous outcome, with the identity link."""

    name = "gaussian"

    linear = True
    has_classes = False
    binary = False
    counts_patients = False

    model_name = "linear"
    outcome_kind = "continuous"
    ratio_name = None
    quantity = "mean"
    mean_label = "Mean outcome"

    def meaning(self, outcome: str, coded_as_one: str) -> str:
        return f"Y is {outcome}."

    def code(self, outcome: OutcomeColumn) -> tuple[Floats, list[str]]:
        return outcome.numbers()[:, None], []

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, mean: Floats) -> Floats:
        return mean

    def cumulant(self, eta: Floats) -> Floats:
        return 0.5 * eta[:, 0] ** 2

    def information(self, x: Matrix, mean: Floats, counts: Floats) -> Floats:
        return weighted_gram(x, counts)

    def inside(self, mean: Floats, responders: float) -> Floats:
        return mean

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        return target

    def fewest_events(self, y: Floats) -> float:
        return np.inf

    def least_variance(self, y: Floats, residual_variance: Floats) -> Floats:
        return residual_variance / len(y)

    def sensitivity_unit(self, y: Floats) -> float:
        return float(y.std() / 2)
