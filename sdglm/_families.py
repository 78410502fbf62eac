"""The GLM families. Outcomes, means and linear predictors are (patient, outcome column)."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._settings import FamilyName

_LARGEST_EXPONENT = 300.0
_BLOCK = 4096


class Family:
    """The gaussian family, and the interface of the others."""

    linear = True

    def mean(self, eta: Floats) -> Floats:
        return eta

    def link(self, mean: Floats) -> Floats:
        return mean

    def cumulant(self, eta: Floats) -> Floats:
        """The paper's b(η), for each patient."""
        return 0.5 * eta[:, 0] ** 2

    def information(self, x: Floats, mean: Floats, counts: Floats) -> Floats:
        """Σ count b''(η) x xᵀ."""
        return _gram(x, counts)

    def inside(self, mean: Floats, responders: float) -> Floats:
        """Bring imputed means inside the family's range, by a margin that more data shrinks."""
        return mean

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        """The target after adding pseudo-observations spread evenly over the outcomes."""
        return target

    def loss(self, eta: Floats, y: Floats) -> Floats:
        """The paper's deviance ℓ = b(η) − yη, for each patient."""
        loss: Floats = self.cumulant(eta) - (y * eta).sum(axis=1)
        return loss


class Poisson(Family):
    linear = False

    def mean(self, eta: Floats) -> Floats:
        return np.exp(np.minimum(eta, _LARGEST_EXPONENT))

    def link(self, mean: Floats) -> Floats:
        return np.log(mean)

    def cumulant(self, eta: Floats) -> Floats:
        return self.mean(eta)[:, 0]

    def information(self, x: Floats, mean: Floats, counts: Floats) -> Floats:
        return _gram(x, counts * mean[:, 0])

    def inside(self, mean: Floats, responders: float) -> Floats:
        return np.maximum(mean, 0.1 / responders)

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        return target + pseudo[:, None] / 2


class Multinomial(Family):
    """Baseline-category logits; the reference class has no column."""

    linear = False

    def mean(self, eta: Floats) -> Floats:
        return np.exp(eta - self.cumulant(eta)[:, None])

    def link(self, mean: Floats) -> Floats:
        return np.asarray(np.log(mean / (1 - mean.sum(axis=1, keepdims=True))))

    def cumulant(self, eta: Floats) -> Floats:
        total: Floats = np.logaddexp.reduce(eta, axis=1, initial=0.0)
        return total

    def information(self, x: Floats, mean: Floats, counts: Floats) -> Floats:
        columns = list(enumerate(mean.T))
        return np.block(
            [[_gram(x, counts * a * ((j == k) - b)) for k, b in columns] for j, a in columns]
        )

    def inside(self, mean: Floats, responders: float) -> Floats:
        every = np.column_stack([mean, 1 - mean.sum(axis=1)]).clip(0.1 / responders)
        inside: Floats = every[:, :-1] / every.sum(axis=1, keepdims=True)
        return inside

    def safeguard(self, target: Floats, pseudo: Floats) -> Floats:
        added = pseudo[:, None]
        guarded: Floats = (target + added / 2) / (1 + added * ((target.shape[1] + 1) / 2))
        return guarded


class Binomial(Multinomial):
    """Two classes, with faster formulas."""

    def mean(self, eta: Floats) -> Floats:
        odds = np.exp(np.minimum(eta, _LARGEST_EXPONENT))
        return np.asarray(odds / (1 + odds))

    def information(self, x: Floats, mean: Floats, counts: Floats) -> Floats:
        risk = mean[:, 0]
        return _gram(x, counts * risk * (1 - risk))

    def inside(self, mean: Floats, responders: float) -> Floats:
        return np.minimum(np.maximum(mean, 0.1 / responders), 1 - 0.1 / responders)


def _gram(x: Floats, weights: Floats) -> Floats:
    """In blocks of rows, so that the weighted copy stays in the processor's cache."""
    gram: Floats = (x[:_BLOCK].T * weights[:_BLOCK]).dot(x[:_BLOCK])
    for start in range(_BLOCK, len(x), _BLOCK):
        rows = slice(start, start + _BLOCK)
        gram += (x[rows].T * weights[rows]).dot(x[rows])
    return gram


FAMILIES: dict[FamilyName, Family] = {
    "gaussian": Family(),
    "binomial": Binomial(),
    "poisson": Poisson(),
    "multinomial": Multinomial(),
}
