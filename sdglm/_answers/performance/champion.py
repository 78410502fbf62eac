"""How an earlier model did on patients whom it never saw."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdglm._answers.performance.held_out import HeldOut
from sdglm._answers.performance.outcomes import completed_corrector, outcomes_of
from sdglm._answers.performance.tables import TOO_FEW, Performance, judge
from sdglm._arrays import Floats, Ints
from sdglm._method.stages import Stages
from sdglm._method.statistics import without_chase

_WITHOUT_CHASE = (
    "This test does not use the chase, and assumes that non-responders fared like similar patients "
    "who answered at first. A champion that was fitted with a chase should therefore seem too high "
    "or too low, by about as much as the chase moved the overall result."
)


@dataclass(frozen=True)
class ChampionCheck:
    """The champion's performance on the patients who fell due since it was fitted."""

    version: str | None
    fitted: date | None  # the day that its data ran to
    performance: Performance
    scored_all: bool = True  # False if it has no prediction for some of the new patients


def no_check(reason: str, version: str | None = None, fitted: date | None = None) -> ChampionCheck:
    """Return a check that only says why it could not be made."""
    return ChampionCheck(version, fitted, Performance.of({}, reason))


def check_champion(
    stages: Stages, new: Ints, predicted: Floats, version: str, fitted: date
) -> ChampionCheck:
    """Judge the champion's predictions for the new patients.

    `new` are rows of the sample. `predicted` has a row for each, and a column for each class.

    Q and the weights are this month's, from all patients. They need no holding out, since the
    predictions owe nothing to the new patients' outcomes.
    """
    corrector = completed_corrector(without_chase(stages))
    scored = np.isfinite(predicted).all(axis=1)
    outcomes = [each.take(new[scored]) for each in outcomes_of(corrector, corrector.imputed)]
    found = judge(stages.problem, HeldOut(predicted[scored], outcomes), pd.DataFrame())
    if found.unavailable:
        return no_check(too_few_new(version), version, fitted)
    if stages.problem.used_chase:
        found = found.with_caveat(_WITHOUT_CHASE)
    return ChampionCheck(version, fitted, found, bool(scored.all()))


def too_few_new(version: str) -> str:
    """Return the sentence that says that too few new patients can test the champion."""
    return (
        f"Too few patients have fallen due since the champion, version {version}, was fitted to "
        f"say how it did. That takes at least {TOO_FEW}."
    )
