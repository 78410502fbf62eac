"""What a problem holds about its imputed columns, so that they can be imputed again.

Imputation works on one matrix, `known`: the design, the observed surrogates, the items, then
`Gaps.further`. A column with gaps decides some columns of it, such as a spline's basis.
"""

import threading
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats, Ints
from sdglm._design.sample import Sample
from sdglm._design.terms.encoders import Encoder
from sdglm._design.terms.outcome_rule import OutcomeRule

OBSERVED = -1  # in `Gaps.model`
_ENCODING = threading.Lock()  # a formula changes the warning filters, which threads share


@dataclass(frozen=True)
class GapColumn:
    name: str
    candidates: tuple[float | str, ...]  # the values that a gap may take; each was observed
    basis: Floats  # (candidate, b): a standardised number, or a column for each level
    decides: Ints  # these columns of `known`
    values: Floats  # theirs: (patient, candidate, column), with one patient if all are alike
    shares_with: tuple[int, ...] = ()  # other columns with gaps that enter one of its terms
    is_baseline: bool = False
    # With one such column: the terms' values for each patient who lacks it, at each of its
    # candidates and then at each of this column's. It spares evaluating the formula again.
    paired: Floats | None = None


@dataclass(frozen=True)
class GapModel:
    """For the patients who lack one column and have the same forms."""

    column: int
    forms: tuple[int, ...]  # those that it reads
    predictors: Ints  # among the columns of `known`
    choice: Floats | None = None  # the parameters of `Choices`
    outcome: Floats | None = None  # of the working GLM: (1, predictors, decided) by outcome column
    dispersion: float = 1.0  # of that GLM


@dataclass(frozen=True)
class Recoder:
    """Gives the standardised design of patients with other values in some columns."""

    frame: pd.DataFrame
    encoder: Encoder
    kept: tuple[int, ...]
    scaling: Floats

    def design(self, rows: Ints, changes: dict[str, object]) -> Floats:
        frame = self.frame.take(rows).reset_index(drop=True)
        for name, values in changes.items():
            frame[name] = pd.Series(values, index=frame.index, dtype=frame[name].dtype)
        with _ENCODING:
            return self.encoder.encode(frame)[:, list(self.kept)] @ self.scaling


@dataclass(frozen=True)
class Gaps:
    """Holds which values are imputed, the model of each, and their current draws."""

    columns: tuple[GapColumn, ...]
    models: tuple[GapModel, ...]
    model: Ints  # (patient, column): which model imputes the cell, or OBSERVED
    code: Ints  # (patient, column): the candidate that was drawn, or the nearest to what was seen
    has_form: Flags  # (patient, form); a form is a surrogate with gaps, or the items
    further: Floats  # response, each form's presence and an imputed baseline
    surrogates: int  # how many columns of `sample.observed` are in `known`
    items: int  # and of `sample.items`: the rest are severity terms
    rule: OutcomeRule | None = None  # these three are for an imputed baseline
    later: Floats | None = None  # each responder's later score
    derived: Flags | None = None  # the responders whose outcome follows from the imputed baseline
    recoder: Recoder | None = None  # only where columns with gaps share a term

    def known(self, sample: Sample) -> Floats:
        observed, items = sample.observed[:, : self.surrogates], sample.items[:, : self.items]
        return np.hstack([sample.x, observed, items, self.further])
