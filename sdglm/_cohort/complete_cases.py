"""Leave out the patients who lack a baseline or a covariate, unless the study keeps them."""

from contextlib import suppress

import pandas as pd

from sdglm._arrays import Flags
from sdglm._cohort.cohort import MISSING_A_COVARIATE
from sdglm._cohort.members import Members
from sdglm._design.checks.left_out import how_they_differ
from sdglm._design.checks.patients import MISSING_COVARIATES
from sdglm._design.checks.spellings import split_level_notes
from sdglm._errors import Group, InputError, public_error
from sdglm._faults import Faults
from sdglm._formula.scored_outcome import MISSING_BASELINE

_USUAL_LACK = 0.1  # most extracts lack a few baselines, and the attrition counts those


def with_baseline(members: Members) -> pd.Series | None:
    """The pre-op scores of those who stay, if the study names one."""
    study, choice = members.study, members.selection.before
    if choice is None:
        return None
    scores = members.read(choice)
    scored = scores.notna().to_numpy()
    if study.model.missing_baseline == "impute" or study.outcome.acceptable is not None:
        if not scored.any():
            raise public_error(
                f"The pre-op score {choice.name!r} is missing for every patient. Check `pre` in "
                "[outcome], and how the pre-op survey is chosen."
            )
        return scores
    if scored.any() and (~scored).mean() > _USUAL_LACK:
        _note_missing_baselines(members, scored)
    if choice.origin == "pre":
        surveyed = members.records["pre"] >= 0
        members.retain(surveyed, "No pre-op survey")
        scored = scored[surveyed]
    members.retain(scored, "No pre-op score")
    return scores.dropna().reset_index(drop=True)


def with_covariates(members: Members, frame: pd.DataFrame, after: pd.Series) -> pd.DataFrame:
    """The rows of those who stay. A cluster is never imputed."""
    model, selection, total = members.study.model, members.selection, len(frame)
    needed = selection.covariates if model.missing_covariates == "drop" else ()
    if model.missing_baseline == "impute":
        needed = tuple(choice for choice in needed if choice != selection.before)
    names = [choice.name for choice in (*needed, selection.cluster) if choice]
    if selection.cluster:
        members.notes += split_level_notes(frame, [selection.cluster.name])
    gaps = frame[names].isna().sum()
    if not gaps.any():
        return frame
    faults = Faults()
    for name in gaps.index[gaps == total]:
        with faults.gathering(Group.PREDICTORS):
            raise public_error(f"Column {name!r} is empty for the whole cohort. Leave it out.")
    faults.refuse()
    complete = frame[names].notna().all(axis=1).to_numpy()
    removed = members.retain(complete, MISSING_A_COVARIATE, after)
    predictors = frame[[choice.name for choice in selection.predictors]]
    private, public = how_they_differ(predictors, after, complete)
    gaps = gaps[gaps > 0]
    counted = ", ".join(f"{name!r} ({count:,})" for name, count in gaps.items())
    fact = "patients were left out for a missing value of"
    advice = 'To keep those who lack a covariate, set `missing_covariates = "impute"`.'
    note = MISSING_COVARIATES.note(
        f"{removed:,} of {total:,} {fact} {counted}. {private} {advice}",
        public=f"Some {fact} {', '.join(map(repr, gaps.index))}. {public}",
    )
    members.notes.append(note)
    return frame[complete]


def _note_missing_baselines(members: Members, scored: Flags) -> None:
    # A fault in the cells of a patient who is left out must not stop the study.
    columns, private, public = {}, "", ""
    for choice in members.selection.covariates:
        with suppress(InputError):
            columns[choice.name] = members.read(choice, [])
    with suppress(InputError):
        after = members.read(members.selection.after, [])
        private, public = how_they_differ(pd.DataFrame(columns), after, scored)
    fact = "patients were left out for having no pre-op score."
    advice = 'To keep them, set `missing_baseline = "impute"` in [model].'
    message = f"{(~scored).sum():,} of {len(scored):,} {fact} {private} {advice}"
    members.notes.append(MISSING_BASELINE.note(message, public=f"Some {fact} {public}".strip()))
