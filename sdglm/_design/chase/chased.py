"""The chase as the estimator reads it: checked, and in the sample's order."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._design.checked import Checked
from sdglm._design.checks.outcome import code_outcome
from sdglm._design.terms.dtypes import plain_frame
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._design.terms.roles import Roles
from sdglm._errors import Concern, Note, public_error
from sdglm._families import FAMILIES, Family
from sdglm._settings import Settings

CHASE_NOT_USED = Concern("chase-not-used", "Too few non-responders were reached to use the chase")
FEW_CHASED_EVENTS = Concern("few-chased-events", "The chase says little about a rare outcome")

FEWEST_REACHED = 20  # with fewer, resampling cannot show how uncertain the shift is
_FEWEST_CLUSTERS = 5  # likewise, of the clusters in which someone was reached
_FEWEST_EVENTS = 5


@dataclass(frozen=True)
class Chase:
    """Holds who was drawn to be chased, and the answers of those who were reached."""

    chance: Floats  # above 0 for those drawn, 0 for the rest of a frame, NaN for those in no frame
    reached: Ints  # their rows, in increasing order
    y: Floats  # (reached, outcome column)
    set_aside: int  # answers from patients who were in a frame and were not drawn
    used: bool  # False if too few were reached; the fit is then the usual one
    # For the ridge on the shift's slopes: see `ridge.py`.
    variable: Ints
    roughness: Floats

    def take(self, rows: Ints) -> "Chase":
        """Return the chase among these rows, which are in increasing order."""
        places = np.minimum(rows.searchsorted(self.reached), len(rows) - 1)
        kept = rows[places] == self.reached
        rest = self.set_aside, self.used, self.variable, self.roughness
        return Chase(self.chance[rows], places[kept], self.y[kept], *rest)


@dataclass(frozen=True)
class CheckedChase:
    """The chase of the patients who enter the fit, before they are put in order."""

    chance: Floats
    y: Floats  # (patient, outcome column); NaN unless the patient was reached
    set_aside: int
    used: bool
    notes: tuple[Note, ...]

    def ties(self) -> list[Floats]:
        """Return what tells apart two non-responders who are otherwise the same."""
        if not self.used:
            return []
        return [*np.nan_to_num(self.y, nan=np.inf).T, np.nan_to_num(self.chance, nan=-1.0)]

    def in_order(self, order: Ints, variable: Ints, roughness: Floats) -> Chase:
        """Return the chase in the sample's order."""
        y = self.y[order]
        reached = np.flatnonzero(~np.isnan(y[:, 0]))
        return Chase(
            self.chance[order], reached, y[reached], self.set_aside, self.used, variable, roughness
        )


def check_chase(
    chase: pd.DataFrame, table: pd.DataFrame, checked: Checked, roles: Roles, settings: Settings
) -> CheckedChase:
    """Check the frame of `separate_chased` against the fit, and code its outcomes."""
    _refuse_combinations(checked, roles, settings)
    chase = chase.take(checked.rows)
    reached = chase["outcome"].notna().to_numpy()
    y = np.full((len(chase), checked.design.y.shape[1]), np.nan)
    if reached.any():
        unasked = table[roles.outcome].take(checked.rows).dropna()
        y[reached] = _coded(chase["outcome"].dropna(), unasked, checked, roles, settings)
    clusters = checked.design.frame[roles.cluster][reached].nunique() if roles.cluster else None
    too_few = _too_few_notes(int(reached.sum()), clusters)
    notes = too_few or _event_notes(y[reached], FAMILIES[settings.family])
    chance, set_aside = chase["chance"].to_numpy(np.float64), int(chase["set_aside"].sum())
    return CheckedChase(chance, y, set_aside, not too_few, notes)


def _refuse_combinations(checked: Checked, roles: Roles, settings: Settings) -> None:
    if settings.pooling != "none":
        raise public_error(
            "A chase cannot be combined with `pooling`, which borrows from the scores of those "
            'who answered unasked. Set `pooling = "none"`.'
        )
    if roles.missing_baseline == "impute":
        raise public_error(
            'A chase cannot be combined with `missing_baseline = "impute"`, since a chased '
            "patient's outcome would be imputed as if they had answered unasked. Set "
            '`missing_baseline = "drop"`.'
        )
    if checked.design.columns[0] != INTERCEPT:
        raise public_error(
            "A chase needs a model with an intercept, to carry the shift of the non-responders. "
            "Remove the '0 +' or '- 1' from the formula."
        )


def _coded(
    chased: pd.Series, unasked: pd.Series, checked: Checked, roles: Roles, settings: Settings
) -> Floats:
    """Coded together with the responders' outcomes, so that the classes are theirs."""
    name = roles.outcome
    both = pd.DataFrame({name: pd.concat([chased, unasked], ignore_index=True)})
    y, classes = code_outcome(plain_frame(both, (name,))[name], name, settings.family)
    if tuple(classes) != checked.design.classes:
        raise public_error(
            f"The outcome {name!r} has a class that only chased patients gave, so the responders "
            "say nothing of it. Merge it with another class."
        )
    return y[: len(chased)]


def _too_few_notes(reached: int, clusters: int | None) -> tuple[Note, ...]:
    if reached < FEWEST_REACHED:
        fact = f"Fewer than {FEWEST_REACHED} of those drawn to be chased have answered"
    elif clusters is not None and clusters < _FEWEST_CLUSTERS:
        fact = f"Those reached by the chase are in fewer than {_FEWEST_CLUSTERS} clusters"
    else:
        return ()
    public = (
        f"{fact}, which is too few to measure how non-responders fared. Their answers are left "
        "out, and the result assumes that non-responders fared like responders. Draw more."
    )
    return (CHASE_NOT_USED.note(f"{public} Reached: {reached:,}.", public=public),)


def _event_notes(y: Floats, family: Family) -> tuple[Note, ...]:
    if family.fewest_events(y) >= _FEWEST_EVENTS:
        return ()
    message = (
        "Among those reached by the chase, one of the outcomes is too rare to measure well, so "
        "the intervals may be too narrow. Draw more."
    )
    return (FEW_CHASED_EVENTS.plain(message),)
