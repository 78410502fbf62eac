"""The outcome, its family and what it means."""

from dataclasses import dataclass

import pandas as pd

from sdglm._cohort.selection import Selection
from sdglm._design.cells import is_categorical
from sdglm._errors import plain_error
from sdglm._extracts.cells import cell_of
from sdglm._extracts.column import quoted
from sdglm._extracts.names import rules_for
from sdglm._families import FAMILIES
from sdglm._settings import FamilyName
from sdglm._study import Study


@dataclass(frozen=True)
class Outcome:
    name: str
    values: pd.Series
    family: FamilyName
    meaning: str
    mcid: float | None = None
    scores: pd.DataFrame | None = None


def derive(
    study: Study, selection: Selection, before: pd.Series | None, after: pd.Series
) -> Outcome:
    name = selection.after.name
    if after.isna().all():
        linking = (
            " Check [windows], and that both sources write ids alike." if study.surveys else ""
        )
        raise plain_error(
            f"There are no responders: {name!r} is missing for every patient. Check that "
            f"[outcome] names the right column, and its missing-value codes.{linking}"
        )
    if before is None:
        return _as_given(study, selection, after)
    # Rounded, so that 32.4 - 28.3 reaches an MCID of 4.1.
    change = (after - before).round(10) + 0.0
    scores = pd.DataFrame({"pre": before, "change": change})
    if selection.before and selection.before.variable != selection.after.variable:
        name = f"the score (from {selection.before.name} to {name})"
    rule, family = study.outcome, study.model.family
    if rule.mcid is None:
        better = "positive" if rule.higher_is_better else "negative"
        meaning = f"Y is the change in {name}, after minus before; a {better} change is better."
        return Outcome(
            f"change in {selection.after.name}", change, family or "gaussian", meaning, None, scores
        )
    mcid = _half_sd(change) if rule.mcid == "half-sd" else rule.mcid
    gain = change if rule.higher_is_better else -change
    missed = (gain < mcid).astype(float).mask(gain.isna())
    verb = "rose" if rule.higher_is_better else "fell"
    basis = " (half the SD of the change)" if rule.mcid == "half-sd" else ""
    meaning = (
        f"Y = 1 means that the MCID was not reached: {name} {verb} by less than {mcid:.4g}{basis}."
    )
    return Outcome(
        f"missed MCID in {selection.after.name}",
        missed,
        family or "binomial",
        meaning,
        mcid,
        scores,
    )


def coded_as_one(study: Study) -> str:
    """A study may recode "no" as 1, and then the odds of "Satisfied" are those of not being so."""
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


def _half_sd(change: pd.Series) -> float:
    if change.nunique() < 2:
        raise plain_error(
            "The change is the same for every responder, so it has no SD to take half of. Check "
            "`pre` and `post` in [outcome]."
        )
    # Sorted, so that the order of the rows cannot move the last digit.
    return float(change.dropna().sort_values().std() / 2)


def _as_given(study: Study, selection: Selection, values: pd.Series) -> Outcome:
    name, family = selection.after.name, study.model.family
    if is_categorical(values):
        if family is None and values.nunique() > 2:
            family = "multinomial"
        takes_words = family is not None and FAMILIES[family].has_classes
        if not takes_words and values.nunique() > 1:
            section = "table" if selection.after.origin == "table" else "surveys"
            raise plain_error(
                f"The outcome {name!r} holds words. Say which count as 1 and as 0, as in "
                f"`{quoted(selection.after.variable)} = {{ yes = 1, no = 0 }}` under "
                f"[{section}.recode]."
            )
    family = family or ("binomial" if values.dropna().isin([0, 1]).all() else "gaussian")
    return Outcome(name, values, family, FAMILIES[family].meaning(name, coded_as_one(study)))
