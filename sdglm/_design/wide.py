"""The choice between arrays and factors for a sample's design and items."""

import numpy as np
from scipy.linalg import pinvh

from sdglm._arrays import Floats
from sdglm._design.items import severity_of
from sdglm._design.sample import Sample
from sdglm._factored import (
    Factored,
    Matrix,
    as_factored,
    factor,
    recombined,
    scaled_rows,
    side_by_side,
    weighted_gram,
)
from sdglm._threads import one_blas_thread

_ROUNDING = 1e-8  # on standardised columns
_REDUNDANT = 1e-11  # an eigenvalue this far below the largest is rounding


def in_cheapest_form(sample: Sample, given_items: int) -> Sample:
    """Return the sample, with factors beside its arrays if its design is wide and mostly sparse."""
    if isinstance(sample.x_matrix, Factored) or not isinstance(x := factor(sample.x), Factored):
        return sample
    with one_blas_thread():  # so that a problem read from the store gets the very same factors
        return sample.with_matrices(x, _factor_items(sample.items, given_items, x))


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
