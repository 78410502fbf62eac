"""A study's score: an instrument, with a column for each of its items."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sdglm._arrays import Floats
from sdglm._errors import Note, public_error
from sdglm._extracts.cells.names import expand, matches, matches_any, normalise_name
from sdglm._instruments import eq5d, joints, promis
from sdglm._instruments.instrument import Instrument, Item, from_description
from sdglm._instruments.item_codes import ITEM_CODING
from sdglm._study.loading import suggestion
from sdglm._study.sources import CustomInstrument, ScoreSection

BUILT_IN = {
    "promis-global-physical": promis.PHYSICAL,
    "promis-global-mental": promis.MENTAL,
    "hoos-jr": joints.HOOS_JR,
    "koos-jr": joints.KOOS_JR,
    "oxford-hip": joints.OXFORD_HIP,
    "oxford-knee": joints.OXFORD_KNEE,
    "eq-5d-3l": eq5d.EQ_5D_3L,
}
_ENOUGH_TO_JUDGE = 50
_OPPOSED = -0.2  # a correlation with the other items
_FEWEST_ITEMS_TO_JUDGE = 3  # of two that disagree, either could be the wrong one


@dataclass(frozen=True)
class Scorer:
    """An instrument, with the source's column for each of its items."""

    instrument: Instrument
    columns: dict[str, Item]  # in the instrument's order
    version: str | None

    def score(self, answers_in: Callable[[str], Floats], notes: list[Note]) -> Floats:
        """Return each record's score, from the answers that `answers_in` reads for each column."""
        scored = {name: item for name, item in self.columns.items() if item.scored}
        answers = np.column_stack([answers_in(name) for name in scored])
        notes += _coding_notes(scored, answers[~np.isnan(answers).any(axis=1)])
        return self.instrument.score(answers).round(10)


def make_scorer(
    place: str, score: ScoreSection, described: dict[str, CustomInstrument], names: list[str]
) -> Scorer:
    """Find the columns of a score's items, and refuse a score that lacks one.

    `place` is the score's table in the study file, and `names` are the source's columns.
    """
    instrument = instrument_of(place, score, described)
    found = _columns(place, score, instrument, names)
    if lacking := [item.name for item in instrument.scored if item.name not in found]:
        raise public_error(
            f"{place} has no column for {', '.join(lacking)}. Name the columns, as in "
            f'`items = {{ {lacking[0]} = "COLUMN", … }}`.'
        )
    if len(set(map(normalise_name, found.values()))) < len(found):
        raise public_error(f"{place} gives one column for two items. Correct its `items`.")
    columns = {found[item.name]: item for item in instrument.items if item.name in found}
    return Scorer(instrument, columns, score.version)


def lone_item(
    place: str, score: ScoreSection, described: dict[str, CustomInstrument], name: str
) -> Item | None:
    """Return the item that a column would be, in a file that need not have the other items."""
    instrument = instrument_of(place, score, described)
    patterns = list(score.items.values() if isinstance(score.items, dict) else score.items or ())
    if patterns and not matches_any(name, patterns):
        return None
    if patterns and not instrument.ordered:
        return instrument.items[0]
    if isinstance(score.items, dict) or len(patterns) == len(instrument.scored):
        names = [name if matches(name, pattern) else pattern for pattern in patterns]
        found = _columns(place, score, instrument, names)
    else:
        found = named_as_items(instrument, [name])
    return next(
        (
            i
            for i in instrument.items
            if normalise_name(found.get(i.name, "")) == normalise_name(name)
        ),
        None,
    )


def instrument_of(
    place: str, score: ScoreSection, described: dict[str, CustomInstrument]
) -> Instrument:
    """Return the instrument that a score names, whether described in the study or built in."""
    if score.instrument in described:
        return from_description(described[score.instrument])
    if score.instrument in BUILT_IN:
        return BUILT_IN[score.instrument]
    known = [*BUILT_IN, *described]
    raise public_error(
        f"{place} names an unknown instrument.{suggestion(score.instrument, known)} Choose "
        f"from {', '.join(known)}, or describe it under [instruments]."
    )


def named_as_items(instrument: Instrument, names: list[str]) -> dict[str, str]:
    """Map each item to the column that has its name, or the only one whose name ends with it."""
    found = {}
    for item in instrument.items:
        spellings = tuple(map(_letters, (item.name, *item.aliases)))
        exact = [name for name in names if _letters(name) in spellings]
        fitting = exact or [name for name in names if _letters(name).endswith(spellings)]
        if len(fitting) == 1:
            found[item.name] = fitting[0]
    return found


def _letters(name: str) -> str:
    return re.sub(r"[\W_]|(?<!\d)0(?=\d)", "", name.casefold())


def _columns(
    place: str, score: ScoreSection, instrument: Instrument, names: list[str]
) -> dict[str, str]:
    def existing(pattern: str) -> list[str]:
        if found := expand(pattern, names):
            return found
        raise public_error(f"There is no column {pattern!r}. Correct `items` in {place}.")

    if score.items is None:
        return named_as_items(instrument, names)
    if isinstance(score.items, dict):
        keys = named_as_items(instrument, list(score.items))
        if unknown := set(score.items) - set(keys.values()):
            known = ", ".join(item.name for item in instrument.items)
            raise public_error(f"{place} has no item {min(unknown)!r}. Its items are {known}.")
        given = {item: existing(score.items[key]) for item, key in keys.items()}
        return {item: found[0] for item, found in given.items() if len(found) == 1}
    listed = [name for pattern in score.items for name in existing(pattern)]
    by_name, scored = named_as_items(instrument, listed), instrument.scored
    if all(item.name in by_name for item in scored):
        return by_name
    # The order in which a pattern finds columns says nothing of which item each is.
    if instrument.ordered and len(listed) != len(score.items):
        return by_name
    if len(listed) != len(scored):
        raise public_error(
            f"{place} needs {len(scored)} columns ({', '.join(item.name for item in scored)}) but "
            f"its `items` give {len(listed)}. List just those, or map each item to its column."
        )
    return {item.name: name for item, name in zip(scored, listed, strict=True)}


def _coding_notes(columns: dict[str, Item], answers: Floats) -> list[Note]:
    """Warn of answers that are in range but seem to be coded some other way."""
    if len(answers) < _ENOUGH_TO_JUDGE or len(columns) < _FEWEST_ITEMS_TO_JUDGE:
        return []
    aligned = (answers - answers.mean(axis=0)) / np.maximum(answers.std(axis=0), 1e-9)
    aligned *= [-1 if item.against else 1 for item in columns.values()]
    notes = []
    for index, (name, item) in enumerate(columns.items()):
        others = np.delete(aligned, index, axis=1)
        if np.median(aligned[:, index] @ others) / len(aligned) < _OPPOSED:
            message = f"The answers in {name!r} run against the other items of their score."
        elif item.name == promis.PAIN_ITEM and set(answers[:, index]) <= {1, 2, 3, 4, 5}:
            message = f"Column {name!r} holds only 1 to 5, but is scored as pain from 0 to 10."
        else:
            continue
        advice = "Check the score's `items` and `version`, and how the column is coded."
        notes.append(ITEM_CODING.plain(f"{message} {advice}"))
    return notes
