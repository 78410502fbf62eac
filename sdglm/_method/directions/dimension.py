"""Fit an index from scratch, choosing its dimension and bandwidth by cross-validation."""

from dataclasses import dataclass

import numpy as np

from sdglm._algebra import unwhitening, whitening
from sdglm._arrays import WIDE, Floats, Ints, evenly_spaced
from sdglm._factored import Matrix, column_means
from sdglm._method.directions.projection import (
    Projection,
    gauss_newton,
    project_onto,
    with_bandwidth,
)
from sdglm._method.directions.screening import promising_span
from sdglm._method.directions.starts import reduce
from sdglm._settings import Arithmetic, Reduction
from sdglm._smoothing.local_linear import local_linear
from sdglm._smoothing.smoother import Points

MOST_AUTOMATIC = 3  # beyond it the kernel sums take quadratic time
_WIDTHS = (0.8, 1.2, 1.8, 2.7)  # times n^(-1/(d+4))
_FIRST_WIDTH = 2.5  # wide, so that a poor start can still be turned
# Rows used for a starting value, and for tuning. The final steps use every responder.
_START_ROWS, _TUNING_ROWS = 1_000, 5_000
_RESPONDERS_PER_PARAMETER = 5  # of Γ: with fewer, no further direction is tried
_START_ROWS_PER_COLUMN = 40  # more rows for more columns
_FIRST_STEPS, _FINAL_STEPS, _TUNING_STEPS = 3, 10, 2  # of Gauss-Newton, at most
_WORTH_A_STEP = 0.02  # of one patient's share of the criterion
_CLEAR = 2.0  # standard errors of a difference in held-out error
_LEAST_GAIN = 0.005  # of the held-out error: with many patients any gain is significant
_ROUNDING = 1e-9  # of the outcome's variance: errors closer than this are equal
# The points at which a starting value's local fits are made.
_ANCHORS, _TUNING_ANCHORS = 200, 100


@dataclass(frozen=True)
class DimensionChoice:
    dimension: int
    errors: Floats  # each tuning row's held-out squared error at that dimension
    informative: bool  # whether the chosen index predicts better than the mean


def fit_projection(
    t: Matrix,
    y: Floats,
    everyone: Matrix,
    fold: Ints,
    d: int,
    needed: int,
    reduction: Reduction,
    arithmetic: Arithmetic,
) -> Projection:
    """Estimate an index of `d` directions, and choose its bandwidth.

    `t` and `y` are the rows to learn from, `everyone` the rows that the grid must cover.

    Only the `needed` directions that move the mean are refined. Least squares knows nothing
    about any others, and would turn them at random.
    """
    counts, white = np.ones(len(t)), whitening(t)
    rule = len(t) ** (-1 / (d + 4))
    start = _start(t, y, white, d, reduction, arithmetic, _ANCHORS)
    basis = start if needed == d else _start(t, y, white, needed, reduction, arithmetic, _ANCHORS)
    basis = _completed(_refine(basis, white, t, y, _FIRST_WIDTH * rule, _FIRST_STEPS), start)
    projection = project_onto(basis, white, t, everyone, rule)
    points = Points(projection.place(t), counts, fold, int(fold.max()) + 1)
    errors = [
        _held_out(with_bandwidth(projection, width * rule), points, y, points, y)
        for width in _WIDTHS
    ]
    # The widest within two standard errors of the best: Γ has seen these rows, which flatters
    # a narrow kernel.
    excess = np.array(errors) - min(errors, key=np.sum)
    noise = _CLEAR * excess.std(axis=1) / len(y) ** 0.5
    close = excess.mean(axis=1) <= noise + _ROUNDING * y.var()
    bandwidth = max(np.compress(close, _WIDTHS)) * rule
    basis = _completed(_refine(basis[:, :needed], white, t, y, bandwidth, _FINAL_STEPS), start)
    # The sign is arbitrary; this one makes the index rise with the outcome.
    basis = basis * np.where((y[:, -1] - y[:, -1].mean()) @ t @ white @ basis < 0, -1, 1)
    return project_onto(basis, white, t, everyone, bandwidth)


def _completed(basis: Floats, span: Floats) -> Floats:
    """`basis`, then the directions of `span` that are furthest from it."""
    rest = np.linalg.svd(span - basis @ (basis.T @ span), full_matrices=False)[0]
    return np.hstack([basis, rest[:, : span.shape[1] - basis.shape[1]]])


def _start(
    t: Matrix,
    y: Floats,
    white: Floats,
    d: int,
    reduction: Reduction,
    arithmetic: Arithmetic,
    anchors: int,
) -> Floats:
    if d == white.shape[1] == 1:
        return np.eye(1)
    span = None
    screens = arithmetic >= Arithmetic.SECOND_RELEASE
    if screens and t.shape[1] > WIDE and reduction != "sir":  # which makes no local fits
        span = promising_span(t, y, white, d)
        white = white @ span
    columns = t.shape[1] if span is None else span.shape[1]
    rows = evenly_spaced(len(t), max(_START_ROWS, _START_ROWS_PER_COLUMN * columns))
    basis = reduce((t[rows] - column_means(t)) @ white, y[rows], d, reduction, anchors)
    return basis if span is None else span @ basis


