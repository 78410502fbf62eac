"""One repeat of any scenario with a known truth: fit the methods, and record them beside it."""

import zlib
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName
from sdglm._validation.comparators.fitting import Fitter, fit_methods


@dataclass(frozen=True)
class Truth:
    """The true coefficients, and complete patients on whom to measure the deviance."""

    family: FamilyName
    terms: tuple[str, ...]
    coefficients: Floats
    x: Floats
    y: Floats
    scored: tuple[str, ...]  # the terms that get a record

    def deviance(self, coefficients: Floats) -> float:
        return mean_deviance(self.family, linear_predictor(self.x, coefficients), self.y)


def repeat_rng(seed: int, scenario: str, number: int) -> np.random.Generator:
    """Return the generator that is the only source of randomness of a repeat."""
    return np.random.default_rng([seed, zlib.crc32(scenario.encode()), number])


def linear_predictor(x: Floats, coefficients: Floats) -> Floats:
    return x @ coefficients.reshape(-1, x.shape[1]).T


def mean_deviance(
    family: FamilyName, eta: Floats, y: Floats, weights: Floats | None = None
) -> float:
    """The paper's measure, the mean of b(η) − yη. It is NaN for a fit that failed."""
    with np.errstate(invalid="ignore"):
        return float(np.average(FAMILIES[family].loss(eta, y), weights=weights))


def fit_and_record(
    scenario: str,
    number: int,
    fitters: Mapping[str, Fitter],
    draws: Mapping[str, int],
    truth: Truth,
) -> pd.DataFrame:
    """Fit each method that `draws` names, and return a row for each method and scored term."""
    fits, scored = fit_methods(fitters, draws).values(), truth.scored
    true_values = truth.coefficients[[truth.terms.index(term) for term in scored]]
    least = truth.deviance(truth.coefficients)
    deviance = np.array([truth.deviance(fit.coefficients(truth.terms)) for fit in fits])
    of_fit = {
        "method": np.array(list(draws)),
        **{
            name: np.array([getattr(fit, name) for fit in fits])
            for name in ("draws", "failed_draws", "failure", "dimension")
        },
        "deviance": deviance,
        "excess_deviance": deviance - least,
    }
    of_term = [fit.columns(scored) for fit in fits]
    return pd.DataFrame(
        {
            "scenario": scenario,
            "repeat": number,
            **{name: values.repeat(len(scored)) for name, values in of_fit.items()},
            "term": scored * len(fits),
            "truth": np.tile(true_values, len(fits)),
            **{name: np.concatenate([each[name] for each in of_term]) for name in of_term[0]},
        }
    )
