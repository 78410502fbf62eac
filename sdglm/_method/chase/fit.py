"""From the fit to those who answered unasked to the one that allows for a chase."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._design.chase.chased import Chase
from sdglm._design.problem import Problem
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.chase.offset import FINE, ROUGH, OffsetGlm, ridge_of
from sdglm._method.chase.reach import design_weights, others_stood_for, share_not_reached
from sdglm._method.chase.shift import measure_shift, scale_of
from sdglm._method.glm import score

# As a prior's precision. It keeps a tilt finite where a level's non-responders are too few to
# carry its correction.
_TILT_RIDGE = 0.25


@dataclass(frozen=True)
class ChaseFit:
    """Holds the outcomes as a chase completes them, in the rows of the sample or a resample."""

    shift: Floats  # (term, outcome column): δ₀ and then the slopes, on the link scale
    at_random: Floats  # Y for a responder, and otherwise Q₁ with the method's correction in it
    expected: Floats  # Y for a responder, and otherwise Q₀
    completed: Floats  # `expected`, with the reached patients' own Y
    reached: Ints  # their rows
    weights: Floats  # 1 / (p c) for each of them
    values: Floats  # β̃ for each target
    values_at_random: Floats  # the same without the chase
    _chase: Chase
    _sample: Sample

    @cached_property
    def not_reached(self) -> Floats:
        """The share of each patient's outcome that rests on those drawn and not reached."""
        return share_not_reached(self._chase, self._sample)


def fit_chase(
    problem: Problem,
    sample: Sample,
    chase: Chase,
    imputed: Floats | None,
    values: Floats,
    generator: np.random.Generator | None = None,
) -> ChaseFit:
    """Return the fit with the chase, given the responders' Q and β̃. With no Q, the GLM's serves.

    A replicate gives a generator, so that its spread allows for what the ridge leaves.
    """
    if len(chase.reached) < 2:
        raise FloatingPointError("the resample has almost nobody who was reached")
    family, x, counts = FAMILIES[problem.family], sample.x_matrix, sample.counts
    (n1, m), p, reached = sample.y.shape, x.shape[1], chase.reached
    beta = values[: p * m].reshape(m, p).T
    linear = x.dot(beta)
    fitted = family.mean(linear)
    q = fitted if imputed is None else imputed
    last_step = FINE if generator is None else ROUGH
    eta = _with_correction(problem, sample, chase, q, fitted, last_step)

    weights = design_weights(chase, sample, last_step)
    others = others_stood_for(weights, counts[reached], counts[n1:].sum())
    # Scaled so that they add up to the effective number reached, against which the ridge counts.
    others *= (counts[reached] @ others) / (counts[reached] @ others**2)
    model = OffsetGlm(family, x[reached], eta[reached - n1], counts[reached] * others, last_step)
    shift = measure_shift(model, chase, scale_of(family, sample.y, q[:n1], counts[:n1]), generator)

    at_random = np.concatenate([sample.y, family.mean(eta)])
    expected = np.concatenate([sample.y, family.mean(eta + x[n1:].dot(shift))])
    completed = expected.copy()
    completed[reached] = chase.y
    everyone = OffsetGlm(family, x, linear, counts, last_step)
    totals = score(x, _guarded(problem, sample, completed), counts)
    moved = everyone.fit(totals, np.zeros((p * m, p * m)))
    return ChaseFit(
        shift=shift,
        at_random=at_random,
        expected=expected,
        completed=completed,
        reached=reached,
        weights=weights,
        values=values + problem.targets @ moved.T.ravel(),
        values_at_random=values,
        _chase=chase,
        _sample=sample,
    )


def _with_correction(
    problem: Problem, sample: Sample, chase: Chase, q: Floats, fitted: Floats, last_step: float
) -> Floats:
    """The non-responders' link(Q), tilted along X until the GLM of everyone's outcomes is β̃."""
    family, x, counts = FAMILIES[problem.family], sample.x_matrix, sample.counts
    n1, m = sample.y.shape
    outcomes = np.concatenate([sample.y, family.inside(q[n1:], counts[:n1].sum())])
    lacking = score(x, fitted - _guarded(problem, sample, outcomes), counts)
    model = OffsetGlm(family, x[n1:], family.link(outcomes[n1:]), counts[n1:], last_step)
    totals = score(model.x, outcomes[n1:], model.weights) + lacking
    ridge = ridge_of(chase, 1.0, 1.0, m) * (0.0 if family.linear else _TILT_RIDGE)
    return model.offset + model.x.dot(model.fit(totals, ridge))


def _guarded(problem: Problem, sample: Sample, outcomes: Floats) -> Floats:
    """With as much of the safeguard against separation as the one-step estimate has."""
    guarded = FAMILIES[problem.family].safeguard(outcomes, sample.pseudo)
    return guarded if problem.thin else (outcomes + guarded) / 2
