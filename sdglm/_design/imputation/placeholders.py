"""Which cells are to be imputed, and stand-ins for them from which the design is learnt."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._design.checks.levels import Level
from sdglm._design.checks.patients import plain_columns, usable_rows
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.roles import Roles
from sdglm._errors import Concern, InputError, Note, public_error

IMPUTED = Concern("imputed-covariates", "Some patients’ characteristics were filled in")
MOSTLY_IMPUTED = Concern("mostly-imputed", "Some characteristics were mostly not recorded")

FEWEST_WITH_VALUE = 10  # responders: with fewer, nothing ties a column to the outcome
_MOSTLY = 0.5  # above this share of gaps, a coefficient rests more on the model than on data
_ALMOST_EMPTY = 0.9  # above this, a replicate's few steps no longer give honest intervals
_FEW_VALUES = 20  # a number with no more may be a code for levels
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and follow no column's order


@dataclass(frozen=True)
class StandIns:
    """A table with placeholders in the gaps that will be imputed, and where those gaps are."""

    table: pd.DataFrame  # in an order of its own, with no gap in a column that is imputed
    rows: Ints  # in the given table
    unknown: pd.DataFrame  # flags, with a column for each that is imputed
    # If the baseline is imputed: "pre" with stand-ins, "post", and whose outcome is "derived".
    scores: pd.DataFrame | None = None
    notes: tuple[Note, ...] = ()  # of patients who were dropped first

    def take(self, rows: Ints) -> "StandIns":
        table, unknown = (
            each.take(rows).reset_index(drop=True) for each in (self.table, self.unknown)
        )
        scores = None if self.scores is None else self.scores.take(rows).reset_index(drop=True)
        return StandIns(table, self.rows[rows], unknown, scores, self.notes)

    def as_observed(self, levels: Iterator[Level]) -> Iterator[Level]:
        """Only the patients who are known to have a level say whether it is thin."""
        for level in levels:
            unknown = self.unknown.filter(items=level.pair or [level.column])
            yield replace(level, members=level.members & ~unknown.to_numpy(bool).any(axis=1))


def baseline_name(roles: Roles) -> str:
    return roles.baseline or "baseline"


def stand_ins(table: pd.DataFrame, roles: Roles, scores: pd.DataFrame | None) -> StandIns | None:
    """Put a placeholder in each gap that will be imputed, so that the design can be checked.

    Return None if there is nothing to impute. The result ignores the order of the table's rows.
    """
    if "impute" not in (roles.missing_covariates, roles.missing_baseline):
        return None
    plain = plain_columns(table, roles)
    wanted = roles.covariates if roles.missing_covariates == "impute" else ()
    names = [name for name in wanted if plain[name].hasnans]
    if roles.missing_baseline != "impute" or scores is None or not scores["pre"].hasnans:
        scores = None
    if not names and scores is None:
        return None
    if roles.cluster:  # its codes follow the rows' order, and its ids do not
        plain[roles.cluster] = pd.Categorical(table[roles.cluster].astype(str))
    others = tuple(name for name in roles.covariates if name != roles.baseline)
    plain, usable, notes = usable_rows(plain, replace(roles, covariates=others))
    keys = [column.cat.codes if is_categorical(column) else column for _, column in plain.items()]
    if scores is not None:
        keys += [scores[key].take(usable) for key in ("pre", "post")]
    order = np.lexsort(keys)
    rows, plain = usable[order], plain.take(order).reset_index(drop=True)
    table = table.take(rows).reset_index(drop=True)
    responded = plain[roles.outcome].notna().to_numpy()
    unknown = {}
    if scores is not None:
        assert roles.rule is not None
        before, after = (scores[key].to_numpy(np.float64)[rows] for key in ("pre", "post"))
        derived = np.isnan(before) & ~np.isnan(after) & ~responded
        responded, name = responded | derived, baseline_name(roles)
        names = [each for each in names if each != name]
        baseline, unknown[name] = _filled(pd.Series(before), name, responded), np.isnan(before)
        outcome = roles.rule.outcome(baseline.to_numpy(), after)
        table[roles.outcome] = plain[roles.outcome].mask(derived, outcome)
        if name in plain:
            table[name] = baseline
        scores = pd.DataFrame({"pre": baseline, "post": after, "derived": derived})
    for name in names:
        table[name] = _filled(plain[name], name, responded)
        unknown[name] = plain[name].isna().to_numpy()
    # Twice, since a move that suits one interaction can undo that for another.
    for pair in 2 * roles.shapes.interactions:
        _keep_to_occupied_cells(table, list(pair), pd.DataFrame(unknown), responded, roles)
    return StandIns(table, rows, pd.DataFrame(unknown), scores, tuple(notes))


def _keep_to_occupied_cells(
    table: pd.DataFrame, pair: list[str], unknown: pd.DataFrame, responded: Flags, roles: Roles
) -> None:
    """In place. Stand-ins alone must not give a cell of an interaction a coefficient."""
    gaps = unknown.reindex(columns=pair, fill_value=False).to_numpy()
    is_number = [table[n].dtype.kind in "iuf" and n not in roles.reference for n in pair]
    if not gaps.any() or (table[pair].nunique()[is_number] > 2).any():
        return
    codes = np.column_stack([pd.factorize(table[name])[0] for name in pair])
    complete_cases = np.flatnonzero(responded & ~gaps.any(axis=1))
    cell = np.unique(codes, axis=0, return_inverse=True)[1]
    strays = np.flatnonzero(gaps.any(axis=1) & ~np.isin(cell, cell[complete_cases]))
    for k, row in enumerate(strays, start=1):
        alike = complete_cases[((codes[complete_cases] == codes[row]) | gaps[row]).all(axis=1)]
        for name in pair if len(alike) else ():
            table.loc[row, name] = table[name][alike[int(k * _GOLDEN % 1 * len(alike))]]


def _filled(column: pd.Series, name: str, responded: Flags) -> pd.Series:
    """With the observed distribution, so that knots and centres are those of the observed."""
    gaps = column.isna().to_numpy()
    if gaps.all():
        raise public_error(f"Column {name!r} is empty. Leave it out of the model.")
    if gaps.mean() > _ALMOST_EMPTY or (responded & ~gaps).sum() < FEWEST_WITH_VALUE:
        public = (
            f"Column {name!r} has too few values to impute the rest: it needs one for "
            f"{1 - _ALMOST_EMPTY:.0%} of the patients and for {FEWEST_WITH_VALUE} responders. "
            "Leave it out of the model, or drop the patients who lack it."
        )
        counts = f"{(~gaps).sum():,} patients have it; {(responded & ~gaps).sum():,} responded."
        raise InputError(f"{public} {counts}", public=public)
    # A stand-in must not give responders a level that none of them has.
    has_levels = is_categorical(column) or column.nunique() <= _FEW_VALUES
    pool = column[~gaps & (responded | (not has_levels))].sort_values().to_numpy()
    places = (np.arange(1, gaps.sum() + 1) * _GOLDEN % 1 * len(pool)).astype(np.int64)
    filled = column.copy()
    filled[gaps] = pool[places]
    return filled


def imputation_notes(unknown: pd.DataFrame) -> list[Note]:
    """Say which columns were imputed, and warn of any that most patients lack."""
    gaps = unknown.loc[:, unknown.any()].sum()
    names = ", ".join(map(repr, gaps.index))
    counted = ", ".join(f"{name!r} ({count:,})" for name, count in gaps.items())
    assumption = (
        "were imputed. This assumes that a gap says no more about its value than the patient's "
        "other data do."
    )
    notes = [
        IMPUTED.note(
            f"Missing values of {counted} {assumption}",
            public=f"Missing values of {names} {assumption}",
        )
    ]
    for name in gaps.index[gaps > _MOSTLY * len(unknown)]:
        message = (
            f"Column {name!r} is missing for most patients, so its coefficient rests mostly on "
            "the imputation. Consider leaving it out."
        )
        notes.append(MOSTLY_IMPUTED.plain(message))
    return notes
