"""What stands in for the outcomes of a set of patients, most of whom may not have answered."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from sdglm._arrays import Flags, Floats, Ints
from sdglm._families.multinomial import with_reference_class
from sdglm._method.corrector import Corrector
from sdglm._method.stages import Stages
from sdglm._method.statistics import correctors


@dataclass(frozen=True)
class Outcomes:
    """One outcome, or the flag of one class. Each array has an entry for each patient."""

    responded: Flags
    y: Floats  # 0 for a non-responder
    imputed: Floats  # Q
    weights: Floats  # R w
    donated: Floats  # ω (Q − Q₀), which corrects the Q of those who lack a surrogate
    cluster: Ints | None

    def __len__(self) -> int:
        return len(self.y)

    def take(self, rows: Ints) -> "Outcomes":
        cluster = None if self.cluster is None else self.cluster[rows]
        arrays = (self.y, self.imputed, self.weights, self.donated)
        y, imputed, weights, donated = (each[rows] for each in arrays)
        return Outcomes(self.responded[rows], y, imputed, weights, donated, cluster)

    def as_answered(self) -> "Outcomes":
        """The responders alone, each counting once."""
        own = self.take(np.flatnonzero(self.responded))
        return replace(own, imputed=own.y, weights=np.ones(len(own)), donated=np.zeros(len(own)))

    @cached_property
    def scaled_weights(self) -> Floats:
        """They add up to these very patients, since a group may answer more or less than others."""
        if self.responded.all():
            return np.ones(len(self))
        total = self.weights.sum()
        weights = self.weights if total > 0 else self.responded.astype(np.float64)
        scaled: Floats = weights * (len(self) / weights.sum())
        return scaled

    @cached_property
    def pseudo(self) -> Floats:
        """Ỹ = Q + R w (Y − Q). Whatever is linear in Y is estimated by putting Ỹ for it."""
        if self.responded.all():
            return self.y
        return self.imputed + self.donated + self.scaled_weights * (self.y - self.imputed)

    def squared_error(self, predicted: Floats | float) -> Floats:
        """The like of Ỹ for (Y − predicted)²: Q's own error, and the scatter about Q."""
        seen = (self.y - predicted) ** 2
        if self.responded.all():
            return seen
        gap = self.imputed - predicted
        scatter = np.mean(self.scaled_weights * (seen - gap**2))
        expected = gap**2 + scatter
        return expected + self.donated * gap + self.scaled_weights * (seen - expected)


def completed_corrector(stages: Stages) -> Corrector:
    """The full sample's. With imputed covariates, that of the one completed sample."""
    return next(correctors(replace(stages, problem=replace(stages.problem, gaps=None))))


def outcomes_of(corrector: Corrector, imputed: Floats) -> list[Outcomes]:
    """For each column of `with_reference_class`. `imputed` is the Q to use."""
    problem, sample = corrector.problem, corrector.sample
    n, n1 = len(sample.x), len(sample.y)
    y, weights = np.zeros(imputed.shape), np.zeros(imputed.shape)
    y[:n1], weights[:n1] = sample.y, corrector.weights
    donated = corrector.pseudo_outcomes - corrector.imputed - weights * (y - corrector.imputed)
    if problem.classes:
        y, imputed = with_reference_class(y), with_reference_class(imputed)
        donated = np.column_stack([-donated.sum(axis=1), donated])
    responded = np.arange(n) < n1
    weight = weights.mean(axis=1)  # one for all classes, so that their shares add up to 1
    return [
        Outcomes(responded, own * responded, q, weight, given, problem.cluster)
        for own, q, given in zip(y.T, imputed.T, donated.T, strict=True)
    ]
