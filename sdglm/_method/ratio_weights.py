"""The paper's weights, 1 + (1 − ρ) J₀ / (ρ J₁), trimmed where J₁ is near zero."""

import math

import numpy as np

from sdglm._arrays import WIDE, Floats, Ints
from sdglm._compile import CODES, MATRIX, OUT, OUT_VECTOR, REAL, VECTOR, compiled
from sdglm._design.sample import Sample
from sdglm._factored import Matrix
from sdglm._method.fitted_index import Index
from sdglm._method.sandwich import Influence
from sdglm._settings import Settings
from sdglm._smoothing.smoother import Smoother

# The "noise" rule trims fully below the first number of standard errors and not at all above the
# second. A jump instead of a ramp would let rounding decide a weight.
NOISE_RAMP = (2.0, 3.0)
WIDTH = 1.5  # times n1^(-1/(d + 2 order))
_COLUMNS_AT_ONCE = 24
_SHARPEST_RAMP = 1e-12  # a rule with one threshold is a ramp this narrow
_LEAST_SQUARE = 1e-24  # keeps a column of A that is all 0 from giving 0/0


def weight_smoother(index: Index, order: int) -> Smoother:
    """Return the kernel of this order for the weights, with its bandwidth."""
    assert index.projection is not None
    bandwidth = WIDTH * index.responders ** (-1 / (index.u.shape[1] + 2 * order))
    return Smoother(index.projection.smoother.limit, bandwidth, order)


def rate_threshold(smoother: Smoother, n: int, d: int) -> float:
    """Assumption 5's c_n, with γ_m = 1 and the local linear rate γ_d = 2 / (d + 4)."""
    h = smoother.bandwidth
    error = (n * h**d / math.log(n)) ** -0.5 + h**smoother.order + n ** (-2 / (d + 4))
    return float(error ** (2 / 3))


def ratio_weights(
    sample: Sample, index: Index, influence: Influence, settings: Settings, repeat: int
) -> tuple[Floats, Floats]:
    """Return A × weight for each responder and column of A, and each column's trimmed share."""
    x, multipliers = influence.x, influence.multipliers()
    n1, k = len(sample.y), multipliers.shape[1]
    x1, x0 = x[:n1], x[n1:]
    if x.shape[1] <= WIDE:
        return _for_columns(sample, index, x1, x0, multipliers, settings, repeat)
    # Each column's weights are its own, so a few at a time keep the working arrays small.
    weighted, trimmed = np.empty((n1, k)), np.empty(k)
    for first in range(0, k, _COLUMNS_AT_ONCE):
        block = slice(first, first + _COLUMNS_AT_ONCE)
        found = _for_columns(sample, index, x1, x0, multipliers[:, block], settings, repeat)
        weighted[:, block], trimmed[block] = found
    return weighted, trimmed


def _for_columns(
    sample: Sample,
    index: Index,
    x1: Matrix,
    x0: Matrix,
    multipliers: Floats,
    settings: Settings,
    repeat: int,
) -> tuple[Floats, Floats]:
    """The same for A = X multipliers, given the responders' X and the others'."""
    n1, d = len(x1), index.u.shape[1]
    smoother = weight_smoother(index, settings.kernel_order)
    points = index.points(sample, repeat)
    seen, unseen = points.part(slice(n1)), points.part(slice(n1, None))
    a = x1.dot(multipliers)
    sum1 = smoother.sums(seen, a, seen)
    if isinstance(x0, np.ndarray) and x0.shape[1] <= a.shape[1]:
        # Smoothing is linear, so the non-responders' A, the largest array, is never formed.
        sum0 = smoother.sums(unseen, x0, seen).dot(multipliers)
    else:
        sum0 = smoother.sums(unseen, x0.dot(multipliers), seen)
    sizes1, sizes0 = seen.fold_sizes(), unseen.fold_sizes()
    if settings.trim == "noise":
        # |J₁| is compared with its standard error, so both can stay unnormalised sums.
        squares, (low, high) = a * a, NOISE_RAMP
        scale = smoother.sums(seen, squares, seen, power=2)
        # One more typical responder, or a lone one in a tail could pass for a signal.
        scale += seen.counts.dot(squares) / sum(sizes1.tolist())
    else:
        rate = settings.trim == "rate"
        low = high = rate_threshold(smoother, index.responders, d) if rate else float(settings.trim)
        mass = (sizes1.sum() - sizes1) * (smoother.bandwidth * math.sqrt(2 * math.pi)) ** d
        total = seen.counts @ a**2 + unseen.counts @ x0.dot(multipliers) ** 2
        scale = np.outer(mass[seen.fold] ** 2, total / sample.counts.sum())
    trimmed = np.zeros(a.shape[1])
    _weigh(a, sum0, sum1, scale, seen.counts, seen.fold, sizes0, sizes1, low, high, trimmed)
    return a, trimmed


@compiled(OUT, MATRIX, MATRIX, MATRIX, VECTOR, CODES, VECTOR, VECTOR, REAL, REAL, OUT_VECTOR)
def _weigh(
    a: Floats,
    sum0: Floats,
    sum1: Floats,
    squared_scale: Floats,
    counts: Floats,
    fold: Ints,
    sizes0: Floats,
    sizes1: Floats,
    low: float,
    high: float,
    trimmed: Floats,
) -> None:
    """Multiply A by its weights, in place, and add up each column's trimmed share."""
    n0 = n1 = 0.0
    for k in range(len(sizes1)):
        n0, n1 = n0 + sizes0[k], n1 + sizes1[k]
    odds = n0 / n1
    steepness = 1 / max(high - low, _SHARPEST_RAMP)
    for i in range(len(a)):
        others0, others1 = n0 - sizes0[fold[i]], n1 - sizes1[fold[i]]
        to_means = others1 / others0 if others0 > 0 else 0.0
        for j in range(a.shape[1]):
            size = abs(sum1[i, j]) / math.sqrt(max(squared_scale[i, j], 0.0) + _LEAST_SQUARE)
            trust = min(max((size - low) * steepness, 0.0), 1.0)
            ratio = to_means * sum0[i, j] / (sum1[i, j] if trust > 0 else 1.0)
            a[i, j] *= 1 + odds * (1 + trust * (ratio - 1))
            trimmed[j] += counts[i] * (1 - trust)
    for j in range(len(trimmed)):
        trimmed[j] = min(trimmed[j] / n1, 1.0)
