"""Propose which records count, and what must agree between a survey and its operation."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np

from sdglm._arrays import Flags
from sdglm._cohort.linking.checks.vocabulary import (
    BOTH,
    JOINTS,
    SIDES,
    body_part,
    is_about_the_record,
    is_void,
    may_void,
    sides_and_joints,
)
from sdglm._draft.profile import FEW_LEVELS, ExtractProfile
from sdglm._extracts.cells.cell import Cell
from sdglm._extracts.cells.names import normalise_name

_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class Match:
    """The sides and joints that both sources have."""

    columns: list[str] = field(default_factory=list)
    doubts: dict[str, str] = field(default_factory=dict)  # column -> why it is not proposed
    recodes: dict[str, dict[str, dict[str, str]]] = field(default_factory=dict)  # by section
    both_sides: set[str] = field(default_factory=set)  # values for `match_any`


def statuses_to_keep(profile: ExtractProfile) -> dict[str, list[str]]:
    """Return the other values of each status column that marks some records as void."""
    keep = {}
    for name in profile.names:
        if may_void(name) and is_about_the_record(name):
            cells = profile.cells(name).cells
            kept = {cell.level for cell in cells if not is_void(name, cell)}
            if any(is_void(name, cell) for cell in cells) and 0 < len(kept) <= FEW_LEVELS:
                keep[name] = sorted(kept)
    return keep


def kept_rows(profile: ExtractProfile, keep: dict[str, list[str]]) -> Flags:
    """Flag the profile's rows that `keep` leaves in."""
    kept = np.ones(profile.rows.sum(), bool)
    for name in keep:
        kept &= ~profile.cells(name).map(partial(is_void, name), bool)
    return kept


def find_match(table: ExtractProfile, surveys: ExtractProfile | None) -> Match:
    """Return the columns to match on, with the recodes that make their spellings agree."""
    match = Match(recodes={"table": {}, "surveys": {}})
    if surveys is None or surveys.extract is table.extract:
        return match
    theirs = {body_part(name): name for name in surveys.names}
    for name in table.names:
        part = body_part(name)
        if part is None or part not in theirs:
            continue
        if name not in surveys.extract:
            match.doubts[name] = "first give the surveys' column the same name"
        elif not (_mostly_shared(table, surveys, name) and _mostly_shared(surveys, table, name)):
            match.doubts[name] = "first fill its gaps, or recode values that the other source lacks"
        else:
            match.columns.append(name)
            _reconcile(match, name, {"table": table, "surveys": surveys})
    return match


def _meaning(cell: Cell) -> str:
    text = normalise_name(cell.label or cell.level)
    words = [word for word in text.split() if word not in ("side", "sides")]
    if not words or not all(word.isalpha() and sides_and_joints(word) for word in words):
        return text
    named = sides_and_joints(text)
    return " ".join([*sorted(named & SIDES), *sorted(named & JOINTS)])


def _mostly_shared(profile: ExtractProfile, other: ExtractProfile, name: str) -> bool:
    """A record whose value is blank, or has no meaning in the other source, would link to none."""
    known = {_meaning(cell) for cell in other.cells(name).cells if cell.text}
    known |= {word for group in (SIDES, JOINTS) if known & group for word in group}
    shared = profile.cells(name).map(lambda cell: _meaning(cell) in known, bool)
    return bool(shared.mean() >= _NEARLY_ALL)


def _reconcile(match: Match, name: str, sources: dict[str, ExtractProfile]) -> None:
    cells = {
        section: [cell for cell in profile.cells(name).cells if cell.text]
        for section, profile in sources.items()
    }
    spellings = {(_meaning(c), normalise_name(c.level)) for each in cells.values() for c in each}
    both = {c.level for each in cells.values() for c in each if _meaning(c) == BOTH}
    # `match_any` covers every `match` column, so a bare code is first recoded to a word.
    if len(spellings) == len(dict(spellings)) and not any(map(str.isdecimal, both)):
        match.both_sides.update(both)
        return
    if both:
        match.both_sides.add(BOTH)
    for section, own in cells.items():
        if recode := {c.level: _meaning(c) for c in own if _meaning(c) != normalise_name(c.level)}:
            match.recodes[section][name] = dict(sorted(recode.items()))
