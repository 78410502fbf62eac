"""A mean's sampling distribution, and the intervals, limits and verdicts that follow from it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy import special

from sdglm._arrays import TINY, Floats

Shape = Literal["share", "count", "measurement"]

MUCH_LOWER, LOWER, WITHIN, HIGHER, MUCH_HIGHER = VERDICTS = (
    "much lower",
    "lower",
    "within",
    "higher",
    "much higher",
)
TOO_FEW, NOT_COMPARED = "too few responders", "not compared"

_RANGES = {"share": (0.0, 1.0), "count": (0.0, np.inf), "measurement": (-np.inf, np.inf)}
_EDGE = 1e-6  # keeps a true share or rate where it still has a variance
_LEAST_VARIANCE = 1e-24  # of a share or a rate that is known exactly
_BISECTIONS = 60
_WINSORISED = 0.1  # of the providers at each end, as Spiegelhalter (2005) suggests


def bounded(shape: Shape, mean: Floats) -> Floats:
    return np.clip(mean, *_RANGES[shape])


def variance_at(shape: Shape, mean: Floats) -> Floats:
    """How one patient's variance depends on the mean, up to a factor."""
    if shape == "measurement":
        return np.ones_like(mean)
    mean = _inside(shape, mean)
    return mean * (1 - mean) if shape == "share" else mean


@dataclass(frozen=True)
class Sampling:
    """A model of how estimates vary around their true values, if those are `expected`."""

    shape: Shape
    expected: Floats
    variance: Floats
    degrees: Floats | float = np.inf  # behind the variance

    def z(self, estimate: Floats) -> Floats:
        """The normal deviate that is as extreme as each estimate."""
        raw = self._deviate(bounded(self.shape, estimate), self.expected)
        in_normal_tail = -special.ndtri(special.stdtr(self.degrees, -np.abs(raw)))
        return np.asarray(np.sign(raw) * np.minimum(in_normal_tail, np.abs(raw)))

    def limits(self, coverage: float) -> tuple[Floats, Floats]:
        """Between which this share of the estimates fall."""
        return self._ends(self.expected, coverage, lambda at: self._deviate(at, self.expected))

    def interval(self, estimate: Floats, coverage: float) -> tuple[Floats, Floats]:
        """The true values whose limits would hold each estimate."""
        seen = bounded(self.shape, estimate)
        return self._ends(seen, coverage, lambda at: -self._deviate(seen, at))

    @property
    def _size(self) -> Floats:
        return variance_at(self.shape, self.expected) / np.maximum(self.variance, _LEAST_VARIANCE)

    def _deviate(self, estimate: Floats, truth: Floats) -> Floats:
        if self.shape == "measurement":
            return np.asarray((estimate - truth) / np.sqrt(self.variance + TINY))
        size, truth = self._size, _inside(self.shape, truth)
        events = estimate * size
        # Each tail is worked out from its own end, where it is precise.
        if self.shape == "share":
            above = _binomial_tail(events, size - events, truth)
            below = _binomial_tail(size - events, events, 1 - truth)
        else:
            counts = np.stack([np.maximum(events, TINY), events + 1])
            above = special.gammainc(counts, truth * size).mean(axis=0)
            below = special.gammaincc(counts, truth * size).mean(axis=0)
        deviate = special.ndtri(np.maximum(np.minimum(above, below), TINY))
        return np.where(below < above, deviate, -deviate)

    def _ends(
        self, middle: Floats, coverage: float, deviate: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Where a rising `deviate` reaches each critical value, or else the end of the range."""
        critical: Floats = np.asarray(-special.stdtrit(self.degrees, (1 - coverage) / 2), float)
        if self.shape == "measurement":
            reach = critical * np.sqrt(self.variance)
            return middle - reach, middle + reach
        beyond = bounded(self.shape, 2 * middle + 4 * (1 + critical**2) / self._size)
        low, high = (_root(deviate, side * critical, beyond) for side in (-1, 1))
        return np.minimum(low, middle), np.maximum(high, middle)


def verdicts(z: Floats, limits: tuple[float, ...]) -> NDArray[np.str_]:
    passed = sum(np.abs(z) > special.ndtri((1 + coverage) / 2) for coverage in limits)
    places = VERDICTS.index(WITHIN) + np.where(z < 0, -1, 1) * passed
    return np.array(VERDICTS)[places.astype(np.int64)]


def overdispersion(deviations: Floats, variances: Floats) -> tuple[float, float]:
    """φ, the winsorised mean of z², and τ², the variance between providers' true results.

    This is Spiegelhalter's (2005) additive model. Winsorising keeps an outlier from widening its
    own limits, and φ is divided by what it leaves of a normal variance.
    """
    providers = len(deviations)
    if providers < 2 or not variances.min() > 0:
        return np.nan, 0.0
    precision = 1 / variances
    z = deviations * np.sqrt(precision)
    winsorized = np.clip(z, *np.quantile(z, [_WINSORISED, 1 - _WINSORISED]))
    edge = -special.ndtri(_WINSORISED)
    density = np.exp(-(edge**2) / 2) / np.sqrt(2 * np.pi)
    left = 1 - 2 * edge * density + 2 * _WINSORISED * (edge**2 - 1)
    phi = float(np.mean(winsorized**2) / left)
    weight = precision.sum() - precision @ precision / precision.sum()
    return phi, max(float((providers * phi - (providers - 1)) / weight), 0.0)


def _inside(shape: Shape, mean: Floats) -> Floats:
    low, high = _RANGES[shape]
    return np.clip(mean, low + _EDGE, high - _EDGE)


def _binomial_tail(events: Floats, others: Floats, chance: Floats) -> Floats:
    """The chance of more events, and half that of as many. Neither count need be whole."""
    at_least = special.betainc(np.maximum(events, TINY), others + 1, chance)
    more = special.betainc(events + 1, np.maximum(others, TINY), chance)
    return np.asarray((at_least + more) / 2)


def _root(rising: Callable[[Floats], Floats], target: Floats, top: Floats) -> Floats:
    """By bisection between 0 and `top`."""
    low, high = np.zeros_like(top), top
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        short = rising(middle) < target
        low, high = np.where(short, middle, low), np.where(short, high, middle)
    return np.where(high == top, top, low)
