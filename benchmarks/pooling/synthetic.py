"""Synthetic populations in which `group` does not act alike at every cut-off of the score.

Half of the patients are in the group, which makes its standard error small beside any bias.
"""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Floats
from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.outcome_rule import OutcomeRule, score_table
from sdglm._design.terms.roles import Roles
from sdglm._validation.scenarios.masking import CompleteData, complete_data

PATIENTS = 60_000
_ITEMS = tuple(f"item{number}" for number in range(1, 7))
_ROLES = Roles("poor", ("group", "age", "female", "obese", "diabetes"), items=_ITEMS)
_SEVEN_POINTS = OutcomeRule(mcid=7)
_PER_SURGEON = 12


class _Patients:
    """Six items of 0 to 8 sum to a baseline of 0 to 48, with a mean of 20 and an SD of 8."""

    def __init__(self) -> None:
        self.rng = rng = np.random.default_rng(0)
        shares = {"group": 0.5, "female": 0.55, "obese": 0.35, "diabetes": 0.15}
        table = pd.DataFrame({name: 1.0 * (rng.random(PATIENTS) < p) for name, p in shares.items()})
        table["age"] = rng.normal(size=PATIENTS)
        health = self.noise() - 0.3 * table["obese"] - 0.2 * table["female"]
        for name in _ITEMS:
            table[name] = (3.6 + 1.25 * health + 1.2 * self.noise()).round().clip(0, 8)
        self.table, self.group = table, table["group"].to_numpy()
        self.pre = table[list(_ITEMS)].sum(axis=1).to_numpy()
        effects = table[["age", "female", "obese", "diabetes"]].to_numpy() @ [-1, 0.5, -1.5, -2.5]
        self.shift = effects - 0.4 * (self.pre - 20)  # of the change, in points

    def noise(self) -> Floats:
        return self.rng.normal(size=PATIENTS)

    def cohort(self, change: Floats, rule: OutcomeRule = _SEVEN_POINTS) -> Cohort:
        post = np.clip(self.pre + change.round(), *(rule.score_range or (-np.inf, np.inf)))
        table = self.table.assign(poor=rule.outcome(self.pre, post))
        roles, scores = replace(_ROLES, rule=rule), score_table(self.pre, post)
        return Cohort(table, roles, "binomial", rule.mcid, "", (), (), "", None, scores)


def spread(ratio: float) -> Cohort:
    """The group multiplies the SD of the change, and leaves its mean."""
    p = _Patients()
    return p.cohort(17 + p.shift + 8 * ratio ** (p.group - 0.5) * p.noise())


def humps(*, group_moves_weights: bool) -> Cohort:
    """The operation fails or works. The group makes it fail more often, or else work less well."""
    p = _Patients()
    weights, place = (p.group - 0.5, 0) if group_moves_weights else (0, p.group - 0.5)
    fails = p.rng.random(PATIENTS) < special.expit(-1.2 + weights - 0.1 * p.shift)
    works = 21 + 0.6 * p.shift - 4 * place + 5 * p.noise()
    return p.cohort(np.where(fails, 4 * p.noise(), works))


def ceiling() -> Cohort:
    """About 40% end on the best score. The group starts 6 points higher, so has less room."""
    p = _Patients()
    p.table[list(_ITEMS)] = p.table[list(_ITEMS)].add(p.group, axis=0).clip(0, 8)
    p.pre = p.table[list(_ITEMS)].sum(axis=1).to_numpy()
    return p.cohort(22 + p.shift + 14 * p.noise(), OutcomeRule(mcid=7, score_range=(0, 48)))


def coarse() -> Cohort:
    """Pain of 0 to 10, which must fall by 2. The group more often repeats its first answer."""
    p = _Patients()
    p.pre = np.clip((10 - p.pre / 5).round(), 0, 10)
    repeats = p.rng.random(PATIENTS) < 0.1 + 0.15 * p.group
    change = np.where(repeats, 0, -3 - p.shift / 5 + 2 * p.noise())
    return p.cohort(change, OutcomeRule(mcid=2, higher_is_better=False, score_range=(0, 10)))


def combined() -> CompleteData:
    """Surgeons as clusters, an interim score that 30% lack, and a covariate that 20% lack."""
    p = _Patients()
    surgeon = np.arange(PATIENTS) // _PER_SURGEON
    change = 17 + p.shift - 2 * p.group + 3 * p.noise()[surgeon] + 7.5 * p.noise()
    p.table["surgeon"], p.table["month3"] = surgeon, p.pre + 0.6 * change + 6 * p.noise()
    cohort = p.cohort(change)
    further = {"cluster": "surgeon", "surrogates": ("month3",), "interim": ("month3",)}
    roles = replace(cohort.roles, **further, missing_covariates="impute")
    data = complete_data(replace(cohort, roles=roles), "binomial")  # the truth sees every value
    table = data.population.table.copy()
    table["month3"] = table["month3"].mask(p.rng.random(PATIENTS) < 0.3)
    lacks = p.rng.random(PATIENTS) < special.expit(-1.5 - 0.08 * (p.pre - 20))
    table["obese"] = table["obese"].mask(lacks)
    return replace(data, population=replace(data.population, table=table))
