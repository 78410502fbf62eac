"""The index as the later stages see it: every patient's place on it, and the folds."""

from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Floats, Ints
from sdglm._design.sample import Sample
from sdglm._errors import Note
from sdglm._factored import Matrix, side_by_side
from sdglm._method.directions.projection import Projection
from sdglm._smoothing.smoother import Points


@dataclass(frozen=True)
class Index:
    """The result of stage 3: Γ, each patient's index U, and the folds.

    With no projection there is nothing to impute, and the estimate is an ordinary GLM.
    """

    projection: Projection | None
    u: Floats  # (patient, direction)
    fold: Ints  # (repeat, patient)
    folds: int
    responders: int  # in the full sample: sets the tuning constants, also in a resample
    response: Projection | None = None  # an index of response, if the method needs one
    directions: Floats | None = None  # Γ̂, kept for the user even when nothing is missing
    notes: tuple[Note, ...] = ()

    def points(self, sample: Sample, repeat: int) -> Points:
        return Points(self.u, sample.counts, self.fold[repeat], self.folds)


def predictors(sample: Sample, z: Floats) -> Matrix:
    """T: the design, then the surrogates."""
    return side_by_side([sample.x_matrix, z]) if z.shape[1] else sample.x_matrix


def response_indicator(sample: Sample) -> Floats:
    """Return R as a column: 1 for a responder, and 0 for anyone else."""
    r = np.zeros((sample.size, 1))
    r[: len(sample.y)] = 1
    return r
