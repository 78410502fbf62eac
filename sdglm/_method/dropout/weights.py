"""Weights that correct each pattern's Q: α on its own responders, and ω on its donors.

A pattern's patients have a load L, which is A at first. Its responders and donors are weighted to
match that load on everything through which its model can be wrong to first order. A donor's ω
adds Σ ω (Q − Q₀) to the estimate, where Q₀ is the pattern's model, and so adds ω to the donor's own
load. The patterns are therefore taken from the emptiest to the fullest. The patients who lack
nothing come last, and the method weights them for their load as it would for A.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sdglm._algebra import solve
from sdglm._arrays import TINY, Floats
from sdglm._design.patterns import DECIDED_WITHOUT_SURVEY
from sdglm._design.sample import Sample
from sdglm._families import FAMILIES
from sdglm._method.balancing import MOST_LEVERAGE, PSEUDO_RESPONDERS, splines
from sdglm._method.dropout.model import PatternModel, gives_to, response_rate
from sdglm._method.glm import fit_glm

_RIDGE = 0.5  # in responders, on whitened columns
_LEVEL_RIDGE = 0.001  # next to none: a pattern's level is never borrowed
# A pattern's slopes are drawn towards its donors' by at most this many responders' worth, so
# that they become its own as its responders grow.
_MOST_BORROWED = 1_000.0
_LEAST_BORROWED = 2.0  # keeps a few responders from having to balance every column alone
_ROWS_PER_COLUMN = 5  # with fewer, the odds of standing in for a non-responder are taken as even
_ODDS_TOLERANCE = 1e-2  # on the log odds: 1% of a weight
_NO_SPREAD = 1e-8  # a linear predictor that varies less, beside its size, is constant


class PatternBalance(NamedTuple):
    """For one pattern and one outcome column, with the rows of its model."""

    basis: Floats  # B
    freedom: Floats  # for the sources: how freely each one's weight moves, per patient
    gram: Floats  # Σ freedom B Bᵀ, with the ridge


class PatternWeights(NamedTuple):
    """One pattern's model, with the weights on its donors and on its own responders."""

    model: PatternModel
    values: Floats  # (source, outcome column × target): ω for the donors, then α
    balances: list[PatternBalance]  # for each outcome column


class PatternAdjustment(NamedTuple):
    load: Floats  # A + Σ ω, for everyone
    term: Floats  # Σ ω (Q − Q₀), for each target
    patterns: list[PatternWeights]


