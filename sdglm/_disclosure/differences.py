"""How many patients' outcomes two cohorts do not have in common."""

from collections import Counter

import pandas as pd

from sdglm._arrays import Flags
from sdglm._cohort.cohort import Cohort

_Outcomes = Counter[tuple[tuple[str, ...], str]]  # of who had which


def differing_outcomes(first: Cohort, second: Cohort) -> int:
    """Return the number of outcomes that were added, removed or changed between two cohorts.

    A report has the result with a chase and without, so either kind of outcome can be subtracted
    alone. If both kinds differ, this is the smaller number.
    """
    cohorts, identities = (first, second), _identities(first, second)
    numbers = (_differing(*map(kind, cohorts, identities)) for kind in (_unasked, _chased))
    return min(filter(None, numbers), default=0)


def _differing(before: _Outcomes, after: _Outcomes) -> int:
    gone = Counter(who for who, _ in (before - after).elements())
    come = Counter(who for who, _ in (after - before).elements())
    return (gone | come).total()  # a changed outcome both goes and comes, and counts once


def _identities(first: Cohort, second: Cohort) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Patients are known by their ids or, if the two share none, by their covariates."""
    ids = first.ids, second.ids
    if ids[0] is not None and ids[1] is not None and ids[0]["id"].isin(ids[1]["id"]).any():
        return ids[0][["id"]], ids[1][["id"]]
    shared = [name for name in first.roles.covariates if name in second.roles.covariates]
    return first.table[shared], second.table[shared]


def _unasked(cohort: Cohort, identities: pd.DataFrame) -> _Outcomes:
    known = (cohort.responded | cohort.poor).to_numpy()
    return _outcomes(cohort.table[cohort.roles.outcome], known, identities)


def _chased(cohort: Cohort, identities: pd.DataFrame) -> _Outcomes:
    if cohort.chase is None:
        return Counter()
    outcomes = cohort.chase["outcome"]
    return _outcomes(outcomes, outcomes.notna().to_numpy(), identities)


def _outcomes(outcomes: pd.Series, known: Flags, identities: pd.DataFrame) -> _Outcomes:
    columns = [outcomes, *(each for _, each in identities.items())]
    rows = zip(*(_as_text(column[known]) for column in columns), strict=True)
    return Counter((tuple(who), outcome) for outcome, *who in rows)


def _as_text(column: pd.Series) -> list[str]:
    """So that a gap equals a gap, and 1 equals 1.0."""
    is_number = pd.api.types.is_numeric_dtype(column)
    return [str(value) for value in (column.astype(float) if is_number else column)]
