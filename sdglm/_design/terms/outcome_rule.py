"""The rule that makes the outcome from a patient's scores, in `sdglm.fit` and in a study."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Floats
from sdglm._errors import public_error
from sdglm._settings import Ceiling, FamilyName, OutcomeOptions

_DIGITS = 10  # scores are compared after rounding, so that 32.4 - 28.3 reaches an MCID of 4.1
_STEPS_IN_MCID = 20  # at least, of its last digit


@dataclass(frozen=True)
class OutcomeRule:
    """The rule that makes the outcome from the scores before and after surgery.

    With `mcid` or `acceptable`, Y is 1 for a poor outcome. With neither, Y is the change.
    """

    mcid: float | None = None
    higher_is_better: bool = True
    acceptable: float | None = None
    score_range: tuple[float, float] | None = None
    ceiling: Ceiling = "keep"

    @classmethod
    def of(
        cls, options: OutcomeOptions, before: Floats, after: Floats, range_key: str
    ) -> "OutcomeRule":
        """`range_key` says how a range is stated."""
        # Taken before anyone is left out, since it decides who would be.
        mcid = _half_sd(change_of(before, after)) if options.mcid == "half-sd" else options.mcid
        if options.range:
            _require_attainable(mcid, options.acceptable, *options.range)
        elif options.ceiling != "keep":
            # The best score seen can change with new data, and would change the outcome with it.
            raise public_error(
                f'`ceiling = "{options.ceiling}"` needs the lowest and highest possible score. '
                f"State {range_key}."
            )
        return cls(
            mcid, options.higher_is_better, options.acceptable, options.range, options.ceiling
        )

    @property
    def is_flag(self) -> bool:
        return self.mcid is not None or self.acceptable is not None

    @property
    def family(self) -> FamilyName:
        """The default."""
        return "binomial" if self.is_flag else "gaussian"

    @property
    def best(self) -> float | None:
        if self.score_range is None:
            return None
        return max(self.score_range) if self.higher_is_better else min(self.score_range)

    def outcome_name(self, score: str) -> str:
        if self.acceptable is not None:
            return f"missed acceptable state in {score}"
        return f"change in {score}" if self.mcid is None else f"missed MCID in {score}"

    def outcome(self, before: Floats, after: Floats, poor: Flags | None = None) -> Floats:
        """NaN where a score that is needed is. A flag is 1 for `poor` patients, scores or no."""
        if self.acceptable is not None:
            y = self._falls_short(self.acceptable, after, 0)
        elif self.mcid is not None:
            y = self._falls_short(before, after, self.mcid)
            if self.ceiling == "success":
                y[self.at_best(after) & ~np.isnan(y)] = 0
        else:
            y = change_of(before, after)
        return np.where(poor, 1.0, y) if poor is not None and self.is_flag else y

    def out_of_reach(self, before: Floats) -> Flags:
        """Who would miss the MCID even with the best score."""
        if self.mcid is None or self.best is None:
            return np.zeros(len(before), dtype=bool)
        return np.asarray(self._falls_short(before, self.best, self.mcid) == 1)

    def excluded(self, before: Floats) -> Flags:
        return self.out_of_reach(before) & (self.ceiling == "exclude")

    def at_best(self, scores: Floats) -> Flags:
        if self.best is None:
            return np.zeros(len(scores), dtype=bool)
        return np.asarray(change_of(self.best, scores) == 0)

    def _falls_short(self, start: Floats | float, end: Floats | float, wanted: float) -> Floats:
        gain = change_of(start, end) * (1 if self.higher_is_better else -1)
        return np.where(np.isnan(gain), np.nan, gain < wanted)


def rough_mcid(mcid: float) -> float:
    """Return an MCID that came from the data, rounded so that it gives no patient's change away.

    It is rounded up, by at most 5%, so that the same whole-number changes reach it.
    """
    decimals = max(-math.floor(math.log10(mcid / _STEPS_IN_MCID)), 0)
    return float(math.ceil(round(mcid * 10**decimals, _DIGITS)) / 10**decimals)


def change_of(before: Floats | float, after: Floats | float) -> Floats:
    """Return after − before, rounded so that floating-point error cannot cross a threshold."""
    return np.asarray(np.round(np.subtract(after, before), _DIGITS) + 0.0)  # never -0.0


def score_table(before: Floats, after: Floats) -> pd.DataFrame:
    """Return the scores that go beside an analysis table, row by row."""
    return pd.DataFrame({"pre": before, "change": change_of(before, after), "post": after})


def _require_attainable(
    mcid: float | None, acceptable: float | None, low: float, high: float
) -> None:
    scale = f"the score, which runs from {low:g} to {high:g}. Correct it, or the range."
    if mcid is not None and mcid > high - low:
        raise public_error(f"`mcid` is more than the whole range of {scale}")
    if acceptable is not None and not low <= acceptable <= high:
        raise public_error(f"`acceptable` lies outside the range of {scale}")


def _half_sd(change: Floats) -> float:
    known = pd.Series(change).dropna()
    if known.nunique() < 2:
        raise public_error(
            "The change is the same for every responder, so it has no SD to take half of. Check "
            "which columns hold the two scores."
        )
    # Sorted, so that the order of the rows cannot move the last digit.
    return float(known.sort_values().std() / 2)
