"""Whom the patients who were drawn, and those who were reached, stand for."""

import numpy as np

from sdglm._arrays import Floats
from sdglm._design.chase.chased import Chase
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.chase.offset import OffsetGlm, ridge_of
from sdglm._method.glm import score

_SLOPE_SD = 0.3  # how far the log odds of being reached are expected to differ between two levels
_LEAST_OTHERS = 1e-3  # so that the shift is still measured where every non-responder was reached


def design_weights(chase: Chase, sample: Sample, last_step: float) -> Floats:
    """Return 1 / (p c) for those reached. c is from a logistic model with ridged slopes."""
    drawn = np.flatnonzero(chase.chance > 0)
    if len(drawn) == len(chase.reached):
        return 1 / chase.chance[drawn]
    places, family = drawn.searchsorted(chase.reached), FAMILIES["binomial"]
    x, counts, reached = sample.x_matrix[drawn], sample.counts[drawn], np.zeros((len(drawn), 1))
    reached[places] = 1
    overall = family.link(counts[None] @ reached / counts.sum())
    ridge = ridge_of(chase, 0.0, 1 / _SLOPE_SD**2, 1)
    model = OffsetGlm(family, x, np.full_like(reached, overall.item()), counts, last_step)
    slopes = model.fit(score(x, reached, counts), ridge)
    reach = family.mean(overall + x.dot(slopes))[places, 0]
    return np.asarray(1 / (chase.chance[chase.reached] * reach))


def others_stood_for(weights: Floats, counts: Floats, non_responders: float) -> Floats:
    """Return how many non-responders each patient stands for, besides themselves."""
    others: Floats = np.maximum(weights * (non_responders / (counts @ weights)) - 1, _LEAST_OTHERS)
    return others


def share_not_reached(chase: Chase, sample: Sample) -> Floats:
    """Return the share of each outcome that is assumed because some of those drawn were missed."""
    n1, drawn = len(sample.y), np.flatnonzero(chase.chance > 0)
    share, counts = np.zeros(sample.size), sample.counts[drawn]
    share[drawn] = 1
    share[chase.reached] = 0
    others = counts * others_stood_for(1 / chase.chance[drawn], counts, sample.counts[n1:].sum())
    undrawn = ~(chase.chance[n1:] > 0)
    share[n1:][undrawn] = others @ share[drawn] / others.sum()
    return share
