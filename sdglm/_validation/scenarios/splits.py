"""The paper's real-data protocol: fit on a random half, and score on the other."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._families import FAMILIES
from sdglm._method.glm import fit_glm
from sdglm._method.propensity import logistic_propensity
from sdglm._method.stages import Stages
from sdglm._settings import FamilyName, Settings
from sdglm._validation.comparators.fitting import FAILURES, MethodFit, fit_methods
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.repeats import linear_predictor, mean_deviance, repeat_rng

_DEVIANCES = ("imputed_deviance", "observed_deviance", "weighted_deviance")
SCORES = (*_DEVIANCES, "auc", "calibration_gap", "calibration_slope")
_SAME_SCORE = 1e-10  # linear predictors closer than this differ only by rounding


def split_name(n: int) -> str:
    """Return the name of the scenario that splits `n` patients in half."""
    return f"halves-{n}"


def split_repeat(
    population: Population, n: int, settings: Settings, number: int, methods: Sequence[str]
) -> pd.DataFrame:
    """Split `n` of the patients once, and return a row of scores for each method.

    Clusters stay whole.
    """
    name = split_name(n)
    rng = repeat_rng(settings.seed, name, number)
    rows, cluster = population.sample(n, rng, replacing=False)
    first = cluster <= cluster[-1] // 2
    train, test = (population.table.take(half) for half in (rows[first], rows[~first]))
    fitters = population.fitters(train, rows[first], settings, rng)
    fits = fit_methods(fitters, dict.fromkeys(methods, 0)).values()
    try:
        scorer = HeldOutScorer(population.analysis(test, settings, rng).stages)
        found = [{"failure": fit.failure} if fit.failure else scorer.score(fit) for fit in fits]
    except FAILURES as error:
        found = [{"failure": f"{type(error).__name__} in the test half"}] * len(fits)
    scores = pd.DataFrame(found, columns=["failure", *SCORES]).astype(dict.fromkeys(SCORES, float))
    labels = pd.DataFrame({"scenario": name, "repeat": number, "method": methods})
    return labels.join(scores)


class HeldOutScorer:
    """Scores a fit on the test half, whose imputation and response models are its own."""

    def __init__(self, test: Stages) -> None:
        self._problem, sample = test.problem, test.problem.sample
        self._imputed = sample.y
        self._weights = np.ones(len(sample.y))
        if test.weights.imputed:
            self._imputed = np.mean(test.weights.imputed, axis=0)
            known = np.hstack([sample.x, test.surrogate.values])
            self._weights = 1 / logistic_propensity(sample, known, sample.counts)

    def score(self, fit: MethodFit) -> dict[str, float | str]:
        problem = self._problem
        family, y = problem.family, problem.sample.y
        standardised = np.asarray(
            np.linalg.solve(problem.unscale, fit.coefficients(problem.terms)), float
        )
        everyone = linear_predictor(problem.sample.x, standardised)
        eta = everyone[: len(y)]
        return {
            "failure": "",
            "imputed_deviance": mean_deviance(family, everyone, self._imputed),
            "observed_deviance": mean_deviance(family, eta, y),
            "weighted_deviance": mean_deviance(family, eta, y, self._weights),
            "auc": auc(eta[:, 0], y[:, 0]) if FAMILIES[family].binary else np.nan,
            **({} if FAMILIES[family].has_classes else calibration(family, eta, y)),
        }


def auc(score: Floats, y: Floats) -> float:
    """Mann and Whitney's statistic; scikit-learn's checks would cost more than the fit."""
    # Rounded, so that patients with the same covariates tie.
    ranks = pd.Series(score.round(10)).rank().to_numpy()
    events = y.sum()
    return float((ranks @ y - events * (events + 1) / 2) / (events * (len(y) - events)))


def calibration(family: FamilyName, eta: Floats, y: Floats) -> dict[str, float]:
    """The observed mean less the predicted one, and the slope of the outcome on the predictor."""
    line = fit_glm(FAMILIES[family], np.column_stack([np.ones(len(y)), eta]), y, np.ones(len(y)))
    known = line.converged and np.ptp(eta) > _SAME_SCORE
    return {
        "calibration_gap": float((y - FAMILIES[family].mean(eta)).mean()),
        "calibration_slope": float(line.coefficients[1, 0]) if known else np.nan,
    }
