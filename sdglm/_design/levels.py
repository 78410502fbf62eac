"""Groups of patients that share a level, and the ones too thin to trust."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from sdglm._algebra import unexplained
from sdglm._arrays import Flags, Floats
from sdglm._design.cells import is_categorical
from sdglm._design.encoders import ColumnEncoder, Encoder, as_levels
from sdglm._errors import Concern, Note
from sdglm._extracts.names import level_name
from sdglm._families import Family

THIN_LEVEL = Concern("thin-level", "Some groups are too small to judge")

# With fewer responders than this, or fewer with the rarest outcome, a level is thin.
FEW_RESPONDERS = 15
FEW_EVENTS = 5
_FIRST_LOOK = 20  # rows: enough to tell cheaply that most numeric terms have over two values


@dataclass(frozen=True)
class Level:
    column: str
    name: str
    members: Flags
    pair: tuple[str, ...] = ()  # the columns, if it is a cell of their interaction

    def __str__(self) -> str:
        return f"{self.name!r} of {self.column!r}"


@dataclass(frozen=True)
class ThinLevel:
    """What it takes to stop resampling from understating a thin level's uncertainty."""

    centre: Floats  # the level's mean row of the design
    direction: Floats  # the change of coefficients that moves this level alone by 1
    least_variance: Floats  # of its linear predictor, by outcome column


def levels_of(frame: pd.DataFrame, x: Floats, terms: tuple[str, ...]) -> Iterator[Level]:
    """Levels of the categorical covariates, then those of any other two-valued term."""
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
    """The occupied cells of a study's interactions between levels or flags."""
    for pair in encoder.pairs if isinstance(encoder, ColumnEncoder) else ():
        if all(each.levels is not None or frame[each.name].nunique() <= 2 for each in pair):
            both = pd.DataFrame({each.name: as_levels(frame[each.name]) for each in pair})
            names = tuple(each.name for each in pair)
            for cell in both.drop_duplicates().sort_values(list(names)).to_numpy():
                members = (both == cell).all(axis=1).to_numpy()
                yield Level(" with ".join(names), " with ".join(cell), members, names)


def thin_levels(
    levels: Iterator[Level], x: Floats, y: Floats, responded: Flags, family: Family
) -> tuple[tuple[ThinLevel, ...], list[Note]]:
    @cache  # most designs have no thin level, and never need it
    def residual_variance() -> Floats:
        squares = (unexplained(y, x[responded]) ** 2).sum(axis=0)
        return np.asarray(squares / (len(y) - x.shape[1]))

    thin, notes, seen = [], [], set()
    for level in levels:
        outcomes = y[level.members[responded]]
        fewest = family.fewest_events(outcomes)
        if (len(outcomes) >= FEW_RESPONDERS and fewest >= FEW_EVENTS) or level.members.all():
            continue
        if (key := level.members.tobytes()) in seen or not level.members.any():
            continue
        seen.add(key)
        least = family.least_variance(outcomes, residual_variance())
        centre = x[level.members].mean(axis=0)
        direction = np.linalg.solve(x.T @ x, centre)
        thin.append(ThinLevel(centre, direction / (centre @ direction), least))
        notes.append(_thin_note(level, len(outcomes), fewest))
    return tuple(thin), notes


def _thin_note(level: Level, responders: int, fewest: float) -> Note:
    advice = "Its estimate is unreliable; consider merging it with another level."
    counts = f"{level.members.sum():,} patients, {responders:,} responders"
    if fewest < FEW_EVENTS:
        counts += f", {fewest:g} with the rarest outcome"
    return THIN_LEVEL.note(
        f"The level {level} is thin ({counts}). {advice}",
        public=f"The level {level} has few responders or few events. {advice}",
    )
