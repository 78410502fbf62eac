"""The model's mean outcome when one covariate is set by hand and the others stay as they are."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.problem import Problem
from sdglm._errors import public_error
from sdglm._families import FAMILIES, Family
from sdglm._families.multinomial import with_reference_class
from sdglm._inference.uncertainty import Uncertainty

_NUDGE = 1e-5  # of η: a central difference then gives the mean's slope to ten digits


@dataclass(frozen=True)
class Rest:
    """What stays as it is while some terms are changed."""

    changed: Ints  # among the encoder's terms
    readings: Floats  # each patient's, with the changed terms at 0
    terms: Ints  # those of `x`: the others, and the changed ones too if they are few
    x: Floats


@dataclass(frozen=True)
class Counterfactual:
    """Patients who are alike in what the changed terms read share a row of `block`."""

    rest: Rest
    block: Floats
    row: Ints  # each patient's, in `block`
    eta: Floats
    estimable: Flags  # False where no fitted patient is like that, as in an empty cell


@dataclass(frozen=True)
class Average:
    """A number for each class of the outcome, or just one, and its gradient in β."""

    value: Floats
    gradient: Floats


class CohortModel:
    """A fit, with every patient's covariates and design in the user's units."""

    def __init__(self, problem: Problem, uncertainty: Uncertainty) -> None:
        if unstable := getattr(problem.encoder, "unstable", ()):
            raise public_error(
                f"The term {unstable[0]!r} gives a patient a value that depends on the other rows, "
                "so it has no effect on one patient. Refit with center(), scale() or fixed "
                "numbers such as I(age - 70)."
            )
        assert problem.covariates is not None
        self.problem, self.uncertainty, self.frame = problem, uncertainty, problem.covariates
        self.family: Family = FAMILIES[problem.family]
        self.classes = problem.classes or ("",)
        self.kept = list(problem.kept)

    @cached_property
    def x(self) -> Floats:
        """With the terms that the fit left out."""
        return self.problem.encoder.encode(self.frame)

    @cached_property
    def _readings(self) -> Floats:
        """Takes `x` to each linear predictor, and then to each tie's residual."""
        ties, beta = self.problem.scope.ties, self.uncertainty.estimates.reshape(-1, len(self.kept))
        readings = np.zeros((self.x.shape[1], len(beta) + len(ties)))
        readings[self.kept, : len(beta)] = beta.T
        for column, tie in enumerate(ties, len(beta)):
            readings[self.kept, column], readings[tie.term, column] = tie.multipliers, -1
        return readings

    def without(self, changed: Ints) -> Rest:
        readings, terms, x = self._readings.copy(), np.arange(self.x.shape[1]), self.x
        readings[changed] = 0
        if 2 * len(changed) > len(terms):  # or each of many levels would read the whole design
            terms = np.setdiff1d(terms, changed)
            x = x[:, terms]
        return Rest(changed, x @ readings[terms], terms, x)

    def scenario(self, rest: Rest, block: Floats, row: Ints) -> Counterfactual:
        readings = rest.readings + (block @ self._readings[rest.changed])[row]
        eta, residuals = np.hsplit(readings, [self.problem.sample.y.shape[1]])
        holds = np.abs(residuals) <= [tie.tolerance for tie in self.problem.scope.ties]
        return Counterfactual(rest, block, row, eta, np.asarray(holds.all(axis=1)))

    def average(self, scenario: Counterfactual, patients: Flags) -> Average:
        rows: Any = slice(None) if patients.all() else np.flatnonzero(patients)
        eta, rest, gradients = scenario.eta[rows], scenario.rest, []
        for column in range(eta.shape[1]):
            slopes = np.zeros((len(self.classes), len(patients)))
            slopes[:, rows] = self._slopes(eta, column).T / len(eta)
            gradient = np.empty((len(slopes), self.x.shape[1]))
            gradient[:, rest.terms] = slopes @ rest.x
            summed = [np.bincount(scenario.row, each, len(scenario.block)) for each in slopes]
            gradient[:, rest.changed] = np.array(summed) @ scenario.block
            gradients.append(gradient[:, self.kept])
        return Average(self._means(eta).mean(axis=0), np.hstack(gradients))

    def inference(self, average: Average) -> Uncertainty:
        """By the delta method. The draws are those of its linear approximation."""
        linear = self.uncertainty.combine(average.gradient)
        draws = linear.draws - linear.estimates + average.value
        return replace(linear, estimates=average.value, draws=draws)

    def on_link_scale(self, average: Average) -> Average:
        """For a class, its log odds against all the others."""
        if self.family.linear:
            return average
        eta = self._one_mean.link(average.value[:, None])[:, 0]
        slope = (self.from_link(eta + _NUDGE) - self.from_link(eta - _NUDGE)) / (2 * _NUDGE)
        return Average(eta, average.gradient / slope[:, None])

    def from_link(self, eta: Floats) -> Floats:
        return self._one_mean.mean(eta.reshape(-1, 1)).reshape(eta.shape)

    def interval(self, average: Average, alpha: float) -> Floats:
        """Made on the link scale, so that it stays in the outcome's range."""
        return self.from_link(self.inference(self.on_link_scale(average)).interval(alpha))

    @property
    def _one_mean(self) -> Family:
        return FAMILIES["binomial"] if self.family.has_classes else self.family

    def _means(self, eta: Floats) -> Floats:
        means = self.family.mean(eta)
        return with_reference_class(means) if self.family.has_classes else means

    def _slopes(self, eta: Floats, column: int) -> Floats:
        if self.family.linear:
            return np.ones_like(eta)
        nudge = _NUDGE * np.eye(eta.shape[1])[column]
        return (self._means(eta + nudge) - self._means(eta - nudge)) / (2 * _NUDGE)


def distinct_rows(codes: list[Any], patients: int) -> tuple[Ints, Ints]:
    """Each patient's group by these columns, and a patient of each group."""
    group = np.zeros(patients, np.int64)
    for column in codes:
        own, values = pd.factorize(column, use_na_sentinel=False)
        group = pd.factorize(group * len(values) + own)[0]
    member = np.empty(group.max() + 1, np.int64)
    member[group] = np.arange(patients)
    return group, member
