"""Response models, for the two baselines and for the doubly robust estimator."""

from collections.abc import Iterable, Iterator

import numpy as np

from sdglm._arrays import TINY, Floats
from sdglm._design.sample import Sample
from sdglm._factored import Matrix, as_array, scaled_rows, side_by_side, some_columns
from sdglm._families import FAMILIES
from sdglm._method.fitted_index import Index, response_indicator
from sdglm._method.glm import fit_glm
from sdglm._smoothing.smoother import Points

FLOOR = 0.001  # the paper's least probability of response
_TOLERANCE = 1e-2  # on the log odds: 1% of a weight


def over_propensity(a: Matrix, propensity: Floats) -> Floats:
    """Return A / π̂ for the responders."""
    return as_array(scaled_rows(a[: len(propensity)], 1 / propensity))


def logistic_propensity(sample: Sample, t: Matrix, counts: Floats) -> Floats:
    """Return P(R = 1 | t) for the responders, learnt from the patients with these counts."""
    return next(_logistic_propensities(sample, t, [counts]))


def _logistic_propensities(sample: Sample, t: Matrix, each: Iterable[Floats]) -> Iterator[Floats]:
    if not (as_array(some_columns(t, slice(1))) == 1).all():
        t = side_by_side([np.ones((len(t), 1)), t])
    # Without the safeguard, a rare level whose responders share a fold would get the floor.
    rate = sample.counts[: len(sample.y)].sum() / sample.counts.sum()
    target = FAMILIES["binomial"].safeguard(response_indicator(sample), sample.pseudo * rate)
    start = None
    for counts in each:
        start, fitted, *_ = fit_glm(FAMILIES["binomial"], t, target, counts, start, _TOLERANCE)
        yield np.maximum(fitted[: len(sample.y), 0], FLOOR)


def cross_fitted_logistic(sample: Sample, t: Matrix, index: Index, repeat: int) -> Floats:
    """Return each responder's P(R = 1 | t), by logistic regression on the other folds."""
    n1, fold = len(sample.y), index.fold[repeat]
    training = (np.where(fold == k, 0.0, sample.counts) for k in range(index.folds))
    by_fold = np.array(list(_logistic_propensities(sample, t, training)))
    return np.asarray(by_fold[fold[:n1], np.arange(n1)])


def cross_fitted_kernel(sample: Sample, t: Matrix, index: Index, repeat: int) -> Floats:
    """Return each responder's cross-fitted P(R = 1 | t), by a kernel on the index of response."""
    assert index.response is not None
    points = Points(index.response.place(t), sample.counts, index.fold[repeat], index.folds)
    responders = points.part(slice(len(sample.y)))
    values = np.column_stack([response_indicator(sample), np.ones(len(t))])
    responding, everyone = index.response.smoother.sums(points, values, responders).T
    return np.asarray(np.maximum(responding / np.maximum(everyone, TINY), FLOOR))
