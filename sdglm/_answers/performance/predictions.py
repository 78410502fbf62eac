"""Held-out predictions in the forms that let patients of different folds be compared.

A fold with many poor outcomes leaves few to the model that predicts for it, so that model's
predictions are low just where the outcomes are high. A measure that sets patients against each
other must not count this against the model. The remedy needs no outcome: every fold's model
predicts for all the patients who are judged, and that shows its level and its spread.
"""

from typing import NamedTuple

import numpy as np

from sdglm._arrays import Flags, Floats, Ints
from sdglm._families import Family

TIED = 12  # predictions that agree to these decimals differ by rounding alone
_EDGE = 1e-10  # keeps the logit or the logarithm of a prediction finite


class Predictions(NamedTuple):
    """Of one outcome or class. Each array has an entry for each patient."""

    given: Floats  # by the patient's own fold's model
    levelled: Floats  # as if every fold's model had the same mean for these patients
    rank: Floats  # among these patients, if the own fold's model predicted for all of them

    @classmethod
    def of_one_model(cls, predicted: Floats) -> "Predictions":
        return cls(predicted, predicted, predicted)

    @classmethod
    def of_folds(cls, family: Family, by_fold: Floats, fold: Ints) -> "Predictions":
        """`by_fold` has a column for each fold's model, and `fold` is each patient's own."""
        given = by_fold[np.arange(len(fold)), fold]
        level = linear_predictor(family, by_fold.mean(axis=0))[fold]
        eta = linear_predictor(family, given) - level + level.mean()
        rank = np.empty(len(fold))
        for number, everyones in enumerate(by_fold.round(TIED).T):
            ordered, own = np.sort(everyones), everyones[fold == number]
            rank[fold == number] = ordered.searchsorted(own) + ordered.searchsorted(own, "right")
        return cls(given, family.mean(eta[:, None])[:, 0], rank)

    def take(self, rows: Ints | Flags) -> "Predictions":
        return Predictions(*(each[rows] for each in self))


def linear_predictor(family: Family, predicted: Floats) -> Floats:
    if not family.linear:
        predicted = predicted.clip(_EDGE, 1 - _EDGE if family.counts_patients else np.inf)
    return family.link(predicted[:, None])[:, 0]
