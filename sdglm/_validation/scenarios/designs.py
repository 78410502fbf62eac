"""The simulated designs, and the coefficients that a GLM on complete data converges to."""

from dataclasses import dataclass
from functools import cache
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._design.terms.roles import Roles
from sdglm._families import FAMILIES
from sdglm._method.glm import fit_glm
from sdglm._settings import FamilyName
from sdglm._validation import SHIFTED_WEIGHT

COVARIATES = tuple(f"x{j}" for j in range(1, 9))
TERMS = (INTERCEPT, *COVARIATES)
ROLES = Roles("y", COVARIATES, surrogates=("z",))
OUTCOMES: dict[str, FamilyName] = {"continuous": "gaussian", "binary": "binomial"}

_BETA = np.array([1.0, 1, -1, -1, 0, 0, 0, 0])
_QUADRATURE_POINTS = 1 << 16


@dataclass(frozen=True)
class Scenario:
    """A simulated design in which only the outcome has gaps, with its outcome and size."""

    design: Literal["paper", "curved", "broken"]
    outcome: str
    n: int
    missing: int | None = None  # per cent; only the paper's design sets it
    shifted_weight: float = SHIFTED_WEIGHT

    @property
    def name(self) -> str:
        if self.design == "paper":
            return f"{self.outcome}-{self.missing}-{self.n}"
        return f"{self.design}-{self.outcome}"

    @property
    def family(self) -> FamilyName:
        return OUTCOMES[self.outcome]

    @property
    def response_rate(self) -> float:
        assert self.missing is not None
        return 1 - self.missing / 100


PAPER = tuple(
    Scenario("paper", outcome, n, missing)
    for outcome in OUTCOMES
    for missing in (50, 90)
    for n in (500, 1000)
)
_CURVED = tuple(Scenario("curved", outcome, 4000) for outcome in OUTCOMES)
_BROKEN = tuple(Scenario("broken", outcome, 4000) for outcome in OUTCOMES)
SCENARIOS = {scenario.name: scenario for scenario in (*PAPER, *_CURVED, *_BROKEN)}


class Patients(NamedTuple):
    x: Floats
    z: Floats
    y: Floats  # for everyone, responder or not
    responded: Flags

    def table(self) -> pd.DataFrame:
        """What an analyst would see."""
        seen = np.where(self.responded, self.y, np.nan)
        return pd.DataFrame(np.column_stack([self.x, self.z, seen]), None, [*COVARIATES, "z", "y"])

    def design_matrix(self) -> Floats:
        return _with_intercept(self.x)


def draw(scenario: Scenario, n: int, rng: np.random.Generator) -> Patients:
    x = rng.normal(size=(n, len(COVARIATES)))
    if scenario.design == "paper":
        responded = rng.random(n) < scenario.response_rate
        shifted = responded & (rng.random(n) < scenario.shifted_weight)
        x[shifted] = _shift(x[shifted])
    z = _surrogate_mean(scenario, x) + rng.normal(size=n)
    if scenario.design != "paper":
        responded = rng.random(n) < _response_chance(scenario, x, z)
    y = _latent_mean(scenario, x, z) + rng.normal(size=n)
    if scenario.outcome == "binary":
        y = (y > 0).astype(np.float64)
    return Patients(x, z, y, responded)


@cache
def truth(scenario: Scenario) -> Floats:
    """β*, by quasi-Monte Carlo integration. It is not β₀, since the GLM is misspecified."""
    from scipy.stats import qmc

    normal = qmc.MultivariateNormalQMC(np.zeros(len(COVARIATES) + 1), rng=0)
    points = normal.random(_QUADRATURE_POINTS)
    x, noise, weights = points[:, :-1], points[:, -1], np.ones(len(points))
    if scenario.design == "paper":
        share = scenario.response_rate * scenario.shifted_weight
        x, noise = np.vstack([x, _shift(x)]), np.tile(noise, 2)
        weights = np.repeat([1 - share, share], len(points))
    mean = _latent_mean(scenario, x, _surrogate_mean(scenario, x) + noise)
    if scenario.outcome == "binary":
        mean = special.ndtr(mean)
    fit = fit_glm(FAMILIES[scenario.family], _with_intercept(x), mean[:, None], weights)
    return fit.coefficients[:, 0]


def _with_intercept(x: Floats) -> Floats:
    return np.column_stack([np.ones(len(x)), x])


def _shift(x: Floats) -> Floats:
    """From N(0, I) to N(1, 1.5 I)."""
    return np.asarray(1 + np.sqrt(1.5) * x)


def _signal(scenario: Scenario, x: Floats) -> Floats:
    """δ Xβ₀, which enters both the surrogate and the outcome."""
    weak = scenario.design == "paper" and scenario.outcome == "binary"
    return np.asarray(x @ _BETA * (0.25 if weak else 0.5))


def _surrogate_mean(scenario: Scenario, x: Floats) -> Floats:
    return np.asarray(_signal(scenario, x) + np.abs(x[:, 4:]).sum(axis=1) / 4)


def _latent_mean(scenario: Scenario, x: Floats, z: Floats) -> Floats:
    index = _signal(scenario, x) + z
    if scenario.design == "paper":
        return index
    u = index / 2.4
    if scenario.design == "curved":
        return 2 * u + 0.7 * u**2
    return 2 * u + 0.8 * x[:, 0] * x[:, 4] + 0.5 * x[:, 1] ** 2


def _response_chance(scenario: Scenario, x: Floats, z: Floats) -> Floats:
    logit = special.logit(0.25) + 0.6 * (z - 0.8) + 0.5 * x[:, 4] - 0.4 * x[:, 1]
    if scenario.design == "curved":
        logit += 0.5 * x[:, 0] * x[:, 5]
    return np.asarray(special.expit(logit))
