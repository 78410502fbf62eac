"""What a family supplies. Outcomes, means and linear predictors are (patient, outcome column)."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._factored import Matrix
from sdglm._settings import FamilyName

LARGEST_EXPONENT = 300.0  # the square of its exponential is still finite
EDGE = 0.1  # an imputed mean stays this many events, among all responders, inside its range


class OutcomeColumn(Protocol):
    """The responders' outcomes, which a family reads in one of two ways."""

    @property
    def name(self) -> str: ...

    def numbers(self) -> Floats:
        """A finite number for each responder."""

    def classes(self) -> tuple[Ints, list[str]]:
        """Each responder's class, counted from 0, and the names of the classes."""


class Family(ABC):
    """A GLM with its canonical link. Nothing has a default, so a family states every case."""

    name: FamilyName

    linear: bool  # the link is the identity, so one Newton step is exact
    has_classes: bool  # the outcome's cells are labels, with a column for each but the first
    binary: bool  # the outcome is 0 or 1
    counts_patients: bool  # a mean is a share of the patients

    model_name: str  # as in "a logistic regression"
    outcome_kind: str  # as in "a binary outcome"
    ratio_name: str | None  # of exp(coefficient); None where a coefficient is a difference
    quantity: str  # what a coefficient compares
    mean_label: str  # for the axis of a plot of mean outcomes

    @abstractmethod
    def meaning(self, outcome: str, coded_as_one: str) -> str:
        """A sentence that says what Y is."""

    @abstractmethod
    def code(self, outcome: OutcomeColumn) -> tuple[Floats, list[str]]:
        """Check the outcomes. Returns Y, and the names of any classes with the reference first."""

    @abstractmethod
    def mean(self, eta: Floats) -> Floats:
        """The paper's b'(η)."""

    @abstractmethod
    def link(self, mean: Floats) -> Floats:
        """The inverse of `mean`."""

    @abstractmethod
    def cumulant(self, eta: Floats) -> Floats:
        """The paper's b(η), for each patient."""

    @abstractmethod
    def information(self, x: Matrix, mean: Floats, counts: Floats) -> Floats:
        """Σ count b''(η) x xᵀ."""

    @abstractmethod
    def inside(self, mean: Floats, responders: float) -> Floats:
        """Bring imputed means inside the family's range, by a margin that more data shrinks."""

    @abstractmethod
    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        """The target after adding pseudo-observations spread evenly over the outcomes."""

    @abstractmethod
    def fewest_events(self, y: Floats) -> float:
        """How often the rarest outcome occurs; infinite where there are no events to count."""

    @abstractmethod
    def least_variance(self, y: Floats, residual_variance: Floats) -> Floats:
        """Of the linear predictor of a group with these outcomes, by outcome column."""

    @abstractmethod
    def sensitivity_unit(self, y: Floats) -> float:
        """The default sensitivity analysis shifts η by up to two of these."""

    def loss(self, eta: Floats, y: Floats) -> Floats:
        """The paper's deviance ℓ = b(η) − yη, for each patient."""
        loss: Floats = self.cumulant(eta) - (y * eta).sum(axis=1)
        return loss


def bounded_exp(eta: Floats) -> Floats:
    """Return exp(eta), with eta capped so that it cannot overflow."""
    return np.exp(np.minimum(eta, LARGEST_EXPONENT))
