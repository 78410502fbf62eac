"""Weights that balance everything through which the imputation can be wrong to first order."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats, row_blocks
from sdglm._design.sample import Sample
from sdglm._factored import (
    Matrix,
    as_array,
    recombined,
    scaled_rows,
    side_by_side,
    some_columns,
    weighted_cross,
    weighted_gram,
)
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

    basis: Matrix
    base: Floats  # for the responders
    counts: Floats
    gram: Floats  # Σ R a B Bᵀ, with the ridge

    def alpha(self, a: Matrix) -> Floats:
        """α = a (A + Bλ) for the responders, such that Σ R α B = Σ A B."""
        n1 = len(self.base)
        excess = self.counts.copy()
        excess[:n1] *= 1 - self.base
        multipliers = solve(self.gram, weighted_cross(self.basis, a, excess))
        alpha: Floats = self.basis[:n1] @ multipliers
        for rows in row_blocks(*alpha.shape):
            alpha[rows] += as_array(a[rows])
        alpha *= self.base[:, None]
        return alpha

    def split(self, residuals: Floats) -> tuple[Floats, Floats]:
        """What B explains of the residuals, for everyone, and the rest, corrected for leverage."""
        seen = self.basis[: len(self.base)]
        weights = self.base * self.counts[: len(seen)]
        explained = self.basis @ solve(self.gram, (weights * residuals) @ seen)
        solved, leverage = (
            recombined(seen, np.asarray(np.linalg.inv(self.gram), float)),
            weights.copy(),
        )
        for rows in row_blocks(len(seen), len(self.gram)):
            leverage[rows] *= np.einsum("ij,ij->i", as_array(solved[rows]), as_array(seen[rows]))
        rest = residuals - explained[: len(seen)]
        return explained, rest / (1 - np.minimum(leverage, MOST_LEVERAGE))


def balanced_alpha(
    sample: Sample, t: Matrix, index: Index, a: Matrix, base: Floats
) -> tuple[Floats, list[Balance]]:
    """Return α for each column of A, from these base weights, and each outcome's balance."""
    found = _balances(sample, t, index, base)
    alphas = [each.alpha(part) for each, part in zip(found, by_outcome(a, len(found)), strict=True)]
    return np.hstack(alphas) if len(alphas) > 1 else alphas[0], found


def by_outcome(a: Matrix, m: int) -> list[Matrix]:
    """The columns of A for each of m outcome columns."""
    k = a.shape[1] // m
    return [some_columns(a, slice(first, first + k)) for first in range(0, m * k, k)]


def _balances(sample: Sample, t: Matrix, index: Index, base: Floats) -> list[Balance]:
    """B = [splines of U, g'(U) T, g'(U) items] for each outcome column."""
    assert index.projection is not None
    n1, counts = len(sample.y), sample.counts
    smooth = splines(index.u, index.responders)
    across = recombined(t - index.projection.centre, index.projection.free)
    moving = side_by_side([across, sample.item_matrix])
    slopes = whole_link(sample, index, index.u).slope
    weights = PSEUDO_RESPONDERS * sample.pseudo * counts
    weights[:n1] += base * counts[:n1]
    found = []
    for slope in slopes.transpose(1, 0, 2):
        # Scaled by direction and not by column, so that the ridge ignores how T is coded.
        slope = slope / (np.sqrt(counts @ slope**2 / counts.sum()) + TINY)
        basis = side_by_side([smooth, *(scaled_rows(moving, column) for column in slope.T)])
        gram = weighted_gram(basis, weights)
        gram += _RIDGE * weights.sum() / counts[:n1].sum() * np.eye(len(gram))
        found.append(Balance(basis, base, counts, gram))
    return found


def splines(u: Floats, responders: int) -> Floats:
    """Return a basis: a constant, U, products of its columns, and bumps with flat tails."""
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
