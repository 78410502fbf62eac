"""Q for the patients who lack a surrogate, from a regression on what they do have.

A pattern's donors are the patients who have all that it has, and more. Its model is a GLM of the
donors' Q, and of its own responders' Y, on the columns W that it has. The patterns are taken from
the fullest to the emptiest, so a donor's Q is always known: these are iterated expectations.
"""

from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve, whitening
from sdglm._arrays import Floats, Ints
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY, ENOUGH_RESPONDERS
from sdglm._design.sample import Sample
from sdglm._families import Family
from sdglm._method.glm import CLOSE, fit_glm

_NUDGE = 1e-4  # on the link scale, for the slope of the family's mean


class PatternModel(NamedTuple):
    """The model that gives Q to the patients of one pattern of gaps.

    Its arrays have a row for each of `rows`: the donors, its responders, its other patients.
    """

    number: int
    rows: Ints
    donors: int  # how many rows they take
    sources: int  # how many the donors and its responders take: the rows that it learns from
    own_level: bool  # whether it has an intercept of its own
    w: Floats  # a constant, then whitened columns
    items: Floats
    eta: Floats  # the linear predictor, without that intercept
    mean: Floats
    slopes: Floats  # (row, outcome column, column of eta): the derivative of the mean


def impute_patterns(
    family: Family, sample: Sample, imputed: Floats
) -> tuple[Floats, list[PatternModel]]:
    """Return Q for everyone, given that of the complete patients, and each pattern's model."""
    if sample.pattern is None:
        return imputed, []
    imputed, models = imputed.copy(), []
    certain = np.flatnonzero(sample.pattern == DECIDED_WITHOUT_SURVEY)
    imputed[certain] = family.inside(sample.y[certain], len(sample.y))
    for number in range(1, len(sample.lacking)):
        if (sample.pattern == number).any():  # a resample can miss a rare pattern
            model = _fit_pattern(family, sample, imputed, number)
            imputed[model.rows[model.donors :]] = model.mean[model.donors :]
            models.append(model)
    return imputed, models


def gives_to(sample: Sample, donor: int, pattern: int) -> bool:
    """Whether the first pattern has all that the second has, and more."""
    return set(sample.lacking[donor]) < set(sample.lacking[pattern])


def _fit_pattern(family: Family, sample: Sample, imputed: Floats, number: int) -> PatternModel:
    assert sample.pattern is not None
    fuller = [other for other in range(number) if gives_to(sample, other, number)]
    donors = np.flatnonzero(np.isin(sample.pattern, fuller))
    members = np.flatnonzero(sample.pattern == number)
    responders = members[members < len(sample.y)]
    rows, sources = np.concatenate([donors, members]), len(donors) + len(responders)
    own_level = sample.own_level[number] and len(responders) > 0
    counts = sample.counts[rows[:sources]]
    # Up to half an event keeps finite its intercept, and any level that only its responders have.
    pseudo = np.full(len(responders), 1 / max(counts[len(donors) :].sum(), ENOUGH_RESPONDERS))
    target = np.vstack([imputed[donors], family.safeguard(sample.y[responders], pseudo)])
    # A donor's Q holds only as much as the responders behind it know.
    weights = counts.copy()
    weights[: len(donors)] *= response_rate(sample, donors)

    w, items = _columns(sample, rows, number, target, weights)
    is_member = np.arange(len(rows)) >= len(donors)
    design = np.column_stack([w, is_member]) if own_level else w
    beta = fit_glm(family, design[:sources], target, weights, tolerance=CLOSE).coefficients
    eta = design @ beta
    if not family.linear:  # an outlier's mean would grow exponentially
        eta = eta.clip(eta[:sources].min(axis=0), eta[:sources].max(axis=0))
    nudges = _NUDGE * np.eye(eta.shape[1])
    slopes = [(family.mean(eta + by) - family.mean(eta - by)) / (2 * _NUDGE) for by in nudges]
    mean = family.inside(family.mean(eta), len(sample.y))
    if own_level:
        eta = eta - np.outer(is_member, beta[-1])
    return PatternModel(
        number, rows, len(donors), sources, own_level, w, items, eta, mean, np.stack(slopes, axis=2)
    )


def response_rate(sample: Sample, rows: Ints) -> float:
    counts = sample.counts[rows]
    return float(counts[rows < len(sample.y)].sum() / counts.sum())


def _columns(
    sample: Sample, rows: Ints, number: int, target: Floats, weights: Floats
) -> tuple[Floats, Floats]:
    """W: X, the pattern's surrogates and a score of its items. Also those items."""
    s = sample.observed.shape[1]
    has = np.setdiff1d(np.arange(s + sample.items.shape[1]), sample.lacking[number])
    known = np.hstack([sample.x[rows], sample.observed[np.ix_(rows, has[has < s])]])
    items = sample.items[np.ix_(rows, has[has >= s] - s)]
    w = _whitened(known)
    if not items.shape[1]:
        return w, items
    # The first stage's score will not do: it holds only what the later surrogates leave out.
    both = np.hstack([items, w])[: len(target)]
    gram, q = (both.T * weights) @ both, items.shape[1]
    gram[:q, :q] += q * np.eye(q)  # a ridge of one responder for each item
    score = items @ solve(gram, (both.T * weights) @ target)[:q]
    return _whitened(np.hstack([known, score / target.std(axis=0).max()])), items


def _whitened(columns: Floats) -> Floats:
    """So that a ridge ignores how the columns are coded."""
    white = (columns - columns.mean(axis=0)) @ whitening(columns)
    return np.column_stack([np.ones(len(columns)), white])
