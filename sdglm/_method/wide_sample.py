"""A sample with a wide design, whose stages and resamples then copy neither X nor the items."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import pinvh

from sdglm._arrays import Floats, Ints
from sdglm._design.items import severity_of
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._factored import (
    Factored,
    Matrix,
    as_array,
    as_factored,
    factor,
    recombined,
    scaled_rows,
    side_by_side,
    weighted_gram,
)

_ROUNDING = 1e-8  # on standardised columns
_REDUNDANT = 1e-11  # an eigenvalue this far below the largest is rounding


@dataclass(frozen=True, kw_only=True)
class WideSample(Sample):
    """It lives within one stage, and is never stored."""

    factors: dict[str, Matrix]  # of the fields `x` and `items`

    @property
    def x_matrix(self) -> Matrix:
        return self.factors["x"]

    @property
    def item_matrix(self) -> Matrix:
        return self.factors["items"]

    def take(self, rows: Ints, counts: Floats, answered: int | None = None) -> "WideSample":
        """Its `x` and `items` are formed only if something reads them."""
        nothing = np.empty((self.size, 0))
        rest = Sample.take(replace(self, x=nothing, items=nothing), rows, counts, answered)
        factors = {name: matrix[rows] for name, matrix in self.factors.items()}
        taken = WideSample(**vars(rest), factors=factors)
        for name in factors:
            del vars(taken)[name]
        return taken

    if not TYPE_CHECKING:  # or any misspelt name would pass

        def __getattr__(self, name: str) -> Floats:
            if name not in ("x", "items"):
                raise AttributeError(name)
            vars(self)[name] = as_array(self.factors[name])
            return vars(self)[name]


def with_factors(problem: Problem) -> Problem:
    """The same problem, with a `WideSample` if that pays."""
    sample = problem.sample
    if isinstance(sample, WideSample) or not isinstance(x := factor(sample.x), Factored):
        return problem
    factors = {"x": x, "items": _factor_items(sample.items, len(problem.item_names), x)}
    return replace(problem, sample=WideSample(**vars(sample), factors=factors))


def _factor_items(items: Floats, given: int, x: Factored) -> Matrix:
    """The columns after the `given` items are severity × X, and perhaps one more."""
    if items.shape[1] == given:
        return items
    plain = np.column_stack([np.ones(len(x)), items[:, :given], items[:, -1]])
    terms = scaled_rows(x, severity_of(items[:, :given])[0][:, 0])
    span = as_factored(side_by_side([plain, terms]))
    cross = span.mix.T @ np.vstack([span.dense.T @ items, span.sparse.T @ items])
    found = recombined(span, pinvh(weighted_gram(span, np.ones(len(x))), rtol=_REDUNDANT) @ cross)
    probe = np.cos(np.arange(items.shape[1]))
    return found if np.allclose(found @ probe, items @ probe, atol=_ROUNDING, rtol=0) else items
