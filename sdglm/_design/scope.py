"""Whom a fit applies to. It is stored with the model, so it holds no patient's value."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._design.case_mix import CaseMix
from sdglm._design.terms.encoders import MISSING_LEVEL, Encoder, Levels, as_levels
from sdglm._design.terms.outcome_rule import OutcomeRule
from sdglm._design.terms.splines import round_step
from sdglm._design.terms.tables import as_numbers
from sdglm._errors import Concern, Note

EXTRAPOLATION = Concern("extrapolation", "Some non-responders are unlike any responder")
BEYOND_REACH = Concern("beyond-reach", "The model does not apply to some patients")

_MARGIN = 0.25  # of a covariate's range: further out than this, a prediction is a guess
_SLACK = 1e-4  # of a term's SD; well above what the test for collinearity lets through


@dataclass(frozen=True)
class Tie:
    """A term that was left out because the kept terms gave its value for every patient."""

    term: int  # among the encoder's
    multipliers: tuple[float, ...]  # of the kept terms
    tolerance: float


@dataclass(frozen=True)
class Scope:
    """Holds whom a fitted model applies to: the ranges, levels and case mix of its patients."""

    limits: dict[str, tuple[float, float]] = field(default_factory=dict)  # of numeric covariates
    left_out: dict[str, tuple[str, ...]] = field(default_factory=dict)  # levels, by covariate
    ties: tuple[Tie, ...] = ()
    # Only if patients who cannot reach the MCID were left out: their score, and the rule.
    baseline: str | None = None
    rule: OutcomeRule | None = None
    case_mix: CaseMix | None = None  # only if a new patient's gaps are imputed

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Scope":
        rule, case_mix = stored.get("rule"), stored.get("case_mix")
        return cls(
            {name: (low, high) for name, (low, high) in stored["limits"].items()},
            {name: tuple(levels) for name, levels in stored["left_out"].items()},
            tuple(Tie(t["term"], tuple(t["multipliers"]), t["tolerance"]) for t in stored["ties"]),
            stored.get("baseline"),
            rule and OutcomeRule(**rule | {"score_range": tuple(rule["score_range"])}),
            case_mix and CaseMix.from_stored(case_mix),
        )

    def to_stored(self) -> dict[str, Any]:
        return {key: value for key, value in asdict(self).items() if value is not None}

    def beyond_reach(self, patients: pd.DataFrame) -> tuple[Flags, list[Note]]:
        """The patients at the ceiling, if the fit left such out."""
        if self.rule is None or self.baseline is None:
            return np.zeros(len(patients), bool), []
        group = f"a {self.baseline!r} from which the MCID is out of reach"
        before = np.full(len(patients), np.nan)
        if self.baseline in patients:
            before = as_numbers(patients[self.baseline], self.baseline).to_numpy()
        fact, notes = f"The model does not apply to patients with {group}", []
        if (excluded := self.rule.excluded(before)).any():
            public = f"{fact}, so they get no prediction."
            notes.append(
                BEYOND_REACH.note(f"{public} Patients: {excluded.sum():,}.", public=public)
            )
        if np.isnan(before).any():
            advice = f"Give every patient's {self.baseline!r}, so that they can be told apart."
            notes.append(BEYOND_REACH.plain(f"{fact}. {advice}"))
        return excluded, notes

    def readable_levels(self, encoder: Encoder) -> dict[str, Levels]:
        """The model's levels and those that it left out. Any other is a mistake in the data."""
        return {
            name: None if known is None else known + self.left_out.get(name, ())
            for name, known in encoder.levels.items()
        }

    def groups_left_out(self, frame: pd.DataFrame) -> dict[str, Flags]:
        """Each group in words, with its rows."""
        groups = {}
        for name, levels in self.left_out.items():
            for level in levels:
                rows = frame[name].isna() if level == MISSING_LEVEL else frame[name] == level
                groups[f"the level {level!r} of {name!r}"] = rows.to_numpy()
        return groups

    def broken_ties(self, x: Floats, kept: Sequence[int], terms: Sequence[str]) -> dict[str, Flags]:
        """Rows whose prediction would need the coefficient of a term that was left out."""
        return {
            f"such a value of the term {terms[tie.term]!r}": (
                np.abs(x[:, tie.term] - x[:, list(kept)] @ tie.multipliers) > tie.tolerance
            )
            for tie in self.ties
        }

    def range_notes(self, frame: pd.DataFrame) -> list[Note]:
        notes = []
        for name, (low, high) in self.limits.items():
            if far := int(((frame[name] < low) | (frame[name] > high)).sum()):
                public = (
                    f"Column {name!r} is far outside the range that the model was fitted on "
                    f"(below {low:g} or above {high:g}), where a prediction is an extrapolation. "
                    "Check its units and its codes for missing values."
                )
                notes.append(EXTRAPOLATION.note(f"{public} Patients: {far:,}.", public=public))
        return notes


def limits_of(frame: pd.DataFrame, encoder: Encoder) -> dict[str, tuple[float, float]]:
    """Each number's range, widened and then rounded outward so that it gives no one away."""
    limits = {}
    for name, levels in encoder.levels.items():
        if levels is not None or frame[name].nunique() < 2:
            continue
        low, high = float(frame[name].min()), float(frame[name].max())
        margin, step = _MARGIN * (high - low), round_step((high - low) / 2)
        ends = math.floor((low - margin) / step), math.ceil((high + margin) / step)
        limits[name] = (float(f"{ends[0] * step:.15g}"), float(f"{ends[1] * step:.15g}"))
    return limits


def levels_left_out(
    everyone: pd.DataFrame, fitted: pd.DataFrame, encoder: Encoder, *, gaps_are_a_level: bool
) -> dict[str, tuple[str, ...]]:
    """The levels that only patients who were left out have."""
    left_out = {}
    for name, known in encoder.levels.items() if len(fitted) < len(everyone) else ():
        lost = []
        if known is not None:
            given = as_levels(everyone[name].dropna()).cat.categories
            lost = [level for level in given if level not in known]
        if gaps_are_a_level and everyone[name].hasnans and not fitted[name].hasnans:
            lost.append(MISSING_LEVEL)
        if lost:
            left_out[name] = tuple(lost)
    return left_out


def ties_of(raw: Floats, kept: Sequence[int], x: Floats, scaling: Floats) -> tuple[Tie, ...]:
    """`x` is the kept columns of `raw`, standardised by `scaling`."""
    dropped = [j for j in range(raw.shape[1]) if j not in kept]
    if not dropped:
        return ()
    solutions = np.linalg.lstsq(x, raw[:, dropped])[0]
    ties = []
    for j, solution in zip(dropped, solutions.T, strict=True):
        column = raw[:, j]
        rounding = 1e-9 * max(abs(column.mean()), 1e-3)
        seen = 10 * np.abs(column - x @ solution).max()
        tolerance = round_step(max(_SLACK * column.std(), rounding, seen))
        ties.append(Tie(j, tuple((scaling @ solution).tolist()), tolerance))
    return tuple(ties)
