"""How well predictions match outcomes. Each measure comes with each patient's influence on it."""

from typing import Literal, NamedTuple

import numpy as np
from scipy import special

from sdglm._algebra import solve
from sdglm._answers.performance.outcomes import Outcomes
from sdglm._answers.performance.predictions import TIED, Predictions, linear_predictor
from sdglm._arrays import Floats, Ints
from sdglm._families import Family
from sdglm._method.glm import CLOSE, fit_glm
from sdglm._model.quantiles import critical_value

_NO_SPREAD = 1e-9  # relative to their size: such predictions or outcomes are all the same


class Measure(NamedTuple):
    """To first order, the estimate's error is the mean of `influence`."""

    estimate: float
    influence: Floats
    scale: Literal["plain", "logit", "log"] = "plain"  # on which its interval is symmetric

    def with_interval(self, cluster: Ints | None, alpha: float) -> tuple[float, ...]:
        """The estimate, its standard error and the interval's ends."""
        value, totals = self.estimate, self.influence
        if cluster is not None:
            totals = np.asarray(np.bincount(cluster, totals)[np.bincount(cluster) > 0])
        units = len(totals)
        if units < 2 or np.isnan(value):
            return value, np.nan, np.nan, np.nan
        error = float(np.sqrt(totals @ totals * units / (units - 1)) / len(self.influence))
        reach = critical_value(alpha, units - 1) * error * np.array([-1, 1])
        if self.scale == "logit" and 0 < value < 1:
            ends = special.expit(special.logit(value) + reach / (value * (1 - value)))
        elif self.scale == "log" and value > 0:
            ends = value * np.exp(reach / value)
        else:
            ends = value + reach
        if self.scale != "plain":  # a correction can step outside the range
            top = 1.0 if self.scale == "logit" else np.inf
            value, ends = min(max(value, 0.0), top), ends.clip(0, top)
        return value, error, float(ends[0]), float(ends[1])


UNDEFINED = Measure(np.nan, np.empty(0))


def mean_of(values: Floats, scale: Literal["plain", "logit", "log"] = "plain") -> Measure:
    mean = float(values.mean())
    return Measure(mean, values - mean, scale)


def observed_mean(family: Family, outcomes: Outcomes) -> Measure:
    return mean_of(outcomes.pseudo, "logit" if family.counts_patients else "plain")


def names_of_measures(family: Family) -> list[str]:
    own = ["auc", "brier"] if family.counts_patients else ["rmse"]
    shared = ["r_squared", "observed", "expected", "calibration_in_the_large", "calibration_slope"]
    return own + shared


def measures(family: Family, predictions: Predictions, outcomes: Outcomes) -> list[Measure]:
    """In the order of `names_of_measures`. A class is judged against all the others."""
    pseudo, (predicted, levelled, rank) = outcomes.pseudo, predictions
    mean = float(pseudo.mean())

    def error(of: Floats | float) -> Measure:
        if family.counts_patients:  # Y² = Y, so this too is linear in Y
            return mean_of(pseudo * (1 - 2 * of) + of**2, "logit")
        return mean_of(outcomes.squared_error(of))

    loss = error(predicted)
    own = [auc(rank, pseudo), loss] if family.counts_patients else [_root(loss)]
    varies = np.ptp(outcomes.y[outcomes.responded]) > 0
    return [
        *own,
        # The mean is not held out, so the predictions' level must not be either.
        _explained(error(levelled), error(mean)) if varies else UNDEFINED,
        observed_mean(family, outcomes),
        mean_of(predicted, "logit" if family.counts_patients else "plain"),
        mean_of(pseudo - predicted),
        calibration_slope(family, levelled, pseudo) if varies else UNDEFINED,
    ]


def auc(predicted: Floats, pseudo: Floats) -> Measure:
    """Over pairs of two patients: the first counts Ỹ as a case, the second 1 − Ỹ as a control."""
    cases, controls = pseudo, 1 - pseudo
    rank = np.unique(predicted.round(TIED), return_inverse=True)[1]

    def below(amounts: Floats) -> Floats:
        """The other patients' total with a lower prediction, and half of that with the same."""
        at_rank = np.bincount(rank, amounts)
        return np.asarray((at_rank.cumsum() - at_rank / 2)[rank] - amounts / 2)

    other_cases, other_controls = cases.sum() - cases, controls.sum() - controls
    pairs = float(cases @ other_controls)
    if not min(pairs, cases.sum(), controls.sum()) > 0:
        return UNDEFINED
    outranked, outranking = below(controls), other_cases - below(cases)
    value = float(cases @ outranked) / pairs
    as_case = cases * (outranked - value * other_controls)
    as_control = controls * (outranking - value * other_cases)
    return Measure(value, (as_case + as_control) * (len(pseudo) / pairs), "logit")


def calibration_slope(family: Family, predicted: Floats, pseudo: Floats) -> Measure:
    """Of the family's GLM of the outcome on the linear predictor."""
    eta = linear_predictor(family, predicted)
    spread = eta.std()
    if not spread > _NO_SPREAD * max(np.abs(eta).max(), 0 if family.linear else 1):
        return UNDEFINED
    x = np.column_stack([np.ones(len(eta)), (eta - eta.mean()) / spread])
    try:
        with np.errstate(all="ignore"):
            fit = fit_glm(family, x, pseudo[:, None], np.ones(len(x)), tolerance=CLOSE)
        pull = x @ solve(fit.information, np.array([0.0, len(x) / spread]))
    except FloatingPointError:
        return UNDEFINED
    if not fit.converged:
        return UNDEFINED
    return Measure(float(fit.coefficients[1, 0] / spread), pull * (pseudo - fit.mean[:, 0]))


def benefit_of_acting(pseudo: Floats, threshold: float) -> Floats:
    """A case gains 1, and anyone else costs the threshold's odds (Vickers and Elkin's scale)."""
    return pseudo - (1 - pseudo) * threshold / (1 - threshold)


def _root(square: Measure) -> Measure:
    if not square.estimate > 0:
        return UNDEFINED
    root = square.estimate**0.5
    return Measure(root, square.influence / (2 * root), "log")


def _explained(error: Measure, spread: Measure) -> Measure:
    """1 − error / spread."""
    if not spread.estimate > 0:
        return UNDEFINED
    ratio = error.estimate / spread.estimate
    return Measure(1 - ratio, (ratio * spread.influence - error.influence) / spread.estimate)
