"""Groups of patients that share a level, and the ones too thin to trust."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._algebra import unexplained
from sdglm._arrays import Flags, Floats
from sdglm._design.cells import is_categorical, level_name
from sdglm._design.encoders import as_levels
from sdglm._errors import Note
from sdglm._settings import FamilyName

FEW_RESPONDERS = 15
FEW_EVENTS = 5


@dataclass(frozen=True)
class Level:
    column: str
    name: str
    members: Flags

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
        if len(set(values[:20])) > 2 or (term.startswith(tuple(covered)) and ":" not in term):
            continue
        distinct = np.sort(pd.unique(values))
        if len(distinct) == 2:
            for value in distinct:
                yield Level(term, level_name(float(value)), values == value)


def thin_levels(
    levels: Iterator[Level], x: Floats, y: Floats, responded: Flags, family: FamilyName
) -> tuple[tuple[ThinLevel, ...], list[Note]]:
    thin, notes, seen = [], [], set()
    for level in levels:
        outcomes = y[level.members[responded]]
        events = outcomes.sum(axis=0)
        rest = len(outcomes) - events.sum()
        fewest = {"gaussian": np.inf, "poisson": events[0]}.get(family, min(events.min(), rest))
        if (len(outcomes) >= FEW_RESPONDERS and fewest >= FEW_EVENTS) or level.members.all():
            continue
        if (key := level.members.tobytes()) in seen:
            continue
        seen.add(key)
        if family == "gaussian":
            residuals = unexplained(y, x[responded])
            least = (residuals**2).sum(axis=0) / (len(y) - x.shape[1]) / len(outcomes)
        else:
            least = 1 / (events + 0.5) + (0 if family == "poisson" else 1 / (rest + 0.5))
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
    return Note(
        "thin-level",
        f"The level {level} is thin ({counts}). {advice}",
        f"The level {level} has few responders or few events. {advice}",
    )
