"""Groups of patients that share a level, and the ones too thin to trust."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.checks.collinearity import gram_of
from sdglm._design.terms.dtypes import is_categorical
from sdglm._design.terms.encoders import ColumnEncoder, Encoder, as_levels
from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._extracts.cells.names import level_name
from sdglm._families import Family

THIN_LEVEL = Concern("thin-level", "Some groups are too small to judge")
MANY_LEVELS = Concern("many-levels", FOR_THE_RECORD)

# With fewer responders than this, or fewer with the rarest outcome, a level is thin.
FEW_RESPONDERS = 15
FEW_EVENTS = 5
_MOST_NOTES = 5  # about one column's thin levels; more would bury the other warnings
_MANY_LEVELS = 50
_FIRST_LOOK = 20  # rows: enough to tell cheaply that most numeric terms have over two values


@dataclass(frozen=True)
class Level:
    """One level of a covariate, or one cell of an interaction, with the patients in it."""

    column: str
    name: str
    members: Flags
    pair: tuple[str, ...] = ()  # the columns, if it is a cell of their interaction

    def __str__(self) -> str:
        return f"{self.name!r} of {self.column!r}"


@dataclass(frozen=True)
class ThinLevel:
    """Holds what it takes to stop resampling from understating a thin level's uncertainty."""

    centre: Floats  # the level's mean row of the design
    direction: Floats  # the change of coefficients that moves this level alone by 1
    least_variance: Floats  # of its linear predictor, by outcome column


def levels_of(frame: pd.DataFrame, x: Floats, terms: tuple[str, ...]) -> Iterator[Level]:
    """Yield the levels of the categorical covariates, then those of any other two-valued term."""
    covered = []
    for name, column in frame.items():
        coded = any(term.startswith((f"C({name})[", f"C({name},")) for term in terms)
        if is_categorical(column) or coded:
            covered += [f"{name}[", f"C({name})[", f"C({name},"]
            levels = as_levels(column).cat
            for code, level in enumerate(levels.categories):
                yield Level(str(name), level, levels.codes.to_numpy() == code)
    for term, values in zip(terms, x.T, strict=True):
        if len(set(values[:_FIRST_LOOK])) > 2 or (
            term.startswith(tuple(covered)) and ":" not in term
        ):
            continue
        distinct = np.sort(pd.unique(values))
        if len(distinct) == 2:
            for value in distinct:
                yield Level(term, level_name(float(value)), values == value)


def cells_of(frame: pd.DataFrame, encoder: Encoder) -> Iterator[Level]:
    """Yield the occupied cells of a study's interactions between levels or flags."""
    for pair in encoder.pairs if isinstance(encoder, ColumnEncoder) else ():
        if all(each.levels is not None or frame[each.name].nunique() <= 2 for each in pair):
            both = pd.DataFrame({each.name: as_levels(frame[each.name]) for each in pair})
            names = tuple(each.name for each in pair)
            for cell in both.drop_duplicates().sort_values(list(names)).to_numpy():
                members = (both == cell).all(axis=1).to_numpy()
                yield Level(" with ".join(names), " with ".join(cell), members, names)


def thin_levels(
    levels: Iterator[Level], x: Floats, gram: Floats, y: Floats, responded: Flags, family: Family
) -> tuple[tuple[ThinLevel, ...], list[Note]]:
    """Find the levels with too few responders or events, and the notes on them.

    `gram` is XᵀX.
    """
    found: dict[bytes, tuple[Level, Floats]] = {}  # by its members, which two levels may share
    for level in levels:
        outcomes = y[level.members[responded]]
        is_thin = len(outcomes) < FEW_RESPONDERS or family.fewest_events(outcomes) < FEW_EVENTS
        if is_thin and level.members.any() and not level.members.all():
            found.setdefault(np.packbits(level.members).tobytes(), (level, outcomes))
    if not found:
        return (), []
    variance = _residual_variance(x, y, responded) if family.linear else np.empty(0)
    centres = np.array([x[level.members].mean(axis=0) for level, _ in found.values()])
    directions = np.linalg.solve(gram, centres.T).T
    thin = tuple(
        ThinLevel(centre, way / (centre @ way), family.least_variance(outcomes, variance))
        for centre, way, (_, outcomes) in zip(centres, directions, found.values(), strict=True)
    )
    return thin, _thin_notes(list(found.values()), family)


def many_levels_notes(encoder: Encoder) -> list[Note]:
    """Warn of each of a study's covariates that has very many levels.

    Whoever writes a formula has chosen its terms, and is not warned.
    """
    return [
        MANY_LEVELS.plain(
            f"The covariate {name!r} has over {_MANY_LEVELS} levels. Each gets a coefficient, so a "
            "run is slow and most of them are imprecise. To compare hospitals or surgeons, take it "
            "out of `covariates` and name it as `provider =` in [model]. If not, group its levels."
        )
        for name, levels in encoder.levels.items()
        if isinstance(encoder, ColumnEncoder) and len(levels or ()) > _MANY_LEVELS
    ]


def _residual_variance(x: Floats, y: Floats, responded: Flags) -> Floats:
    everyone = np.zeros((len(x), y.shape[1]))
    everyone[responded] = y
    fitted = x @ np.linalg.solve(gram_of(x, responded), x.T @ everyone)
    return np.asarray(((y - fitted[responded]) ** 2).sum(axis=0) / (len(y) - x.shape[1]))


def _thin_notes(thin: list[tuple[Level, Floats]], family: Family) -> list[Note]:
    """One for each level, or one for all those of a column that has many."""
    by_column: dict[str, list[tuple[Level, Floats]]] = {}
    for level, outcomes in thin:
        by_column.setdefault(level.column, []).append((level, outcomes))
    notes = []
    for column, own in by_column.items():
        if len(own) <= _MOST_NOTES:
            notes += [_thin_note(level, len(y), family.fewest_events(y)) for level, y in own]
            continue
        message = (
            f"{len(own)} levels of {column!r} have few responders or few events: "
            f"{', '.join(repr(level.name) for level, _ in own)}. Their estimates are unreliable; "
            "consider merging them with other levels."
        )
        notes.append(THIN_LEVEL.plain(message))
    return notes


def _thin_note(level: Level, responders: int, fewest: float) -> Note:
    advice = "Its estimate is unreliable; consider merging it with another level."
    counts = f"{level.members.sum():,} patients, {responders:,} responders"
    if fewest < FEW_EVENTS:
        counts += f", {fewest:g} with the rarest outcome"
    return THIN_LEVEL.note(
        f"The level {level} is thin ({counts}). {advice}",
        public=f"The level {level} has few responders or few events. {advice}",
    )
