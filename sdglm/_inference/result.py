"""The record of a fit, and `assemble`, which puts it together from the stages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.checks.contrasts import contrast_vector
from sdglm._design.problem import Problem
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._errors import Note
from sdglm._inference.comparison import coefficient_table, compare_methods, contrast_table
from sdglm._inference.diagnostics import Diagnostics, diagnose, diagnostic_notes, direction_names
from sdglm._inference.sensitivity import Sensitivity, shift_non_responders
from sdglm._inference.uncertainty import Uncertainty, measure_uncertainty
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.fitted_index import Index
from sdglm._method.methods import METHODS
from sdglm._method.ordinary import fit_ordinary
from sdglm._method.stages import Stages
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._model.predictor import Predictor
from sdglm._model.quantiles import USUAL_ALPHA
from sdglm._settings import FamilyName, MethodName, Settings


@dataclass(frozen=True, repr=False, eq=False)
class Fitted:
    """This holds a fit's numbers, as the report and the tasks read them.

    `sdglm.Result` adds their display.
    """

    family: FamilyName
    method: MethodName
    outcome: str
    directions: pd.DataFrame  # Γ̂: an orthonormal basis, in the units of the data
    contrasts: pd.DataFrame  # those named in `fit`, each debiased with its own weights
    diagnostics: Diagnostics
    notes: tuple[Note, ...]
    _terms: tuple[str, ...]
    _uncertainty: Uncertainty
    _predictor: Predictor
    _stages: Stages | None = None  # patient-level, so a stored result has none

    @property
    def params(self) -> pd.Series:
        return self._series(self._uncertainty.estimates)

    @property
    def bse(self) -> pd.Series:
        return self._series(self._uncertainty.errors)

    @property
    def pvalues(self) -> pd.Series:
        return self._series(self._uncertainty.p_values())

    @property
    def adjusted_pvalues(self) -> pd.Series:
        """Romano-Wolf p-values, adjusted for testing every coefficient."""
        return self._series(self._uncertainty.romano_wolf())

    @property
    def dimension(self) -> int:
        return self.directions.shape[1]

    @property
    def draws(self) -> pd.DataFrame:
        """The coefficients of each bootstrap replicate that succeeded."""
        return pd.DataFrame(self._uncertainty.draws, columns=list(self._terms))

    def conf_int(self, alpha: float = 0.05, *, simultaneous: bool = False) -> pd.DataFrame:
        """Return each coefficient's interval. `simultaneous` ones cover them all at once."""
        found = self._uncertainty
        ends = found.simultaneous_interval(alpha) if simultaneous else found.interval(alpha)
        return pd.DataFrame(ends, list(self._terms))

    def cov_params(self) -> pd.DataFrame:
        """Return the covariance of the coefficients."""
        return pd.DataFrame(self._uncertainty.covariance, list(self._terms), list(self._terms))

    def table(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return term, estimate, std_error, conf_low, conf_high and p_value, on the link scale."""
        return coefficient_table(self._terms, self._uncertainty, alpha)

    def contrast(
        self, multipliers: Mapping[str, float] | Sequence[float], alpha: float = 0.05
    ) -> pd.Series:
        """Return the inference for uᵀβ, with u given by term or in the order of `params`."""
        row = contrast_vector(multipliers, self._terms)
        table = coefficient_table(("contrast",), self._uncertainty.combine(row[None]), alpha)
        return table.set_index("term").iloc[0]

    def predict(
        self, new_data: Any, *, interval: bool = False, alpha: float = 0.05
    ) -> pd.Series | pd.DataFrame:
        """Return the mean outcome from the covariates alone.

        A multinomial model has a column for each class.
        """
        return self._predictor.predict(new_data, alpha, interval=interval)

    def sensitivity(self, deltas: Sequence[float] | None = None) -> Sensitivity:
        """Return each coefficient when non-responders' outcomes are shifted by δ.

        The shifts are on the link scale. The default is a study's `sensitivity`, or else a grid.
        """
        assert self._stages is not None
        if deltas is None:
            deltas = self._stages.settings.sensitivity
        return shift_non_responders(self._stages, self._uncertainty, deltas)

    def compare(self) -> pd.DataFrame:
        """Return the coefficients under every method, on the same surrogate, folds and Γ."""
        assert self._stages is not None
        return compare_methods(self._stages)

    def _series(self, values: Floats) -> "pd.Series[Any]":
        return pd.Series(values, list(self._terms))


def predictor_of(fitted: Fitted) -> Predictor:
    """Return the part of a fit that scores new patients.

    It is a function, since each attribute of `Fitted` without an underscore is public in `Result`.
    """
    return fitted._predictor


def table_with_contrasts(fitted: Fitted, alpha: float = USUAL_ALPHA) -> pd.DataFrame:
    """Return `Fitted.table`, followed by a row for each named contrast.

    A contrast that has a term's name is marked, so that it cannot be read as that term.
    """
    table, contrasts = fitted.table(alpha), fitted.contrasts
    if contrasts.empty:
        return table
    if alpha != USUAL_ALPHA:  # the only level at which the contrasts are stored
        assert fitted._stages is not None
        contrasts = contrast_table(fitted._stages, alpha)
    names = contrasts["term"]
    names = names.mask(names.isin(table["term"]), names + " (contrast)")
    return pd.concat([table, contrasts.assign(term=names)], ignore_index=True)


def assemble(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Fitted:
    """Put the stages' outputs together as a fit, with its uncertainty, diagnostics and warnings."""
    every, notes = measure_uncertainty(
        problem, estimate.values, estimate.covariance, draws, settings
    )
    own, contrasts = np.vsplit(np.eye(len(estimate.values)), [len(problem.terms)])
    found, tried = every.combine(own), sum(len(batch.values) for batch in draws)
    diagnostics = diagnose(problem, surrogate, index, weights, tried, tried - len(found.draws))
    notes += diagnostic_notes(diagnostics, METHODS[settings.method])
    if index.projection is not None:
        # Whether the responders are separated.
        notes += fit_ordinary(problem, problem.sample)[1]
    return Fitted(
        family=problem.family,
        method=settings.method,
        outcome=problem.outcome,
        directions=_directions(problem, surrogate, index),
        contrasts=coefficient_table(problem.contrast_names, every.combine(contrasts)),
        diagnostics=diagnostics,
        notes=(*problem.notes, *surrogate.notes, *index.notes, *weights.notes, *notes),
        _terms=problem.terms,
        _uncertainty=found,
        _predictor=Predictor(
            problem.family,
            problem.classes,
            problem.encoder,
            problem.kept,
            found.estimates,
            found.covariance,
            found.degrees,
            problem.scope,
        ),
    )


def _directions(problem: Problem, surrogate: Surrogate, index: Index) -> pd.DataFrame:
    p, observed = len(problem.columns), list(surrogate.observed)
    names = [*problem.columns, *surrogate.names]
    basis = np.empty((len(names), 0)) if index.directions is None else index.directions.copy()
    basis[:p] *= problem.unscale.diagonal()[:p, None]
    basis[p : p + len(observed)] /= problem.surrogate_spread[observed, None]
    first_covariate = 1 if names[0] == INTERCEPT else 0
    rows = [*range(p, len(names)), *range(first_covariate, p)]
    orthonormal, upper = np.linalg.qr(basis[rows])
    return pd.DataFrame(
        orthonormal * np.sign(upper.diagonal()),
        [names[row] for row in rows],
        direction_names(basis.shape[1]),
    )
