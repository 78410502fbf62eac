"""Mask and recover: hide outcomes that are known, and compare with the fit that saw them all."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sdglm._arrays import Floats
from sdglm._cohort.cohort import Cohort
from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName, Settings
from sdglm._validation.comparators.fitting import fit_method
from sdglm._validation.comparators.outcome_methods import COMPLETE_CASE, outcome_fitters
from sdglm._validation.scenarios.population import Population
from sdglm._validation.scenarios.repeats import Truth, fit_and_record, repeat_rng
from sdglm._validation.scenarios.response import RESPONSE_RATE, response_chance, response_terms

NEARLY_COMPLETE = 0.9  # the response rate from which the responders can stand for the cohort
# A level with fewer expected responders is often absent. It stays in the fit but is not scored.
FEWEST_EXPECTED = 5


class Masking(BaseModel, frozen=True):
    """A scenario that hides a study's outcomes: a family, a size and a response model."""

    family: FamilyName
    n: int
    model: str
    multipliers: dict[str, float]

    @property
    def name(self) -> str:
        return f"{FAMILIES[self.family].outcome_kind}-{self.n}-{self.model}"


@dataclass(frozen=True)
class CompleteData:
    """A cohort's responders, and the coefficients of the GLM on all of them."""

    population: Population
    response_terms: pd.DataFrame
    truth: Floats  # NaN for a term that even they cannot estimate

    def truth_at(self, n: int) -> Truth:
        """Return what the fits to a sample of `n` patients are scored against."""
        population, known = self.population, np.nan_to_num(self.truth)
        x, y = population.x, population.y
        return Truth(population.family, population.terms, known, x, y, self.scored(n))

    def scored(self, n: int) -> tuple[str, ...]:
        """Return the terms that are common enough to be scored in a sample of `n` patients."""
        population = self.population
        x = population.x
        share = np.where(np.isin(x, (0, 1)).all(axis=0), x.mean(axis=0), 0.5)
        common = np.minimum(share, 1 - share) * n * RESPONSE_RATE >= FEWEST_EXPECTED
        common[0] = True
        keep = np.resize(common, len(self.truth)) & np.isfinite(self.truth)
        return tuple(term for term, kept in zip(population.terms, keep, strict=True) if kept)


def outcomes_of(cohort: Cohort) -> tuple[FamilyName, ...]:
    """Return the families to mask: none if much is missing already, and two with an MCID."""
    if cohort.responders < NEARLY_COMPLETE * cohort.could_respond:
        return ()
    if cohort.mcid is None or FAMILIES[cohort.family].linear:
        return (cohort.family,)
    return cohort.family, "gaussian"


def complete_data(cohort: Cohort, family: FamilyName) -> CompleteData:
    """Fit the GLM to all of a cohort's responders, and return them with its coefficients."""
    table, roles, scores = cohort.table, cohort.roles, cohort.scores
    if scores is not None and family != cohort.family:
        table = table.assign(**{roles.outcome: scores["change"].to_numpy()})
    # An outcome that death or revision decided can never be missing, so it is not hidden.
    responded = (table[roles.outcome].notna() & ~cohort.poor).to_numpy()
    poolable = scores[responded] if scores is not None and family == cohort.family else None
    population = Population.of(table[responded], roles, family, poolable)
    analysis = population.analysis(population.table, Settings(), np.random.default_rng(0))
    fit = fit_method(outcome_fitters(analysis)[COMPLETE_CASE], 0)
    if fit.failure:
        raise public_error("The model cannot be fitted to the responders. Use fewer covariates.")
    pre_score = None if scores is None else scores["pre"].to_numpy()[responded]
    if pre_score is not None and np.isnan(pre_score).any():  # an acceptable state needs none
        pre_score = None
    truth = fit.columns(population.terms)["estimate"]
    return CompleteData(population, response_terms(population, pre_score), truth)


def mask_repeat(
    data: CompleteData, masking: Masking, settings: Settings, number: int, draws: Mapping[str, int]
) -> pd.DataFrame:
    """Hide outcomes in one sample, and return the records of the methods that `draws` names."""
    population, outcome = data.population, data.population.roles.outcome
    rng = repeat_rng(settings.seed, masking.name, number)
    table, rows = population.resample(masking.n, rng)
    chance = response_chance(data.response_terms, masking.multipliers)
    table[outcome] = table[outcome].where(rng.random(len(rows)) < chance[rows])
    fitters = population.fitters(table, rows, settings, rng)
    return fit_and_record(masking.name, number, fitters, draws, data.truth_at(masking.n))
