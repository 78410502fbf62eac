"""What a repeat leaves behind: a row for each method and coefficient, beside the known answer."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName
from sdglm._validation.comparators.methods import MethodFit


@dataclass(frozen=True)
class Truth:
    """The true coefficients, and complete patients on whom to measure the deviance."""

    family: FamilyName
    terms: tuple[str, ...]
    truth: Floats
    x: Floats
    y: Floats

    def deviance(self, coefficients: Floats) -> float:
        return mean_deviance(self.family, linear_predictor(self.x, coefficients), self.y)


def linear_predictor(x: Floats, coefficients: Floats) -> Floats:
    return x @ coefficients.reshape(-1, x.shape[1]).T


def mean_deviance(
    family: FamilyName, eta: Floats, y: Floats, weights: Floats | None = None
) -> float:
    """The paper's measure, the mean of b(η) − yη. It is NaN for a fit that failed."""
    with np.errstate(invalid="ignore"):
        return float(np.average(FAMILIES[family].loss(eta, y), weights=weights))


def record(
    scenario: str, number: int, fits: Sequence[MethodFit], answer: Truth, scored: tuple[str, ...]
) -> pd.DataFrame:
    truth = answer.truth[[answer.terms.index(term) for term in scored]]
    least = answer.deviance(answer.truth)
    deviance = np.array([answer.deviance(fit.coefficients(answer.terms)) for fit in fits])
    of_fit = {
        name: np.array([getattr(fit, name) for fit in fits])
        for name in ("method", "draws", "failed_draws", "failure", "dimension")
    } | {"deviance": deviance, "excess_deviance": deviance - least}
    of_term = [fit.columns(scored) for fit in fits]
    return pd.DataFrame(
        {
            "scenario": scenario,
            "repeat": number,
            **{name: values.repeat(len(scored)) for name, values in of_fit.items()},
            "term": scored * len(fits),
            "truth": np.tile(truth, len(fits)),
            **{name: np.concatenate([each[name] for each in of_term]) for name in of_term[0]},
        }
    )
