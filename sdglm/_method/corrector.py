"""A fit to the sample or to a resample, ready to correct any total of the outcome."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats, Ints
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._factored import Matrix, weighted_cross, weighted_gram
from sdglm._families import FAMILIES
from sdglm._method.chase.fit import ChaseFit, fit_chase
from sdglm._method.dropout.weights import PatternWeights
from sdglm._method.fitted_index import Index
from sdglm._method.sandwich import Influence
from sdglm._method.weights import Imputation, weigh
from sdglm._settings import Settings


class _Corrected(NamedTuple):
    alpha: Floats  # (responder, outcome column, column of A)
    added: Floats  # (patient, outcome column, column of A): what each adds to Σ A Q
    patterns: Sequence[PatternWeights] = ()


class Proxies(NamedTuple):
    """Patients whose residuals correct the Q of some non-responders, in one outcome column."""

    rows: Ints
    odds: Floats  # how many non-responders each stands for
    expected: Floats
    residuals: Floats
    absent: Ints  # those non-responders' rows
    share: float  # how much of each non-responder they stand for


@dataclass(frozen=True)
class Corrector:
    """One fit, to the sample or a resample, that corrects any total as it did the coefficients.

    Without an imputation the fit is an ordinary GLM, whose mean is Q.

    With a chase, `values`, `beta`, `fitted` and `totals` allow for it. The rest are those of the
    patients who answered unasked.
    """

    problem: Problem
    settings: Settings
    sample: Sample
    rows: Ints  # each patient's row in `problem.sample`
    values: Floats  # β̃ for each target
    index: Index
    t: Matrix | None = None
    imputation: Imputation | None = None
    chase: ChaseFit | None = None

    def with_chase(self, generator: np.random.Generator | None = None) -> "Corrector":
        """Return this fit to those who answered unasked, now allowing for any chase."""
        if (chase := self.problem.used_chase) is None:
            return self
        imputed = None if self.imputation is None else self.imputation.mean
        found = fit_chase(
            self.problem, self.sample, chase.take(self.rows), imputed, self.values, generator
        )
        return replace(self, values=found.values, chase=found)

    @cached_property
    def without_chase(self) -> "Corrector":
        """The fit to those who answered unasked."""
        values = self.values if self.chase is None else self.chase.values_at_random
        return replace(self, values=values, chase=None)

    @cached_property
    def beta(self) -> Floats:
        """β̃ as (term, outcome column), on the standardised design."""
        p, m = self.sample.x_matrix.shape[1], self.sample.y.shape[1]
        return self.values[: p * m].reshape(m, p).T

    @cached_property
    def fitted(self) -> Floats:
        """The GLM's mean for each patient."""
        return FAMILIES[self.problem.family].mean(self.sample.x_matrix @ self.beta)

    @property
    def imputed(self) -> Floats:
        """Q."""
        if self.imputation is not None:
            return self.imputation.mean
        return self.fitted if self.chase is None else self.without_chase.fitted

    @property
    def fold(self) -> Ints:
        """Each patient's fold in the first split."""
        folds: Ints = self.index.fold[0]
        return folds[self.rows] if self.imputation is None else folds

    def totals(self, a: Floats) -> Floats:
        """Σ A Y as if everyone had answered: (column of A, outcome column)."""
        counts = self.sample.counts
        if self.chase is not None:
            return np.asarray((a.T * counts) @ self.chase.completed)
        added = self._correct(a).added
        corrected: Floats = (a.T * counts) @ self.imputed + np.tensordot(counts, added, 1).T
        return corrected

    @property
    def weights(self) -> Floats:
        """(responder, outcome column): how many patients each stands for in a plain mean."""
        return self._for_mean.alpha[:, :, 0]

    @cached_property
    def pseudo_outcomes(self) -> Floats:
        """Ỹ = Q + R w (Y − Q), plus a donor's ω (Q − Q₀). Their mean is the corrected mean."""
        if len(self.sample.y) == self.sample.size:
            return self.sample.y
        return self.imputed + self._for_mean.added[:, :, 0]

    def proxies(self, column: int) -> list[Proxies]:
        """The responders, for all who did not answer, and then each pattern's donors."""
        sample, n1, q = self.sample, len(self.sample.y), self.imputed[:, column]
        if n1 == len(q):
            return []
        rows = np.arange(n1)
        if sample.pattern is not None:  # those who died stand for nobody
            rows = rows[sample.pattern[:n1] != DECIDED_WITHOUT_SURVEY]
        odds, residuals = self.weights[rows, column] - 1, sample.y[rows, column] - q[rows]
        found = [Proxies(rows, odds, q[rows], residuals, np.arange(n1, len(q)), 1.0)]
        for model, omega, _ in self._for_mean.patterns:
            rows, absent = model.rows[: model.donors], model.rows[model.sources :]
            if len(absent):
                odds, expected = omega[: model.donors, column], model.mean[: model.donors, column]
                share = float(sample.counts[rows] @ odds / sample.counts[absent].sum())
                found.append(Proxies(rows, odds, expected, q[rows] - expected, absent, share))
        return found

    @cached_property
    def _for_mean(self) -> _Corrected:
        return self._correct(np.ones((self.sample.size, 1)))

    def _correct(self, a: Floats) -> _Corrected:
        y, k = self.sample.y, a.shape[1]
        n1, m = y.shape
        added = np.zeros((len(a), m, k))
        if self.imputation is None or self.t is None:
            alpha = np.repeat(self._ordinary_alpha(a)[:, None, :], m, axis=1)
            added[:n1] = alpha * (y - self.imputed[:n1])[:, :, None]
            return _Corrected(alpha, added)
        influence = Influence(a, np.tile(np.eye(k), (m, 1)))
        found = weigh(self.sample, self.t, self.index, self.imputation, influence, self.settings)
        alphas = [each.values.reshape(n1, m, k) for each in found.alphas]
        for alpha, q in zip(alphas, self.imputation.by_repeat, strict=True):
            added[:n1] += alpha * (y - q[:n1])[:, :, None] / len(alphas)
        for model, omega, _ in found.patterns:
            donors = model.rows[: model.donors]
            residuals = self.imputed[donors] - model.mean[: model.donors]
            added[donors] += omega[: model.donors].reshape(-1, m, k) * residuals[:, :, None]
        return _Corrected(np.mean(alphas, axis=0), added, found.patterns)

    def _ordinary_alpha(self, a: Floats) -> Floats:
        """Even weights, moved as little as it takes to match everyone on A × X, as a GLM does."""
        x, counts, n1 = self.sample.x_matrix, self.sample.counts, len(self.sample.y)
        if n1 == len(x):
            return a
        even, excess = counts.sum() / counts[:n1].sum(), counts.copy()
        excess[:n1] *= 1 - even
        multipliers = solve(weighted_gram(x[:n1], counts[:n1]), weighted_cross(x, a, excess))
        alpha: Floats = even * a[:n1] + x[:n1] @ multipliers
        return alpha


# A flat vector of fixed length, NaN where a resample leaves an entry undefined.
Statistic = Callable[[Corrector], Floats]