def _refine(
    basis: Floats, white: Floats, t: Matrix, y: Floats, bandwidth: float, steps: int
) -> Floats:
    """Gauss-Newton steps, halved whenever the criterion rises."""
    counts, unwhiten = np.ones(len(t)), unwhitening(white)
    projection = project_onto(basis, white, t, t, bandwidth)
    best, lowest, step = projection.directions, np.inf, np.zeros_like(projection.directions)
    for _ in range(steps + 1):
        trial = Projection(best + step, projection.free, projection.centre, projection.smoother)
        onward, _, criterion = gauss_newton(trial, t, y, counts)
        if criterion >= lowest:
            step = step / 2
            continue
        settled = lowest - criterion < _WORTH_A_STEP * criterion / len(t)
        best, lowest, step = trial.directions, criterion, onward
        if settled:
            break
    left, _, right = np.linalg.svd(unwhiten @ best, full_matrices=False)
    orthonormal: Floats = left @ right
    return orthonormal


def _held_out(
    projection: Projection, source: Points, y: Floats, at: Points, truth: Floats
) -> Floats:
    level = local_linear(projection.smoother, source, y, at).level
    return _squared(truth - level.clip(y.min(axis=0), y.max(axis=0)))


def _squared(residuals: Floats) -> Floats:
    squares: Floats = (residuals**2).sum(axis=1)
    return squares + residuals.sum(axis=1) ** 2 if residuals.shape[1] > 1 else squares


def select_dimension(
    t: Matrix,
    y: Floats,
    fold: Ints,
    reduction: Reduction,
    arithmetic: Arithmetic,
    margin: float = 1.0,
) -> DimensionChoice:
    """Add directions while each lowers the held-out error by more than `margin` standard errors.

    Γ is estimated again without each fold, or every further direction would seem to help.
    """
    rows = evenly_spaced(len(t), _TUNING_ROWS)
    t, y, fold = t[rows], y[rows], fold[rows]
    q = whitening(t).shape[1]
    most = min(MOST_AUTOMATIC, q, max(1, len(t) // (_RESPONDERS_PER_PARAMETER * max(q, 1))))
    baseline, errors = (_cross_validate(t, y, fold, d, reduction, arithmetic) for d in (0, 1))
    d = 1
    while d < most:
        onward = _cross_validate(t, y, fold, d + 1, reduction, arithmetic)
        # Where one direction shows nothing, two together still may.
        if not _clearly_lower(onward, errors, baseline, margin):
            break
        d, errors = d + 1, onward
    return DimensionChoice(d, errors, _clearly_lower(errors, baseline, baseline, margin))


def needed_directions(
    t: Matrix, y: Floats, fold: Ints, d: int, reduction: Reduction, arithmetic: Arithmetic
) -> int:
    """Return how many of the `d` directions that the user asked for clearly move the mean."""
    if d == 1:
        return 1
    found = select_dimension(t, y, fold, reduction, arithmetic, margin=_CLEAR).dimension
    return d if found == MOST_AUTOMATIC else min(found, d)


def _clearly_lower(errors: Floats, current: Floats, baseline: Floats, margin: float) -> bool:
    gain = min(current, baseline, key=np.sum) - errors
    noise = margin * gain.std() / len(gain) ** 0.5
    return bool(gain.mean() > max(noise, _LEAST_GAIN * current.mean(), _ROUNDING * baseline.mean()))


def _cross_validate(
    t: Matrix, y: Floats, fold: Ints, d: int, reduction: Reduction, arithmetic: Arithmetic
) -> Floats:
    """Each row's squared error when its fold is held out."""
    errors = np.empty(len(t))
    for k in np.unique(fold):
        seen, test = np.flatnonzero(fold != k), np.flatnonzero(fold == k)
        seen_t, seen_y = t[seen], y[seen]
        white = whitening(seen_t)
        if d == 0 or white.shape[1] < d or not np.ptp(seen_y, axis=0).any():
            errors[test] = _squared(y[test] - seen_y.mean(axis=0))
            continue
        bandwidth = _FIRST_WIDTH * len(seen_t) ** (-1 / (d + 4))
        basis = _start(seen_t, seen_y, white, d, reduction, arithmetic, _TUNING_ANCHORS)
        basis = _refine(basis, white, seen_t, seen_y, bandwidth, _TUNING_STEPS)
        projection = project_onto(basis, white, seen_t, t, bandwidth)
        points = Points(projection.place(t), np.ones(len(t)), fold, 1)
        errors[test] = _held_out(projection, points.part(seen), seen_y, points.part(test), y[test])
    return errors
