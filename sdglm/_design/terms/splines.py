"""Natural cubic splines, coded so that a coefficient compares one knot with the reference knot."""

import math

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import public_error

_TAIL = 0.05  # the share of patients beyond each outer knot


def spline_basis(values: Floats, knots: tuple[float, ...]) -> Floats:
    """A column for each knot, which is 1 there and 0 at the others.

    Beyond the outer knots each goes on as a straight line, so any value can be scored.
    """
    from scipy.interpolate import CubicSpline  # slow to import, and most models have no spline

    spline = CubicSpline(knots, np.eye(len(knots)), bc_type="natural")
    inside = values.clip(knots[0], knots[-1])
    return np.asarray(spline(inside) + spline(inside, 1) * (values - inside)[:, None])


def reference_knot(knots: tuple[float, ...]) -> int:
    """Return the place of the middle knot, where the data are."""
    return (len(knots) - 1) // 2


def choose_knots(name: str, values: Floats, terms: int) -> tuple[float, ...]:
    """Near evenly spaced quantiles. Round numbers give no patient away, and seldom move."""
    shares = np.linspace(_TAIL, 1 - _TAIL, terms + 1)
    # Where many patients share a value, quantiles coincide; those of the distinct values do not.
    for pool in (values, np.unique(values)):
        exact = np.quantile(pool, shares, method="nearest")
        gaps = np.diff(exact)
        if not gaps.all():
            continue
        room = np.minimum(np.r_[gaps, np.inf], np.r_[np.inf, gaps]).clip(max=gaps.sum() / 4)
        for fineness in (1, 3):  # a third of the room cannot bring two knots together
            knots = tuple(map(_rounded, exact, room / fineness))
            if (np.diff(knots) > gaps / 2).all():
                return knots
    raise public_error(
        f"Column {name!r} has too few distinct values for a spline of {terms} terms. "
        "Ask for fewer in `splines`, or remove it there."
    )


def usual_value(values: Floats) -> float:
    """A round number near the median; 0 for a flag, whose 0 is its reference."""
    low, middle, high = np.quantile(values, [_TAIL, 0.5, 1 - _TAIL], method="nearest")
    if np.isin(values, (0, 1)).all() or values.min() == values.max():
        return 0.0
    return _rounded(middle, (high - low or values.std()) / 3)


def round_step(most: float) -> float:
    """Return the largest of 1, 2 or 5 times a power of ten that is at most `most`."""
    power = 10.0 ** math.floor(math.log10(most))
    return next((times * power for times in (5, 2) if times * power <= most), power)


def _rounded(value: float, most: float) -> float:
    step = round_step(most)
    return float(f"{round(value / step) * step:.15g}")
