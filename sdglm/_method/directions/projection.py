"""An index U = TΓ with its smoother, and the Gauss-Newton steps that refine Γ."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import Floats, evenly_spaced
from sdglm._compile import MATRIX, OUT, OUT_CUBE, REAL, VECTOR, compiled
from sdglm._factored import Factored, Matrix, as_array, column_means, recombined, weighted_gram
from sdglm._smoothing.local_linear import less_local_means, local_linear
from sdglm._smoothing.smoother import MOST_BINNED, Points, Smoother

_DAMPING = 0.01  # of the mean curvature, so that a flat direction takes no wild step
_LONGEST_STEP = 0.75  # as the tangent of the angle through which Γ turns
_WIDEST = 6.0  # in robust SDs: an outlier is placed here rather than coarsening the grid
# A replicate takes further steps while the last one turned Γ by more than this. With few
# responders a single step falls short, and the intervals come out too narrow.
_SETTLED_TURN, _MOST_REFIT_STEPS = 0.25, 5
_SCALING_ROWS = 20_000  # enough for a robust SD to 1%
_TAIL = 100  # one row in this many, at each end, is pulled in for the robust SD
_NO_SPREAD = 1e-8  # an index whose bulk varies less, on whitened T, is left unscaled
_MARGIN = 0.3  # in SDs, beyond the furthest patient: room for a replicate's Γ to turn
_NO_FOLDS = np.zeros(0, np.int64)


@dataclass(frozen=True)
class Projection:
    """Holds Γ, with what is needed to place patients on the index and to smooth along it."""

    directions: Floats  # Γ, a row for each column of T
    free: Floats  # the directions, orthogonal to Γ after whitening, in which Γ can move
    centre: Floats  # of T
    smoother: Smoother

    def place(self, t: Matrix) -> Floats:
        u: Floats = t.dot(self.directions)
        _centre_and_clip(u, self.centre.dot(self.directions), self.smoother.limit)
        return u


@compiled(OUT, VECTOR, REAL)
def _centre_and_clip(u: Floats, centre: Floats, limit: float) -> None:
    for i in range(len(u)):
        for a in range(len(centre)):
            value = u[i, a] - centre[a]
            u[i, a] = limit if value > limit else -limit if value < -limit else value


def project_onto(
    basis: Floats, whitening: Floats, t: Matrix, everyone: Matrix, bandwidth: float
) -> Projection:
    """Scale an orthonormal basis of the whitened space to a robust SD of 1 over `t`."""
    d = basis.shape[1]
    directions = whitening @ basis
    u = t[evenly_spaced(len(t), _SCALING_ROWS)] @ directions
    ordered = np.sort(u, axis=0)
    tail = 1 + len(u) // _TAIL
    bulk = u.clip(ordered[tail], ordered[-1 - tail])
    scale = np.where(bulk.std(axis=0) > _NO_SPREAD, bulk.std(axis=0), 1.0)
    directions = directions / scale
    # The point whose index is the bulk's mean, as near to T's mean as possible.
    centre = column_means(t)
    excess = centre @ directions - bulk.mean(axis=0) / scale
    centre = centre - directions @ np.linalg.solve(directions.T @ directions, excess)
    reach = np.abs(everyone @ directions - centre @ directions).max()
    free = whitening @ np.linalg.qr(basis, mode="complete")[0][:, d:] / scale.mean()
    limit = min(np.ceil((reach + _MARGIN) * 2) / 2, _WIDEST)  # in half SDs, so that grids recur
    return Projection(directions, free, centre, Smoother(float(limit), bandwidth))


class GaussNewtonStep(NamedTuple):
    change: Floats
    turn: float
    criterion: float  # before the step


def gauss_newton(projection: Projection, t: Matrix, y: Floats, counts: Floats) -> GaussNewtonStep:
    """A step for Γ on the profile least squares criterion."""
    u = projection.place(t)
    across, smoother = recombined(t, projection.free), projection.smoother
    points = Points(u, counts, _NO_FOLDS, 1)
    if isinstance(across, Factored) and u.shape[1] <= MOST_BINNED:
        fit = local_linear(smoother, points, y, points)
        across = less_local_means(smoother, u, counts, across)
    else:
        across = as_array(across)
        fit = local_linear(smoother, points, y, points, across)
        across -= fit.means
    residuals, slope = np.subtract(y, fit.level, order="C"), np.ascontiguousarray(fit.slope)
    _weigh(residuals, slope, u, counts, smoother.limit)
    if y.shape[1] > 1:
        slope, residuals = _with_reference_class(slope), _with_reference_class(residuals)
    criterion = float(np.vdot(residuals, residuals))
    if not across.shape[1]:
        return GaussNewtonStep(np.zeros_like(projection.directions), 0.0, criterion)
    turn = solve(*_normal_equations(slope, across, residuals), _DAMPING)
    length = float(turn.dot(turn)) ** 0.5
    turn *= _LONGEST_STEP / max(length, _LONGEST_STEP)
    return GaussNewtonStep(projection.free.dot(turn.reshape(u.shape[1], -1).T), length, criterion)


@compiled(OUT, OUT_CUBE, MATRIX, VECTOR, REAL)
def _weigh(residuals: Floats, slope: Floats, u: Floats, counts: Floats, limit: float) -> None:
    """Multiply both by √count. A patient held at the grid's edge does not move with Γ."""
    for i in range(len(u)):
        root = math.sqrt(counts[i])
        for k in range(slope.shape[1]):
            residuals[i, k] *= root
            for a in range(slope.shape[2]):
                slope[i, k, a] *= root if abs(u[i, a]) < limit else 0.0


def _normal_equations(slope: Floats, across: Matrix, residuals: Floats) -> tuple[Floats, Floats]:
    """JᵀJ and Jᵀr, where J has slope ⊗ across for each patient and outcome column."""
    if not isinstance(across, Factored):
        jacobian = (slope[:, :, :, None] * across[:, None, None, :]).reshape(residuals.size, -1)
        return jacobian.T.dot(jacobian), residuals.ravel().dot(jacobian)
    d, products = slope.shape[2], np.einsum("ika,ikb->abi", slope, slope)
    grams = {(a, b): weighted_gram(across, products[a, b]) for a in range(d) for b in range(a + 1)}
    curvature = np.block([[grams[max(a, b), min(a, b)] for b in range(d)] for a in range(d)])
    return curvature, (np.einsum("ika,ik->ai", slope, residuals) @ across).ravel()


def _with_reference_class(values: Floats) -> Floats:
    """Every class counts alike, so that the choice of reference does not move Γ."""
    return np.concatenate([values, -values.sum(axis=1, keepdims=True)], axis=1)


def refit_projection(projection: Projection, t: Matrix, y: Floats, counts: Floats) -> Projection:
    """Refit Γ on a resample, starting from the full sample's and holding the smoother."""
    for _ in range(_MOST_REFIT_STEPS):
        step, turn, _ = gauss_newton(projection, t, y, counts)
        projection = Projection(
            projection.directions + step, projection.free, projection.centre, projection.smoother
        )
        if turn < _SETTLED_TURN:
            break
    return projection


def with_bandwidth(projection: Projection, bandwidth: float) -> Projection:
    return replace(projection, smoother=replace(projection.smoother, bandwidth=bandwidth))
