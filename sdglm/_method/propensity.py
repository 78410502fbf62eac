"""Response models, for the two baselines and for the doubly robust estimator."""

from collections.abc import Iterable, Iterator

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.glm import fit_glm
from sdglm._method.index import Index, response_indicator
from sdglm._smoothing.smoother import Points

FLOOR = 0.001  # the paper's


def logistic_propensity(sample: Sample, t: Floats, counts: Floats) -> Floats:
    """P(R = 1 | t) for the responders, learnt from the patients with these counts."""
    return next(_logistic_propensities(sample, t, [counts]))


def _logistic_propensities(sample: Sample, t: Floats, each: Iterable[Floats]) -> Iterator[Floats]:
    if not (t[:, 0] == 1).all():
        t = np.column_stack([np.ones(len(t)), t])
    # Without the safeguard, a rare level whose responders share a fold would get the floor.
    rate = sample.counts[: len(sample.y)].sum() / sample.counts.sum()
    target = FAMILIES["binomial"].safeguard(response_indicator(sample), sample.pseudo * rate)
    start = None
    for counts in each:
        start, fitted, *_ = fit_glm(FAMILIES["binomial"], t, target, counts, start, 1e-2)
        yield np.maximum(fitted[: len(sample.y), 0], FLOOR)


def cross_fitted_propensity(sample: Sample, t: Floats, index: Index, repeat: int) -> Floats:
    """The baselines' propensity: kernel regression on its own index if there is one."""
    n1, fold = len(sample.y), index.fold[repeat]
    if index.response is None:
        training = (sample.counts * (fold != k) for k in range(index.folds))
        by_fold = np.array(list(_logistic_propensities(sample, t, training)))
        return np.asarray(by_fold[fold[:n1], np.arange(n1)])
    points = Points(index.response.place(t), sample.counts, fold, index.folds)
    values = np.column_stack([response_indicator(sample), np.ones(len(t))])
    responding, everyone = index.response.smoother.sums(points, values, points.part(slice(n1))).T
    return np.asarray(np.maximum(responding / np.maximum(everyone, 1e-300), FLOOR))
