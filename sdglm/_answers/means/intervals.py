"""Intervals for means that stay in the outcome's range, and hold with few responders or events."""

from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._answers.means.groups import Contributions
from sdglm._arrays import TINY, Floats, Ints
from sdglm._families import Family
from sdglm._method.grouping import Grouping

# A variance that rests on few events is drawn towards that of the weights alone, by this many.
_PRIOR_EVENTS = 2.0


class Precision(NamedTuple):
    """Each is (group, outcome column), or has one column that serves all."""

    variance: Floats
    responders: Floats  # Kish's effective number
    degrees: Floats  # of the t distribution


def plain_precision(found: Contributions, groups: Grouping, cluster: Ints | None) -> Precision:
    """Of each group's mean, with Q and the weights taken as known."""
    patients = np.maximum(groups.sums(np.ones(len(found.values))), 1)
    centred = found.values - (groups.sums(found.values) / patients)[groups.codes]
    effective = groups.sums(found.weights) ** 2 / (groups.sums(found.weights**2) + TINY)
    degrees = np.maximum(effective - 1, 1)
    squares = groups.sums(centred**2) * (1 + 1 / degrees)
    if cluster is not None:
        cells, cell = np.unique(cluster * groups.size + groups.codes, return_inverse=True)
        by_cell = Grouping(cells % groups.size, groups.size)
        answered = Grouping(cell, len(cells)).sums(found.weights != 0) > 0
        others = by_cell.sums(answered.astype(np.float64)) - 1
        # A group that is one cluster speaks for that cluster, whose patients then count singly.
        totals = Grouping(cell, len(cells)).sums(centred)
        between = by_cell.sums(totals**2) * (1 + 1 / np.maximum(others, 1))
        squares = np.maximum(squares, between)
        degrees = np.where(others > 0, np.minimum(degrees, others), degrees)
    return Precision(squares / patients**2, effective, degrees)


def into_range(family: Family, means: Floats) -> Floats:
    """`means` has a column for every class, or one column."""
    if family.linear:
        return means
    means = np.maximum(means, 0)
    if family.has_classes:
        return np.asarray(means / np.maximum(means.sum(axis=1, keepdims=True), TINY))
    return np.minimum(means, 1) if family.counts_patients else means


def interval(
    family: Family, means: Floats, precision: Precision, y: Floats, alpha: float
) -> tuple[Floats, Floats]:
    """Student's for a mean. Clopper and Pearson's for a share, and Garwood's for a rate.

    The last two are taken at the number of complete records that would be as precise.
    """
    variance, responders, degrees = precision
    responders, tail = np.maximum(responders, 1), alpha / 2
    reach = -special.stdtrit(degrees, tail)
    if family.linear:
        # Responders who all happen to agree do not make a mean certain.
        agree = variance <= np.finfo(float).eps * y.var(axis=0) / responders
        half = reach * np.sqrt(np.where(agree, y.var(axis=0) / responders, variance))
        return means - half, means + half
    if family.counts_patients:
        spread, one_event = means * (1 - means), 1.0
    else:
        spread, one_event = means, float(y.var() / y.mean())
    prior = _PRIOR_EVENTS * one_event / responders
    records = (spread + prior) / (variance + prior * one_event / responders)
    records *= (special.stdtrit(np.maximum(responders - 1, 1), tail) / reach) ** 2  # few clusters
    events = means * records
    if not family.counts_patients:
        low = special.gammaincinv(np.maximum(events, TINY), tail)
        return low / records, special.gammaincinv(events + 1, 1 - tail) / records
    others = records - events
    low = special.betaincinv(np.maximum(events, TINY), others + 1, tail)
    high = special.betaincinv(events + 1, np.maximum(others, TINY), 1 - tail)
    return np.where(events == 0, 0, low), np.where(others == 0, 1, high)
