"""Weights that balance everything through which the imputation can be wrong to first order."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats
from sdglm._design.sample import Sample
from sdglm._method.fitted_index import Index
from sdglm._method.link import whole_link

_RIDGE = 0.1  # in responders, on standardised columns
# Each level counts as if it had this many more responders, typical of its patients. A lone one
# where the link is flat would otherwise need an enormous weight to balance the level.
PSEUDO_RESPONDERS = 0.25
MOST_LEVERAGE = 0.9  # so that no residual is inflated more than tenfold
_KNOT_SPAN, _MOST_KNOTS = 3.0, 6  # the knots cover this many SDs of the index


@dataclass(frozen=True)
class Balance:
    """The columns B to balance, for one outcome column, and the base weights a."""

    basis: Floats
    base: Floats  # for the responders
    counts: Floats
    gram: Floats  # Σ R a B Bᵀ, with the ridge

    def alpha(self, a: Floats) -> Floats:
        """α = a (A + Bλ) for the responders, such that Σ R α B = Σ A B."""
        n1 = len(self.base)
        excess = self.counts.copy()
        excess[:n1] *= 1 - self.base
        multipliers = solve(self.gram, self.basis.T @ (excess[:, None] * a))
        alpha: Floats = self.base[:, None] * (a[:n1] + self.basis[:n1] @ multipliers)
        return alpha

    def split(self, residuals: Floats) -> tuple[Floats, Floats]:
        """What B explains of the residuals, for everyone, and the rest, corrected for leverage."""
        seen = self.basis[: len(self.base)]
        weights = self.base * self.counts[: len(seen)]
        explained = self.basis @ solve(self.gram, seen.T @ (weights * residuals))
        leverage = weights * np.einsum("ij,ij->i", seen @ np.linalg.inv(self.gram), seen)
        rest = residuals - explained[: len(seen)]
        return explained, rest / (1 - np.minimum(leverage, MOST_LEVERAGE))


def balanced_alpha(
    sample: Sample, t: Floats, index: Index, a: Floats, base: Floats
) -> tuple[Floats, list[Balance]]:
    """α for every column of A, from these base weights, and each outcome column's balance."""
    found = _balances(sample, t, index, base)
    parts = np.hsplit(a, len(found))
    return np.hstack([each.alpha(part) for each, part in zip(found, parts, strict=True)]), found


def _balances(sample: Sample, t: Floats, index: Index, base: Floats) -> list[Balance]:
    """B = [splines of U, g'(U) T, g'(U) items] for each outcome column."""
    assert index.projection is not None
    n1, counts = len(sample.y), sample.counts
    smooth = splines(index.u, index.responders)
    moving = np.hstack([(t - index.projection.centre) @ index.projection.free, sample.items])
    slopes = whole_link(sample, index, index.u).slope
    weights = PSEUDO_RESPONDERS * sample.pseudo * counts
    weights[:n1] += base * counts[:n1]
    found = []
    for slope in slopes.transpose(1, 0, 2):
        # Scaled by direction and not by column, so that the ridge ignores how T is coded.
        slope = slope / (np.sqrt(counts @ slope**2 / counts.sum()) + TINY)
        basis = np.hstack([smooth, *(column[:, None] * moving for column in slope.T)])
        gram = (basis.T * weights) @ basis
        gram += _RIDGE * weights.sum() / counts[:n1].sum() * np.eye(len(gram))
        found.append(Balance(basis, base, counts, gram))
    return found


def splines(u: Floats, responders: int) -> Floats:
    """A constant, U, products of its columns, and smooth bumps that flatten in the tails."""
    knots = int(np.clip(round(responders**0.25) - 1, 1, _MOST_KNOTS))
    spacing = _KNOT_SPAN / knots
    centres = (np.arange(knots) - (knots - 1) / 2) * spacing
    bumps = [_cubic_b_spline((column[:, None] - centres) / spacing) for column in u.T]
    products = [a * b for a, b in combinations(u.T, 2)]
    return np.column_stack([np.ones(len(u)), u, *bumps, *products])


def _cubic_b_spline(distance: Floats) -> Floats:
    far = np.maximum(2 - np.abs(distance), 0)
    near = np.maximum(far - 1, 0)
    spline: Floats = far * far * far - 4 * near * near * near
    return spline
