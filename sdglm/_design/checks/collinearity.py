"""Standardise a design, and find the columns and patients that the responders cannot inform."""

import re

import numpy as np

from sdglm._arrays import Flags, Floats, row_blocks
from sdglm._errors import Concern, Note

COLLINEAR = Concern("collinear", "Some characteristics cannot be told apart")

_TOLERANCE = 1e-10  # on 1 - R² of a column given the earlier ones
_SMALL_COLUMN = 1e-6  # a sum of squares below this share of the largest is judged against that
_CONSTANT = 1e-12  # a spread this small beside the mean is rounding
_INVOLVED = 1e-6  # the least multiplier for which a term is named in a dependence
_OUTSIDE = 1e-4  # in SDs: how far a patient must lie from the responders' span


def standardise(x: Floats) -> tuple[Floats, Floats]:
    """Return the standardised design x @ scaling, and scaling.

    Columns are centred when the first is an intercept.
    """
    has_intercept = bool((x[:, 0] == 1).all())
    centre = x.mean(axis=0) if has_intercept else np.zeros(x.shape[1])
    centre[0] = 0
    scaled = x - centre
    spread = np.sqrt(np.einsum("ij,ij->j", scaled, scaled) / len(x))
    constant = spread <= _CONSTANT * np.abs(centre)
    spread[constant] = np.inf
    scaled /= spread
    scaling = np.diag(1 / spread)
    scaling[0] -= centre / spread
    return scaled, scaling


def gram_of(x: Floats, members: Flags) -> Floats:
    """XᵀX over these rows."""
    gram = np.zeros((x.shape[1], x.shape[1]))
    for rows in row_blocks(*x.shape):
        block = x[rows].compress(members[rows], axis=0)
        gram += block.T @ block
    return gram


def dependent_columns(gram: Floats) -> dict[int, Floats]:
    """Find the columns that earlier ones determine, each with the combination that is 0."""
    kept: list[int] = []
    dependent = {}
    lower_inverse = np.zeros_like(gram)
    for j in range(len(gram)):
        inverse = lower_inverse[: len(kept), : len(kept)]
        along = inverse @ gram[kept, j]
        left = gram[j, j] - along @ along
        if left > _TOLERANCE * max(gram[j, j], _SMALL_COLUMN * gram.diagonal().max()):
            lower_inverse[len(kept), : len(kept) + 1] = np.append(-along @ inverse, 1) / left**0.5
            kept.append(j)
        else:
            dependent[j] = np.zeros(len(gram))
            dependent[j][kept], dependent[j][j] = -along @ inverse, 1
    return dependent


def independent_columns(gram: Floats, terms: tuple[str, ...]) -> tuple[list[int], list[Note]]:
    """Return the columns to keep, and a note on each that the earlier ones determine."""
    dependent = dependent_columns(gram)
    notes = []
    for j, combination in dependent.items():
        others = [terms[k] for k in np.flatnonzero(np.abs(combination[:j]) > _INVOLVED)]
        message = (
            f"The term {terms[j]!r} is determined by {', '.join(map(repr, others))} and was left "
            "out, so their coefficients include its effect."
            if others
            else f"The term {terms[j]!r} is constant and was left out."
        )
        if re.search(r"\bc[rcs]\(", terms[j]) and "constraints" not in terms[j]:
            message += " A cr() or cc() basis holds an intercept, unless constraints='center'."
        notes.append(COLLINEAR.plain(message))
    return [j for j in range(len(terms)) if j not in dependent], notes


def beyond_responders(x: Floats, responded: Flags, gram: Floats | None = None) -> dict[int, Flags]:
    """Return, for each column that the responders cannot estimate, the patients it concerns.

    `gram` is the responders' XᵀX, if it is at hand.
    """
    gram = gram_of(x, responded) if gram is None else gram
    beyond = {j: np.abs(x @ null) > _OUTSIDE for j, null in dependent_columns(gram).items()}
    return {j: rows & ~responded for j, rows in beyond.items() if (rows & ~responded).any()}
