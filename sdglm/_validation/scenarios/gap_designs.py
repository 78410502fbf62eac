"""Simulated designs in which a surrogate, a form, a covariate or the baseline has gaps.

In all of them the model is y ~ x + arm, and a high value of anything means doing badly.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._design.terms.outcome_rule import OutcomeRule, score_table
from sdglm._design.terms.roles import Roles
from sdglm._families import FAMILIES
from sdglm._method.glm import fit_glm
from sdglm._settings import FamilyName
from sdglm._validation.comparators.gap_methods import GROUP, SIZES
from sdglm._validation.scenarios.designs import OUTCOMES

TERMS = (INTERCEPT, "x", "arm")
WAVES, ITEMS, BASELINE = ("z1", "z2", "z3"), ("q1", "q2", "q3", "q4"), "pre"
_NOISES = 9  # standard normal variables behind a patient, besides the outcome's own noise
_QUADRATURE_POINTS = 1 << 16
# The baseline design's score: lower is better, and the outcome is its change or a fall of under 1.
_RULES = {"continuous": OutcomeRule(None, False), "binary": OutcomeRule(1.0, False)}

Columns = dict[str, Floats]
Chance = Callable[[Floats | float], Flags]  # who is drawn, given each patient's logit


class GapDesign(NamedTuple):
    mean: Callable[[Columns], Floats]  # of the continuous outcome, and the binary one's logit
    seen: Callable[[Columns, Chance], dict[str, Flags]]  # who has each column that has gaps
    roles: Roles
    informative: bool = False


def _dropout(c: Columns, chance: Chance) -> dict[str, Flags]:
    stayed = chance(0)
    return {"z1": stayed, "y": stayed & chance(special.logit(0.7))}


def _waves(c: Columns, chance: Chance) -> dict[str, Flags]:
    first = chance(1.4 + 0.4 * c["x"])
    second = first & chance(1.4 - 0.7 * c["z1"])
    third = second & chance(1.2 - 0.7 * c["z2"] + 0.4 * c["arm"])
    return {"z1": first, "z2": second, "z3": third, "y": third & chance(0.8 - 0.7 * c["z3"])}


def _intermittent(c: Columns, chance: Chance) -> dict[str, Flags]:
    seen = {wave: chance(0.6 + 0.5 * c["x"]) for wave in WAVES}
    latest = np.zeros(len(c["x"]))
    for wave in WAVES:
        latest = np.where(seen[wave], c[wave], latest)
    return seen | {"y": chance(-0.6 - 0.7 * latest + 0.3 * c["x"])}


def _informative(c: Columns, chance: Chance) -> dict[str, Flags]:
    came = chance(0.8 - 1.2 * c["z1"])
    return {"z1": came, "y": chance(np.where(came, 0.2 - 0.5 * c["z1"], special.logit(0.15)))}


def _form(c: Columns, chance: Chance) -> dict[str, Flags]:
    returned = chance(0.7 - 0.5 * c["x"])
    logit = np.where(returned, -0.2 - 0.7 * c["disability"], special.logit(0.05))
    return dict.fromkeys(ITEMS, returned) | {"y": chance(logit)}


def _skipped(name: str) -> Callable[[Columns, Chance], dict[str, Flags]]:
    def seen(c: Columns, chance: Chance) -> dict[str, Flags]:
        disability = c["disability"]
        return {name: chance(2.1 - 1.5 * disability), "y": chance(-0.5 - 0.5 * disability)}

    return seen


def _after_one_wave(c: Columns) -> Floats:
    return -2 + 2.5 * c["z1"]


def _after_three_waves(c: Columns) -> Floats:
    return -1 + 0.3 * c["x"] + 1.5 * c["z3"]


def _from_severity(c: Columns) -> Floats:
    return -1 + 0.4 * c["x"] + 1.5 * c["z1"]


def _change(c: Columns) -> Floats:
    return -1.5 + 0.4 * c["x"] + 1.5 * c["z1"] - 0.5 * c[BASELINE]


_MODEL = Roles("y", TERMS[1:])
_ONE_WAVE = replace(_MODEL, surrogates=WAVES[:1], interim=WAVES[:1])
_THREE_WAVES = replace(_MODEL, surrogates=WAVES, interim=WAVES)
_FORM = replace(_MODEL, items=ITEMS)
_SCORED = replace(_FORM, surrogates=(BASELINE,), baseline=BASELINE, missing_baseline="impute")
DESIGNS = {
    "dropout": GapDesign(_after_one_wave, _dropout, _ONE_WAVE),
    "waves": GapDesign(_after_three_waves, _waves, _THREE_WAVES),
    "intermittent": GapDesign(_after_three_waves, _intermittent, _THREE_WAVES),
    "informative": GapDesign(_after_one_wave, _informative, _ONE_WAVE, informative=True),
    "form": GapDesign(_from_severity, _form, _FORM),
    "covariate": GapDesign(
        _from_severity, _skipped("x"), replace(_FORM, missing_covariates="impute")
    ),
    "baseline": GapDesign(_change, _skipped(BASELINE), _SCORED),
}


@dataclass(frozen=True)
class GapScenario:
    """A simulated design in which more than the outcome has gaps, with its outcome and size."""

    design: str
    outcome: str
    n: int

    @property
    def name(self) -> str:
        return f"{GROUP}-{self.design}-{self.outcome}-{self.n}"

    @property
    def family(self) -> FamilyName:
        return OUTCOMES[self.outcome]

    @property
    def roles(self) -> Roles:
        roles = DESIGNS[self.design].roles
        return replace(roles, rule=_RULES[self.outcome]) if roles.baseline else roles


_EVERY = (GapScenario(design, kind, n) for design in DESIGNS for kind in OUTCOMES for n in SIZES)
GAP_SCENARIOS = {scenario.name: scenario for scenario in _EVERY}


class GappyPatients(NamedTuple):
    table: pd.DataFrame  # what an analyst would see
    scores: pd.DataFrame | None
    hidden: tuple[str, ...]  # the surrogates and items that have gaps
    x: Floats  # the design and the outcome, with no gap
    y: Floats


def draw_with_gaps(scenario: GapScenario, n: int, rng: np.random.Generator) -> GappyPatients:
    design, roles = DESIGNS[scenario.design], scenario.roles
    whole = _columns(rng.normal(size=(_NOISES, n)))
    latent = design.mean(whole) + rng.logistic(size=n)
    flag = (latent > _threshold(roles)).astype(np.float64)
    whole["y"] = flag if scenario.outcome == "binary" else latent
    seen = design.seen(whole, lambda logit: rng.logistic(size=n) < logit)
    names = (*roles.covariates, *roles.items, *roles.surrogates, "y")
    table = pd.DataFrame(
        {name: np.where(seen.get(name, True), whole[name], np.nan) for name in names}
    )
    scores = None
    if roles.baseline:
        later = np.where(seen["y"], whole[BASELINE] + latent, np.nan)
        scores = score_table(table[BASELINE].to_numpy(), later)
        table["y"] = table["y"].where(seen[BASELINE])
    hidden = tuple(name for name in seen if name in (*WAVES, *ITEMS))
    return GappyPatients(table, scores, hidden, _design_matrix(whole), whole["y"])


@cache
def gap_truth(scenario: GapScenario) -> Floats:
    """The limit of the GLM on data with no gap, by quasi-Monte Carlo integration."""
    from scipy.stats import qmc

    normal = qmc.MultivariateNormalQMC(np.zeros(_NOISES), rng=0)
    whole = _columns(normal.random(_QUADRATURE_POINTS).T)
    mean = DESIGNS[scenario.design].mean(whole)
    if scenario.outcome == "binary":
        mean = special.expit(mean - _threshold(scenario.roles))
    x = _design_matrix(whole)
    return fit_glm(FAMILIES[scenario.family], x, mean[:, None], np.ones(len(x))).coefficients[:, 0]


def _threshold(roles: Roles) -> float:
    """A binary outcome is 1 where the continuous one is above this."""
    return -roles.rule.mcid if roles.rule and roles.rule.mcid else 0.0


def _columns(noise: Floats) -> Columns:
    """z1 is the first wave, or else the unseen severity that the items and the baseline measure."""
    x, arm = noise[0], 1.0 * (noise[1] > 0)
    z1 = 0.5 * x + 0.5 * arm + noise[2]
    z2 = 0.8 * z1 + 0.3 * arm + 0.6 * noise[3]
    z3 = 0.8 * z2 + 0.6 * noise[4]
    items = z1 + noise[5:]
    waves = {"z1": z1, "z2": z2, "z3": z3, BASELINE: z1 + noise[3]}
    form = dict(zip(ITEMS, items, strict=True)) | {"disability": items.mean(axis=0)}
    return {"x": x, "arm": arm, **waves, **form}


def _design_matrix(whole: Columns) -> Floats:
    return np.column_stack([np.ones(len(whole["x"])), whole["x"], whole["arm"]])
