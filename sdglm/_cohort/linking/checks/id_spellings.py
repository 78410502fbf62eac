"""Surveys whose id is a patient's, written in another way."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sdglm._cohort.linking.checks.trial import Trial
from sdglm._cohort.rows.ids import ZEROS, ignored_in_ids, plain_id
from sdglm._errors import Concern, Note
from sdglm._study.toml_text import literal

ID_SPELLINGS = Concern(
    "id-spellings", "Many surveys were not matched to their patient", probably_wrong=True
)

_DIFFERENCES = {  # the boldest first, so that it is the first to be done without
    "prefix": "a prefix",
    ZEROS: "leading zeros",
    "case": "case",
    "punctuation": "spaces, hyphens or other punctuation",
}


def id_notes(trial: Trial) -> list[Note]:
    """Return a warning if ignoring some difference between ids would link more surveys."""
    operations, surveys = trial.table.about, trial.surveys.about
    unknown = ~surveys["id"].isin(operations["id"])
    if not unknown.any():
        return []
    already = ignored_in_ids(trial.study.table)
    patients, strangers = (
        operations["id"].unique().tolist(),
        surveys["id"][unknown].unique().tolist(),
    )
    for differences in (list(_DIFFERENCES), list(_DIFFERENCES)[1:]):
        if not (found := _recognised(patients, strangers, differences)):
            break
        needed = differences
        for difference in differences:
            fewer = [each for each in needed if each != difference]
            if len(_recognised(patients, list(found), {*fewer, *already})) == len(found):
                needed = fewer
        ignored = {*needed, *already}
        pairs = trial.pairs(_respelled(operations, ignored), _respelled(surveys, ignored))
        explained, gain = np.flatnonzero(surveys["id"].isin(found)), trial.gain(pairs)
        if gain.surveys and ("prefix" not in needed or trial.is_beyond_chance(explained, pairs)):
            assert trial.study.surveys
            fact = (
                f"Some ids in column {trial.study.surveys.id!r} of [surveys] match a patient in "
                f"[table] but for {' and '.join(_DIFFERENCES[each] for each in needed)}"
            )
            remedy = _remedy(needed, trial.study.table.ignore_in_ids)
            example = ", such as {!r} and {!r}.".format(*min(found.items()))
            return [gain.note(ID_SPELLINGS, fact + example, remedy, f"{fact}. {remedy}")]
    return []


def _recognised(
    patients: list[str], strangers: list[str], ignored: Collection[str]
) -> dict[str, str]:
    """The unknown ids that would be a patient's, each with that patient's id."""
    known = {plain_id(each, ignored): each for each in patients}
    return {each: known[plain] for each in strangers if (plain := plain_id(each, ignored)) in known}


def _respelled(about: pd.DataFrame, ignored: Collection[str]) -> pd.DataFrame:
    return about.assign(id=about["id"].map(lambda text: plain_id(text, ignored)))


def _remedy(needed: list[str], present: tuple[str, ...]) -> str:
    lines = ["`ignore_leading_zeros = true`"] if ZEROS in needed else []
    if others := sorted(set(needed) - {ZEROS}):
        lines.append(f"`ignore_in_ids = {literal([*present, *others])}`")
    return f"If they are the same patients, set {' and '.join(lines)} in [table]."
