"""A fit to the sample or to a resample, ready to correct any total of the outcome."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.fitted_index import Index
from sdglm._method.sandwich import Influence
from sdglm._method.weights import Imputation, Weighting, weigh
from sdglm._settings import Settings


@dataclass(frozen=True)
class Corrector:
    """Without an imputation the fit is an ordinary GLM: Q is its mean, and the weights are even."""

    problem: Problem
    settings: Settings
    sample: Sample
    rows: Ints  # each patient's row in `problem.sample`
    values: Floats  # β̃ for each target
    index: Index
    t: Floats | None = None
    imputation: Imputation | None = None

    @cached_property
    def beta(self) -> Floats:
        """β̃ as (term, outcome column), on the standardised design."""
        p, m = self.sample.x.shape[1], self.sample.y.shape[1]
        return self.values[: p * m].reshape(m, p).T

    @cached_property
    def fitted(self) -> Floats:
        """The GLM's mean for each patient."""
        return FAMILIES[self.problem.family].mean(self.sample.x @ self.beta)

    @property
    def imputed(self) -> Floats:
        """Q."""
        return self.fitted if self.imputation is None else self.imputation.mean

    @property
    def fold(self) -> Ints:
        """Each patient's fold in the first split."""
        folds: Ints = self.index.fold[0]
        return folds[self.rows] if self.imputation is None else folds

    def totals(self, a: Floats) -> Floats:
        """Σ A Y as if everyone had answered: (column of A, outcome column)."""
        counts = self.sample.counts
        _, corrections = self._corrections(a)
        corrected: Floats = (a.T * counts) @ self.imputed + np.tensordot(counts, corrections, 1).T
        return corrected

    @property
    def weights(self) -> Floats:
        """(responder, outcome column): how many patients each stands for in a plain mean."""
        return self._for_mean[0][:, :, 0]

    @cached_property
    def pseudo_outcomes(self) -> Floats:
        """Q + R w (Y − Q), and a donor's ω (Q − Q₀). Their mean is the corrected mean."""
        if len(self.sample.y) == len(self.sample.x):
            return self.sample.y
        return self.imputed + self._for_mean[1][:, :, 0]

    @cached_property
    def _for_mean(self) -> tuple[Floats, Floats]:
        return self._corrections(np.ones((len(self.sample.x), 1)))

    def _corrections(self, a: Floats) -> tuple[Floats, Floats]:
        """α, and what each patient adds to Σ A Q. Both are (patient, outcome column, column)."""
        y, counts, k = self.sample.y, self.sample.counts, a.shape[1]
        n1, m = y.shape
        added = np.zeros((len(a), m, k))
        if self.imputation is None:
            alpha = np.repeat(a[:n1, None, :], m, axis=1) * (counts.sum() / counts[:n1].sum())
            added[:n1] = alpha * (y - self.imputed[:n1])[:, :, None]
            return alpha, added
        weighting = self._weigh(Influence(a, np.tile(np.eye(k), (m, 1))))
        alphas = [each.values.reshape(n1, m, k) for each in weighting.alphas]
        for alpha, q in zip(alphas, self.imputation.by_repeat, strict=True):
            added[:n1] += alpha * (y - q[:n1])[:, :, None] / len(alphas)
        for model, values, _ in weighting.patterns:
            donors = model.rows[: model.donors]
            residuals = self.imputed[donors] - model.mean[: model.donors]
            added[donors] += values[: model.donors].reshape(-1, m, k) * residuals[:, :, None]
        return np.mean(alphas, axis=0), added

    def _weigh(self, influence: Influence) -> Weighting:
        assert self.t is not None
        assert self.imputation is not None
        return weigh(self.sample, self.t, self.index, self.imputation, influence, self.settings)


# A flat vector of fixed length, NaN where a resample leaves an entry undefined.
Statistic = Callable[[Corrector], Floats]
