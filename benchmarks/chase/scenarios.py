"""Who answers, who is drawn and who is reached, and the truth to be recovered."""

import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import special

from benchmarks.chase.populations import Patients, patients_of
from benchmarks.chase.two_phase import weighted_glm
from sdglm._arrays import Floats
from sdglm._validation.scenarios.response import response_chance

SEED = 2026
OVERALL = "overall"  # the mean or rate, which is listed with the coefficients


@dataclass(frozen=True)
class Scenario:
    """A quarter answer unasked. Each `by_` is in log odds for a standard deviation."""

    name: str
    population: str
    binary: bool  # whether the outcome is a gain below the MCID, or else the gain
    by_gain: float
    by_baseline: float = 0
    men_only: bool = False  # whether women's response is free of their gain
    n: int = 5000
    drawn: int = 300
    reach: float = 0.75
    reach_by_gain: float = 0

    @property
    def patients(self) -> Patients:
        return patients_of(self.population)

    @cached_property
    def truth(self) -> pd.Series:
        """The whole population's mean and GLM, which are exact for samples with replacement."""
        x, y = self.x_and_y(self.patients.table)
        beta, _ = weighted_glm(x, y, np.ones(len(y)), binary=self.binary)
        return pd.Series([y.mean(), *beta], [OVERALL, "Intercept", *self.patients.covariates])

    @cached_property
    def gap(self) -> float:
        """How much more responders gain than the rest, in SD, where response depends on it."""
        among = self._terms["male"] if self.men_only else 1
        gain, chance = self._terms["gain"], self._response_chance
        return float(
            np.average(gain, weights=among * chance)
            - np.average(gain, weights=among * (1 - chance))
        )

    @cached_property
    def shift(self) -> float:
        """The non-responders' mean less the responders', on the link scale and unadjusted."""
        y, chance = self.x_and_y(self.patients.table)[1], self._response_chance
        means = np.array([np.average(y, weights=chance), np.average(y, weights=1 - chance)])
        return float(np.diff(special.logit(means) if self.binary else means)[0])

    def x_and_y(self, table: pd.DataFrame) -> tuple[Floats, Floats]:
        gain = table["post"] - table["pre"]
        y = (gain < self.patients.mcid).astype(float).where(gain.notna()) if self.binary else gain
        return np.column_stack([np.ones(len(y)), table[self.patients.covariates]]), y.to_numpy()

    def sample(self, repeat: int) -> pd.DataFrame:
        """Return a cohort after its chase, with the flags `responded` and `drawn`."""
        rng = np.random.default_rng([SEED, zlib.crc32(self.name.encode()), repeat])
        rows = rng.integers(len(self.patients.table), size=self.n)
        responded = rng.random(self.n) < self._response_chance[rows]
        drawn = np.zeros(self.n, bool)
        drawn[rng.choice(np.flatnonzero(~responded), self.drawn, replace=False)] = True
        reached = drawn & (rng.random(self.n) < self._reach_chance[rows])
        table = self.patients.table.take(rows).reset_index(drop=True)
        post = table["post"].where(responded | reached)
        return table.assign(post=post, responded=responded, drawn=drawn)

    @cached_property
    def _terms(self) -> pd.DataFrame:
        table = self.patients.table
        scores = table[["pre"]].assign(gain=table["post"] - table["pre"])
        return ((scores - scores.mean()) / scores.std()).assign(male=table["male"])

    @cached_property
    def _response_chance(self) -> Floats:
        gain = "gain * male" if self.men_only else "gain"
        return response_chance(self._terms, {gain: self.by_gain, "pre": self.by_baseline})

    @cached_property
    def _reach_chance(self) -> Floats:
        if self.reach == 1:
            return np.ones(len(self._terms))
        return response_chance(self._terms, {"gain": self.reach_by_gain}, self.reach)


_FLAG, _GAIN = True, False
SCENARIOS = {
    scenario.name: scenario
    for scenario in (
        Scenario("knee19-flag", "knee-1819", _FLAG, 0.6),
        Scenario("knee19-flag-men", "knee-1819", _FLAG, 0.75, men_only=True),
        Scenario("knee19-flag-random", "knee-1819", _FLAG, 0, by_baseline=0.5),
        Scenario("knee19-gain", "knee-1819", _GAIN, 0.6, drawn=200),
        Scenario("knee18-flag", "knee-1718", _FLAG, 0.8, reach=0.6),
        Scenario("knee18-flag-small", "knee-1718", _FLAG, 0.35, n=1500, drawn=100, reach=0.6),
        Scenario("knee18-gain-men", "knee-1718", _GAIN, 0.75, men_only=True, reach=1),
        Scenario("knee18-flag-unreached", "knee-1718", _FLAG, 0.6, reach_by_gain=0.6),
        Scenario("pain-flag", "pain", _FLAG, 0.6, by_baseline=0.3, reach=1),
        Scenario("pain-gain-small", "pain", _GAIN, 0.75, n=1500, drawn=100),
        Scenario("synthetic-flag-men", "synthetic", _FLAG, 0.75, men_only=True, drawn=200),
        Scenario(
            "synthetic-gain-random", "synthetic", _GAIN, 0, by_baseline=0.5, n=1500, drawn=150
        ),
        Scenario(
            "synthetic-gain-unreached",
            "synthetic",
            _GAIN,
            0.35,
            n=1500,
            drawn=100,
            reach=0.9,
            reach_by_gain=0.8,
        ),
    )
}