def adjust_for_patterns(
    sample: Sample, models: Sequence[PatternModel], imputed: Floats, a: Floats, *, model_odds: bool
) -> PatternAdjustment:
    """Pass each pattern's share of any columns A to its donors and its own responders.

    With `model_odds` the weights start from a logistic model of the gap.
    """
    m = sample.y.shape[1]
    load, term, done = a.copy(), np.zeros(a.shape[1] // m), list[PatternWeights]()
    for model in reversed(models):
        # Its load as a function of W, which the donors have too.
        own_load = a.copy()
        for other in done:
            if gives_to(sample, model.number, other.model.number):
                given = other.model.donors
                own_load[other.model.rows[:given]] += other.values[:given]
        found = _weights(sample, model, own_load[model.rows], model_odds=model_odds)
        donors, omega = model.rows[: model.donors], found.values[: model.donors]
        load[donors] += omega
        residuals = (imputed[donors] - model.mean[: model.donors]) * sample.counts[donors, None]
        term += residuals.ravel() @ omega.reshape(residuals.size, -1)
        done.append(found)
    return PatternAdjustment(load, term, done[::-1])


def with_own_weights(sample: Sample, alpha: Floats, adjustment: PatternAdjustment) -> Floats:
    """Return the method's α, with that of the responders outside its stages put in."""
    assert sample.pattern is not None
    alpha = alpha.copy()
    certain = np.flatnonzero(sample.pattern == DECIDED_WITHOUT_SURVEY)
    alpha[certain] = adjustment.load[certain]
    for model, values, _ in adjustment.patterns:
        alpha[model.rows[model.donors : model.sources]] = values[model.donors :]
    return alpha


def add_pattern_scores(
    sample: Sample, patterns: Sequence[PatternWeights], column: int, imputed: Floats, scores: Floats
) -> None:
    """Add ω (Q − Q₀) and α (Y − Q₀) for one outcome column to the influence values.

    As among those who lack nothing, Q₀ takes up the part of the residuals that was balanced.
    `imputed` has that done for them, and gets it here for each pattern in turn.
    """
    for model, values, balances in patterns:
        basis, freedom, gram = balances[column]
        sources, seen = model.rows[: model.sources], basis[: model.sources]
        outcomes = np.append(
            imputed[sources[: model.donors]], sample.y[sources[model.donors :], column]
        )
        weights = freedom * sample.counts[sources]
        residuals = outcomes - model.mean[: model.sources, column]
        explained = basis @ solve(gram, seen.T @ (weights * residuals))
        leverage = weights * np.einsum("ij,ij->i", seen @ np.linalg.inv(gram), seen)
        rest = (residuals - explained[: model.sources]) / (1 - np.minimum(leverage, MOST_LEVERAGE))
        scores[sources] += np.hsplit(values, len(balances))[column] * rest[:, None]
        imputed[model.rows[model.donors :]] = (model.mean[:, column] + explained)[model.donors :]


def _weights(
    sample: Sample, model: PatternModel, load: Floats, *, model_odds: bool
) -> PatternWeights:
    """base × L + freedom × Bλ, where λ makes the sources match the pattern's patients on L × B."""
    counts, donors, sources = sample.counts[model.rows], model.donors, model.sources
    borrowed = _borrowed(sample, model)
    base, freedom = _base_weights(sample, model, borrowed, model_odds=model_odds)
    excess = np.where(np.arange(len(counts)) < donors, 0.0, counts)
    excess[:sources] -= base * counts[:sources]
    # As in `balancing.py`, a level's lone source must not get an enormous weight.
    weights = PSEUDO_RESPONDERS * sample.pseudo[model.rows] * counts * len(sample.y) / sample.size
    weights[:sources] += freedom * counts[:sources]
    values, balances = [], []
    for column, part in enumerate(np.hsplit(load, sample.y.shape[1])):
        basis, ridge = _basis(model, column, borrowed)
        gram = (basis.T * weights) @ basis + np.diag(ridge)
        multipliers = solve(gram, basis.T @ (excess[:, None] * part))
        values.append(
            base[:, None] * part[:sources] + freedom[:, None] * (basis[:sources] @ multipliers)
        )
        balances.append(PatternBalance(basis, freedom, gram))
    return PatternWeights(model, np.hstack(values), balances)


def _basis(model: PatternModel, column: int, borrowed: float) -> tuple[Floats, Floats]:
    """B and its ridge: splines of η, and the mean's slope times W and the items.

    A pattern with its own level also has that level and, under a heavier ridge, its own slopes.
    """
    spread = model.eta.std(axis=0)
    varies = spread > _NO_SPREAD * np.abs(model.eta).max()
    u = (model.eta - model.eta.mean(axis=0)) / np.where(varies, spread, np.inf)
    smooth = splines(u, model.sources)
    slopes = model.slopes[:, column].T
    slopes = slopes / (np.sqrt((slopes**2).mean(axis=1, keepdims=True)) + TINY)
    along_w = [slope[:, None] * model.w for slope in slopes]
    shared = np.hstack([smooth, *along_w, *(slope[:, None] * model.items for slope in slopes)])
    if not model.own_level:
        return shared, np.full(shared.shape[1], _RIDGE)
    own = np.hstack([slopes.T, smooth, *along_w])
    own[: model.donors] = 0
    ridge = np.full(shared.shape[1] + own.shape[1], borrowed)
    ridge[: shared.shape[1]] = _RIDGE
    ridge[shared.shape[1] : shared.shape[1] + len(slopes)] = _LEVEL_RIDGE
    return np.hstack([shared, own]), ridge


def _borrowed(sample: Sample, model: PatternModel) -> float:
    """How many responders' worth of the donors' slopes it takes: fewer if its own reject them."""
    if not model.own_level:
        return np.inf
    own = slice(model.donors, model.sources)
    counts, statistic, degrees = sample.counts[model.rows[own]], 0.0, 0
    for column, y in enumerate(sample.y[model.rows[own]].T):
        root = np.sqrt(model.slopes[own, column, column] + TINY)
        residuals = np.sqrt(counts) * (y - model.mean[own, column]) / root
        design = (np.sqrt(counts) * root)[:, None] * model.w[own]
        fit, _, rank, _ = np.linalg.lstsq(design, residuals, rcond=_NO_SPREAD)
        statistic += ((design @ fit) ** 2).sum() / (residuals @ residuals / counts.sum() + TINY)
        degrees += int(rank) - 1
    by_chance = degrees + (2 * degrees) ** 0.5  # the statistic's mean and one SD
    by_chance *= counts @ counts / counts.sum()  # a resample's copies inflate it, about twofold
    if statistic <= by_chance or not degrees:
        return _MOST_BORROWED
    share = (by_chance / statistic) ** 2
    return float(np.clip(counts.sum() * share / (1 - share), _LEAST_BORROWED, _MOST_BORROWED))


def _base_weights(
    sample: Sample, model: PatternModel, borrowed: float, *, model_odds: bool
) -> tuple[Floats, Floats]:
    """For each source: how many of the pattern's patients it stands for at first, and its freedom.

    The variance is least if its responders weigh as much as any other, and the donors take the
    rest. The less is borrowed, the nearer its responders come to standing for it alone.
    """
    counts, donors, sources = sample.counts[model.rows], model.donors, model.sources
    patients, responders = counts[donors:].sum(), counts[donors:sources].sum()
    even = min(patients, responders / response_rate(sample, model.rows))
    carried = even + (patients - even) * responders / (responders + borrowed)
    odds = np.ones(sources)
    if model_odds and sources < len(counts):
        for part in (slice(donors), slice(donors, sources)):
            odds[part] = _relative_odds(model.w[part], counts[part], model, counts)
    base, freedom = odds * (patients - carried) / counts[:donors].sum(), odds.copy()
    base[donors:] = 1 + odds[donors:] * (carried / max(responders, 1) - 1)
    freedom[:donors] *= response_rate(sample, model.rows[:donors])
    if model.own_level:
        # Patterns lean on the same donors, and tend to pull the same way, so each gets its share.
        assert sample.pattern is not None
        leaning = np.isin(sample.pattern, np.flatnonzero(sample.own_level)) & (sample.pattern > 0)
        freedom[:donors] *= patients / sample.counts[leaning].sum()
    return base, freedom


def _relative_odds(w: Floats, counts: Floats, model: PatternModel, every_count: Floats) -> Floats:
    """How like the pattern's non-responders each of these rows is, with a mean of 1."""
    unseen = model.w[model.sources :]
    if min(len(w), len(unseen)) < _ROWS_PER_COLUMN * w.shape[1]:
        return np.ones(len(w))
    binomial, both = FAMILIES["binomial"], np.vstack([w, unseen])
    is_unseen = (np.arange(len(both)) >= len(w))[:, None].astype(np.float64)
    target = binomial.safeguard(is_unseen, np.full(len(both), w.shape[1] / len(both)))
    weights = np.append(counts, every_count[model.sources :])
    chance = fit_glm(binomial, both, target, weights, tolerance=_ODDS_TOLERANCE).mean[: len(w), 0]
    odds = chance / np.maximum(1 - chance, 1 / len(both))
    relative: Floats = odds * counts.sum() / (counts @ odds)
    return relative
