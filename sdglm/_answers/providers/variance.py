"""Each provider's adjusted mean, and its variance.

Resampling 30 responders cannot show an event that none of them had, and resampling whole providers
says nothing of one. So the variance comes from each provider's own weights and case mix, and one
factor, pooled over providers, matches it to the spread that is seen within them.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sdglm._answers.providers.adjustment import ProviderContributions
from sdglm._answers.providers.funnel import Shape, bounded, variance_at
from sdglm._arrays import TINY, Floats, Ints
from sdglm._factored import weighted_gram
from sdglm._method.grouping import Grouping

# The pooled variance counts for this many responders in a provider's own, and the binomial one
# for this many events in the pooled one.
PRIOR_SIZE = 10.0
_NO_VARIANCE = 1e-10  # an eigenvalue this far below the largest is rounding
_ROUNDING = 1e-9
_MOST_FITTED = 0.25  # of the residuals' variance: however many the items, a ridge takes no more


class Adjusted(NamedTuple):
    """Every field has a value for each provider."""

    unadjusted: Floats
    expected: Floats  # its mean if it were like all providers together
    centre: Floats  # the mean of all providers together
    unit_variance: Floats  # of one responder of usual risk
    null_variance: Floats  # of `unadjusted` − `expected`, if it is like the others
    null_degrees: Floats
    variance: Floats  # of `estimate`; for a share or a count, when the truth is `expected`
    degrees: Floats
    distinct: Floats  # the share of its indicator that the covariates do not explain

    @property
    def estimate(self) -> Floats:
        return self.centre + self.unadjusted - self.expected


class _Seen(NamedTuple):
    """The spread within each provider."""

    variance: Floats  # of its total
    degrees: Floats


def adjust(parts: ProviderContributions, shape: Shape) -> Adjusted:
    grouping, corrected = parts.grouping, parts.corrected
    sizes, patients = grouping.patients[:-1], len(grouping.codes)
    centre = grouping.patients @ corrected / patients
    unadjusted = corrected[:-1]
    expected = grouping.means(parts.expected)[:-1] + centre - parts.expected.mean()
    influence, modelled = _influence(parts, shape)
    seen = _seen(parts, influence, parts.cluster)
    independent = grouping.sums(modelled)[:-1]
    total = independent + _within_clusters(parts, influence, modelled, seen)
    at_own_mean = variance_at(shape, bounded(shape, unadjusted)) / variance_at(shape, expected)
    factor = _pooled_factor(parts, shape, seen, total, at_own_mean)
    pooled_degrees = np.full(len(sizes), max(seen.degrees.sum(), 1))
    own, degrees = factor * total, pooled_degrees
    if shape == "measurement":  # only here is a provider's spread not given by its mean
        own = (seen.degrees * seen.variance + PRIOR_SIZE * own) / (seen.degrees + PRIOR_SIZE)
        degrees = np.minimum(seen.degrees + PRIOR_SIZE, pooled_degrees)
    of_deviation, of_estimate, distinct = _allowing_for_the_fit(parts, shape, modelled)
    return Adjusted(
        unadjusted=unadjusted,
        expected=expected,
        centre=np.full(len(sizes), centre),
        unit_variance=factor * variance_at(shape, np.full(len(sizes), centre)),
        null_variance=factor * total / sizes**2 * of_deviation / independent,
        null_degrees=pooled_degrees,
        variance=own / sizes**2 * of_estimate / independent + parts.expected.var() / patients,
        degrees=degrees,
        distinct=distinct,
    )


def _influence(parts: ProviderContributions, shape: Shape) -> tuple[Floats, Floats]:
    """How far each patient moves their provider's total, and its variance up to one factor."""
    grouping, weights, n1 = parts.grouping, parts.weights, len(parts.weights)
    through_q = parts.imputed - parts.expected
    through_q = through_q - grouping.means(through_q)[grouping.codes]
    mean_residual = grouping.sums(weights * parts.residuals) / (grouping.sums(weights) + TINY)
    residuals = parts.residuals - mean_residual[grouping.codes[:n1]]
    influence = through_q.copy()
    influence[:n1] += weights * residuals

    by_risk = variance_at(shape, parts.expected)
    # What Q explains is seen in every patient. The rest is seen only in responders, and weighted.
    explained = through_q @ through_q / (by_risk @ parts.load**2)
    unexplained = weights @ residuals**2 / (by_risk[:n1] @ weights)
    share = explained / (explained + unexplained + TINY)
    modelled = share * parts.load**2
    modelled[:n1] += (1 - share) * weights**2
    return influence, by_risk * modelled


