"""Mask and recover, where interim measurements or a covariate are hidden as well as the outcome."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import BaseModel

from sdglm._arrays import Flags, Floats
from sdglm._cohort.cohort import Cohort
from sdglm._design.items import standardised_block
from sdglm._design.terms.dtypes import plain_frame
from sdglm._errors import public_error
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName, Settings
from sdglm._validation.comparators.analysis import Analysis, repeat_settings
from sdglm._validation.comparators.gap_methods import GROUP, SIZES, gap_fitters, without
from sdglm._validation.scenarios.masking import CompleteData, complete_data, outcomes_of
from sdglm._validation.scenarios.repeats import fit_and_record, repeat_rng
from sdglm._validation.scenarios.response import SCORE, first_component, response_chance

STAYING, ANSWERING = 0.5, 0.7  # dropout: who has the interim survey, and the outcome among those
SKIPPING = 0.35  # informative: the share without the interim survey
ANSWERING_IF = {"came": 0.4, "skipped": 0.15}
DESIGNS = {
    "dropout": f"{STAYING:.0%} have the interim measurements, and {ANSWERING:.0%} of those the "
    "outcome, all at random",
    "informative": f"{SKIPPING:.0%} lack the interim measurements, mostly those at their low end. "
    f"{ANSWERING_IF['skipped']:.0%} of them have the outcome, and {ANSWERING_IF['came']:.0%} of "
    "the others",
    "covariate": "25% lack the covariate that is closest to the pre-op score, mostly those with a "
    "low score. 25% have the outcome, more often with a high score",
}


class GapMasking(BaseModel, frozen=True):
    """A scenario that hides a study's interim measurements or a covariate, and outcomes too."""

    design: str
    family: FamilyName
    n: int

    @property
    def name(self) -> str:
        return f"{GROUP}-{self.design}-{FAMILIES[self.family].outcome_kind}-{self.n}"


def gap_maskings(cohort: Cohort) -> list[GapMasking]:
    """Return the gap maskings that the study has the columns and the patients for."""
    roles, patients = cohort.roles, int(_gapless(cohort).sum())
    needs = {"dropout": roles.interim, "informative": roles.interim, "covariate": roles.covariates}
    return [
        GapMasking(design=design, family=family, n=n)
        for design in DESIGNS
        if needs[design]
        for family in outcomes_of(cohort)
        for n in [n for n in SIZES if n <= patients] or [patients]
    ]


def gapless_data(cohort: Cohort, family: FamilyName) -> CompleteData:
    """Return the patients who lack nothing, so that every gap in a repeat is of a known kind."""
    keep = _gapless(cohort)
    if not keep.any():
        raise public_error(
            "No patient has every covariate, item and surrogate as well as the outcome, so no gaps "
            "can be made and recovered. Leave out the columns that most patients lack."
        )
    scores = None if cohort.scores is None else cohort.scores[keep]
    return complete_data(replace(cohort, table=cohort.table[keep], scores=scores), family)


def mask_gaps_repeat(
    data: CompleteData,
    masking: GapMasking,
    settings: Settings,
    number: int,
    draws: Mapping[str, int],
) -> pd.DataFrame:
    """Make gaps in one sample, and return the records of the methods that `draws` names."""
    population, roles = data.population, data.population.roles
    rng = repeat_rng(settings.seed, masking.name, number)
    table, rows = population.resample(masking.n, rng)
    terms = data.response_terms.take(rows)
    if masking.design == "covariate":
        columns: tuple[str, ...] = (closest_covariate(data),)
        roles = replace(without(roles, roles.interim), missing_covariates="impute")
        kept = rng.random(len(rows)) > response_chance(terms, {SCORE: -2})
        answering = response_chance(terms, {SCORE: 0.7})
    else:
        columns = roles.interim
        kept, answering = _interim_chances(masking.design, table, columns, rng)
    for name in columns:
        table[name] = table[name].where(kept)
    table[roles.outcome] = table[roles.outcome].where(rng.random(len(rows)) < answering)
    settings = repeat_settings(settings.model_copy(update={"family": population.family}), rng)
    informative = masking.design == "informative"
    fitters = gap_fitters(Analysis(table, roles, settings), roles.interim, informative)
    return fit_and_record(masking.name, number, fitters, draws, data.truth_at(masking.n))


def closest_covariate(data: CompleteData) -> str:
    """The one with the term that correlates most with the pre-op score, so that hiding it hurts."""
    population = data.population
    owners = [reads[0] for reads in population.encoder.reads[1:]]
    x, score = population.x[:, 1:], data.response_terms[SCORE].to_numpy()
    spread = x.std(axis=0)
    return owners[int(np.argmax(np.abs(score @ x) / np.where(spread > 0, spread, np.inf)))]


def _interim_chances(
    design: str, table: pd.DataFrame, interim: tuple[str, ...], rng: np.random.Generator
) -> tuple[Flags, Floats]:
    """Who keeps the interim measurements, and each patient's chance of keeping the outcome."""
    if design == "dropout":
        kept = rng.random(len(table)) < STAYING
        return kept, np.where(kept, ANSWERING, 0.0)
    block = standardised_block(
        plain_frame(table, interim), interim, np.ones((len(table), 1)), "item"
    )
    level = first_component(block.values)
    terms = pd.DataFrame({SCORE: level / level.std()})
    kept = rng.random(len(table)) > response_chance(terms, {SCORE: -1.2}, SKIPPING)
    return kept, np.where(kept, ANSWERING_IF["came"], ANSWERING_IF["skipped"])


def _gapless(cohort: Cohort) -> Flags:
    roles = cohort.roles
    names = {roles.outcome, *roles.covariates, *roles.items, *roles.surrogates}
    return (cohort.table[list(names)].notna().all(axis=1) & ~cohort.poor).to_numpy()
