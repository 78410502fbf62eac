"""Notice that newer patients' scores are on another scale than earlier ones, or run backwards."""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._errors import Concern, Note

HEADING = "The scores may have changed their scale or direction"
SCORES_SHIFTED = Concern("scores-shifted", HEADING, probably_wrong=True)
WHAT_TO_LOOK_FOR = (
    "Look for a new scale, direction, version of the form or code in the export, and put all "
    "the records on one scale."
)

_FEWEST_EARLIER, _FEWEST_NEWER = 20, 3
_FEWEST_FOR_SPREAD = 20  # newer scores
_FEWEST_FOR_RANGE = 100  # earlier scores; the range of fewer is often passed
# Real patients differ from year to year, so a change must pass a margin, and by more than chance.
_LEVEL_MARGIN = 0.5  # in SDs
_SPREAD_MARGIN = 1.4  # as a ratio of SDs
_RANGE_MARGIN = 0.2  # as a share of the earlier range
_BEYOND_CHANCE = 4.0  # in standard errors
_SMALL_SAMPLE = 5.0  # standard errors more, over the number of scores
_SPANS = (1, 3, 12)  # months; a small hospital needs the longer ones
_MEMORY = 2000  # scores; a slow drift moves these along with it


@dataclass(frozen=True)
class ScoreSample:
    """A sample is some patients' values of one score, with no gaps, and their moments."""

    values: Floats
    mean: float
    sd: float
    kurtosis: float

    @classmethod
    def of(cls, values: Floats) -> "ScoreSample":
        """Summarise one or more values."""
        with np.errstate(all="ignore"):
            mean = values.mean()
            squares = (values - mean) ** 2
            variance = squares.mean()
            kurtosis = (squares**2).mean() / variance**2 if variance else 0.0
        return cls(values, float(mean), float(np.sqrt(variance)), float(kurtosis))

    def __len__(self) -> int:
        return len(self.values)

    def __str__(self) -> str:
        low, high = self.values.min(), self.values.max()
        return f"mean {self.mean:.3g}, SD {self.sd:.3g}, from {low:.4g} to {high:.4g}"


def named_scores(before: pd.Series | None, after: pd.Series) -> dict[str, Floats]:
    """Return the scores that are compared over time, by what a message calls them."""
    later = _numbers(after)
    if before is None:
        return {"outcome": later}
    earlier = _numbers(before)
    return {"baseline score": earlier, "later score": later, "change in score": later - earlier}


def _numbers(column: pd.Series) -> Floats:
    if not pd.api.types.is_numeric_dtype(column):  # classes have no scale
        return np.full(len(column), np.nan)
    values = column.to_numpy(np.float64, na_value=np.nan)
    return np.where(np.isfinite(values), values, np.nan)


def difference(earlier: ScoreSample, newer: ScoreSample) -> str | None:
    """Say how the newer scores differ beyond belief, as in "is far higher", or return None."""
    if len(earlier) < _FEWEST_EARLIER or len(newer) < _FEWEST_NEWER:
        return None
    if not 0 < earlier.sd < np.inf or not np.isfinite(newer.sd):
        return None
    # A few newer scores may agree by chance, so their own SD counts only if it is the larger.
    error = np.hypot(
        earlier.sd / len(earlier) ** 0.5, max(earlier.sd, newer.sd) / len(newer) ** 0.5
    )
    # Scores near a ceiling are skewed, so the mean of a few strays further than a normal one.
    chance = _BEYOND_CHANCE + _SMALL_SAMPLE / min(len(earlier), len(newer))
    if abs(newer.mean - earlier.mean) > _LEVEL_MARGIN * earlier.sd + chance * error:
        return "is far higher" if newer.mean > earlier.mean else "is far lower"
    return _spread_difference(earlier, newer) or _range_difference(earlier, newer)


def _spread_difference(earlier: ScoreSample, newer: ScoreSample) -> str | None:
    if len(newer) < _FEWEST_FOR_SPREAD or not newer.sd:
        return None
    tails = max(earlier.kurtosis, newer.kurtosis, 3.0)
    error = np.sqrt((tails - 1) * (1 / len(earlier) + 1 / len(newer))) / 2  # of the log ratio
    if abs(np.log(newer.sd / earlier.sd)) > np.log(_SPREAD_MARGIN) + _BEYOND_CHANCE * error:
        return "varies far more" if newer.sd > earlier.sd else "varies far less"
    return None


def _range_difference(earlier: ScoreSample, newer: ScoreSample) -> str | None:
    if len(earlier) < _FEWEST_FOR_RANGE:
        return None
    low, high = earlier.values.min(), earlier.values.max()
    margin = _RANGE_MARGIN * (high - low)
    outside = np.count_nonzero((newer.values < low - margin) | (newer.values > high + margin))
    enough = max(_FEWEST_NEWER, len(newer) / 10)  # an odd value is no change of scale
    return "has left its range" if outside >= enough else None


def shift_notes(days: Floats, scores: dict[str, Floats], since: date | None) -> list[Note]:
    """Return a warning if some period's scores are unlike those before it.

    `days` are those of the operations, from 1970. Every period is judged, and not the last alone,
    so a change does not pass with time.
    """
    judged = days >= ((since or date.min) - date(1970, 1, 1)).days
    order = np.flatnonzero(judged)[np.argsort(days[judged], kind="stable")]
    months = days[order].astype(np.int64).astype("datetime64[D]").astype("datetime64[M]")
    for span in _SPANS:  # the shortest that shows it gives the best date
        for name, values in scores.items():
            known = ~np.isnan(values[order])
            if note := _first_shift(name, months[known], values[order][known], span):
                return [note]
    return []


def _first_shift(name: str, months: np.ndarray, values: Floats, span: int) -> Note | None:
    firsts, starts = np.unique(months, return_index=True)
    stops = np.searchsorted(months, firsts + np.timedelta64(span, "M"))
    for month, start, stop in zip(firsts[1:], starts[1:], stops[1:], strict=True):
        earlier = ScoreSample.of(values[max(0, start - _MEMORY) : start])
        newer = ScoreSample.of(values[start:stop])
        if how := difference(earlier, newer):
            advice = (
                f"{WHAT_TO_LOOK_FOR} If the change is real, move `feeds_since` in [gates] past it."
            )
            period = f"of {month}" if span == 1 else f"in the {span} months from {month}"
            return SCORES_SHIFTED.note(
                f"The {name} {how} for the operations {period} ({newer}) against those before "
                f"them ({earlier}). {advice}",
                public=f"The {name} {how} for one period's patients, against those before them. "
                f"{advice}",
            )
    return None