def _cells(grouping: Grouping, cluster: Ints | None) -> tuple[Ints, Grouping]:
    """A cell is one provider's part of a cluster. Returns each patient's, and their grouping."""
    if cluster is None:
        return np.arange(len(grouping.codes)), grouping
    groups = grouping.size
    cell, keys = pd.factorize(cluster * groups + grouping.codes)
    return cell, Grouping(np.asarray(keys) % groups, groups)


def _seen(parts: ProviderContributions, influence: Floats, cluster: Ints | None) -> _Seen:
    cell, cells = _cells(parts.grouping, cluster)
    weights = np.bincount(cell[: len(parts.weights)], parts.weights).astype(np.float64)
    first, second, third, fourth = (cells.sums(weights**power)[:-1] for power in (1, 2, 3, 4))
    degrees = second**2 / fourth - 1  # Satterthwaite's: the heaviest cells decide the sum below
    degrees[degrees < _ROUNDING] = 0
    # The share of the variance that is left in residuals from their own weighted mean and from Q.
    left = 1 - 2 * third / (first * second) + second / first**2
    left *= 1 - min(parts.predictors / len(parts.y), _MOST_FITTED)
    squares = cells.sums(np.bincount(cell, influence).astype(np.float64) ** 2)[:-1]
    return _Seen(squares / np.where(degrees > 0, left, np.inf), degrees)


def _within_clusters(
    parts: ProviderContributions, influence: Floats, modelled: Floats, seen: _Seen
) -> Floats | float:
    """What a pooled correlation within clusters adds to the variance of each provider's total."""
    if parts.cluster is None:
        return 0.0
    cell, cells = _cells(parts.grouping, parts.cluster)
    independent = parts.grouping.sums(modelled)[:-1]
    pairs = (
        cells.sums(np.bincount(cell, np.sqrt(modelled)).astype(np.float64) ** 2)[:-1] - independent
    )
    alone = _seen(parts, influence, None).variance
    excess = float(seen.degrees @ ((seen.variance - alone) / independent))
    if_alike = float(seen.degrees @ (alone * pairs / independent**2))
    correlation = min(max(excess / if_alike, 0), 1) if if_alike > 0 else 0
    return correlation * pairs


def _pooled_factor(
    parts: ProviderContributions, shape: Shape, seen: _Seen, total: Floats, at_own_mean: Floats
) -> float:
    """The seen variance over the modelled one, which is taken at each provider's own mean."""
    factor = float(seen.degrees @ (seen.variance / total) / (seen.degrees @ at_own_mean + TINY))
    if shape == "measurement":
        return factor
    y = parts.y[parts.grouping.codes[: len(parts.y)] < parts.grouping.size - 1]
    events = min(np.count_nonzero(y), len(y) - y.sum() if shape == "share" else np.inf)
    # A few events say little of the spread, which should be that of the family.
    drawn_in = float((events * factor + PRIOR_SIZE) / (events + PRIOR_SIZE))
    return drawn_in if shape == "share" else max(drawn_in, factor)  # counts can vary far more


def _allowing_for_the_fit(
    parts: ProviderContributions, shape: Shape, modelled: Floats
) -> tuple[Floats, Floats, Floats]:
    """The variance of a provider's deviation and of its estimate, as totals; and `distinct`.

    Its own patients help to fit the model and the centre that it is compared with. With x'g the
    regression of its indicator on X, the deviation is the sum of (indicator − x'g) × influence.
    """
    grouping, slope = parts.grouping, variance_at(shape, parts.expected)
    x = np.column_stack([np.ones(len(slope)), parts.x])
    inverse = np.linalg.pinv(weighted_gram(x, slope), _NO_VARIANCE, hermitian=True)
    pull, own = (
        np.column_stack([grouping.sums(column * by)[:-1] for column in x.T])
        for by in (slope, modelled)
    )
    spread = weighted_gram(x, modelled)

    def variance(g: Floats) -> Floats:
        total: Floats = own[:, 0] - 2 * (g * own).sum(axis=1) + (g @ spread * g).sum(axis=1)
        return np.maximum(total, 0)

    fitted = pull @ inverse
    # The estimate adds the centre back, which is the mean over all patients.
    centre = np.outer(grouping.patients[:-1] / len(x), np.eye(x.shape[1])[0])
    distinct = np.maximum(1 - (fitted * pull).sum(axis=1) / pull[:, 0], 0)
    return variance(fitted), variance(fitted - centre), distinct
