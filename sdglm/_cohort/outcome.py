"""The outcome, its family and what it means."""

import re
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._cohort.variables.selection import Selection
from sdglm._design.checks.ceilings import ceiling_notes, require_in_range
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.outcome_rule import OutcomeRule, rough_mcid, score_table
from sdglm._design.terms.single_precision import on_range_ends, on_thresholds
from sdglm._design.terms.tables import as_numbers
from sdglm._errors import Note, public_error
from sdglm._extracts.cells.cell import cell_of
from sdglm._extracts.cells.names import rules_for
from sdglm._families import FAMILIES
from sdglm._settings import Arithmetic, FamilyName, OutcomeOptions
from sdglm._study import Study
from sdglm._study.toml_text import quoted

MCID_OUT_OF_REACH = "Too near the best score to reach the MCID"  # a step of the attrition

_RANGE_KEY = "`range` in [outcome]"
# Registered models hold these words, and `lasting_meaning` looks for them, so they must not change.
_HALF_SD = " (half the SD of the change)"


@dataclass(frozen=True)
class Outcome:
    name: str
    values: pd.Series
    family: FamilyName
    meaning: str
    excluded: Flags  # by `ceiling = "exclude"`
    mcid: float | None = None
    scores: pd.DataFrame | None = None
    rule: OutcomeRule | None = None
    notes: tuple[Note, ...] = ()


def derive_outcome(
    study: Study,
    selection: Selection,
    before: pd.Series | None,
    after: pd.Series,
    poor: Flags | None = None,
    known_range: tuple[float, float] | None = None,
) -> Outcome:
    """`poor` patients fall short whatever their scores. `known_range` is the instrument's."""
    name = selection.after.name
    if after.isna().all():
        linking = (
            " Check [windows], and that both sources write ids alike." if study.surveys else ""
        )
        raise public_error(
            f"There are no responders: {name!r} is missing for every patient. Check that "
            f"[outcome] names the right column, and its missing-value codes.{linking}"
        )
    stated = study.outcome
    if before is None and stated.acceptable is None:
        if stated.range:
            _checked_score(after, name, study)
        return _as_given(study, selection, after)
    later, earlier = _checked_score(after, name, study), np.full(len(after), np.nan)
    if before is not None and selection.before:
        earlier = _checked_score(before, selection.before.name, study)
    shared = {key: getattr(stated, key) for key in OutcomeOptions.model_fields}
    options = OutcomeOptions.model_validate(shared | {"range": stated.range or known_range})
    if study.arithmetic >= Arithmetic.CORRECTED_READING:
        earlier, later = on_thresholds(earlier, later, options)
    rule = OutcomeRule.of(options, earlier, later, _RANGE_KEY)
    worded, half_sd = rule, stated.mcid == "half-sd"
    if rule.mcid and half_sd and study.arithmetic >= Arithmetic.CORRECTED_READING:
        worded = replace(rule, mcid=rough_mcid(rule.mcid))
    return Outcome(
        name=rule.outcome_name(name),
        values=pd.Series(rule.outcome(earlier, later, poor), index=after.index),
        family=study.model.family or rule.family,
        meaning=_meaning(worded, selection, half_sd=half_sd),
        excluded=rule.excluded(earlier),
        mcid=rule.mcid,
        scores=score_table(earlier, later).set_axis(after.index),
        rule=rule,
        notes=tuple(ceiling_notes(rule, earlier, later, _RANGE_KEY, worded)),
    )


def _checked_score(column: pd.Series, name: str, study: Study) -> Floats:
    scores = as_numbers(column, name).to_numpy(np.float64)
    if study.arithmetic >= Arithmetic.CORRECTED_READING:
        scores = on_range_ends(scores, study.outcome)
    require_in_range(scores, name, study.outcome.range, _RANGE_KEY)
    return scores


def _meaning(rule: OutcomeRule, selection: Selection, *, half_sd: bool) -> str:
    name = selection.after.name
    if rule.acceptable is not None:
        side = "below" if rule.higher_is_better else "above"
        return (
            f"Y = 1 means that the acceptable state was not reached: {name} was {side} "
            f"{rule.acceptable:g}."
        )
    if selection.before and selection.before.variable != selection.after.variable:
        name = f"the score (from {selection.before.name} to {name})"
    if rule.mcid is None:
        better = "positive" if rule.higher_is_better else "negative"
        return f"Y is the change in {name}, after minus before; a {better} change is better."
    verb = "rose" if rule.higher_is_better else "fell"
    basis = _HALF_SD if half_sd else ""
    short = (
        f" and did not end on the best score, {rule.best:g}" if rule.ceiling == "success" else ""
    )
    return (
        f"Y = 1 means that the MCID was not reached: {name} {verb} by less than "
        f"{rule.mcid:.4g}{basis}{short}."
    )


def lasting_meaning(meaning: str) -> str:
    """Return an outcome's meaning without a "half-sd" threshold, which moves with the data."""
    return re.sub(rf"\S+(?={re.escape(_HALF_SD)})", "", meaning)


def coded_as_one(study: Study) -> str:
    """Return, in words, the answers that the outcome codes as 1.

    A study may recode "no" as 1, and then the odds of "Satisfied" are those of not being so.
    """
    codes = {
        cell_of(answer): cell_of(code).number
        for source in filter(None, (study.table, study.surveys))
        for rule in rules_for((study.outcome.column or "").removeprefix("post."), source.recode)
        for answer, code in rule.items()
    }
    answers = [f"“{answer.text}”" for answer, code in codes.items() if code == 1]
    numbers = {answer.number for answer in codes} - {None}
    if not answers or (numbers and 1 not in numbers):  # a 1 that is not recoded stays 1
        answers.insert(0, "1")
    return " or ".join(answers)


def _as_given(study: Study, selection: Selection, values: pd.Series) -> Outcome:
    name, family = selection.after.name, study.model.family
    if is_categorical(values):
        if family is None and values.nunique() > 2:
            family = "multinomial"
        takes_words = family is not None and FAMILIES[family].has_classes
        if not takes_words and values.nunique() > 1:
            section = "table" if selection.after.origin == "table" else "surveys"
            raise public_error(
                f"The outcome {name!r} holds words. Say which count as 1 and as 0, as in "
                f"`{quoted(selection.after.variable)} = {{ yes = 1, no = 0 }}` under "
                f"[{section}.recode]."
            )
    family = family or ("binomial" if values.dropna().isin([0, 1]).all() else "gaussian")
    meaning = FAMILIES[family].meaning(name, coded_as_one(study))
    return Outcome(name, values, family, meaning, excluded=np.zeros(len(values), dtype=bool))
