"""Where the cut-offs lie, and on which side of them each pooled responder's score fell."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from sdglm._arrays import Floats, Ints
from sdglm._design.terms.outcome_rule import change_of

# The window reaches this far to each side of the threshold, in the log odds of falling short.
_WIDEST = 3.0
# It narrows with the log of the responders, since its bias stays while their noise falls.
_WIDEST_UP_TO, CLOSED_FROM = 250, 8_000
_STEPS = np.linspace(-1, 1, 7)  # the cut-offs that are aimed at, as shares of the half-width
_FEWEST_BEYOND = 3  # responders on either side of a cut-off


class Rows(NamedTuple):
    """Of the pooled responders. Matrices are (responder, cut-off)."""

    rows: Ints  # in the sample
    short: Floats  # Yₖ
    weight: Floats  # λₖ, or 0 where Yₖ is certain because no score lies beyond the cut-off
    rank: Floats  # the log odds that any responder's score is below this one's cut-off
    baseline: Floats  # standardised

    def take(self, places: Ints) -> "Rows":
        return Rows(*(each.take(places, axis=0) for each in self))  # type: ignore[arg-type]


@dataclass(frozen=True)
class Window:
    """Scores are turned so that higher is better. The arrays have a value for each responder."""

    score: Floats  # the later score; NaN for a responder who is not pooled
    threshold: Floats  # the lowest score that is no poor outcome
    baseline: Floats  # 0 where the outcome has none
    offsets: tuple[float, ...]  # each cut-off's distance from the threshold, in points
    levels: tuple[float, ...]  # and in the log odds of falling short
    weights: tuple[float, ...]

    @property
    def centre(self) -> int:
        """Which cut-off is the threshold."""
        return self.offsets.index(0.0)

    @cached_property
    def pooled(self) -> Rows:
        rows = np.flatnonzero(~np.isnan(self.score))
        score, baseline = self.score[rows], self.baseline[rows]
        margin = change_of(self.threshold[rows], score)
        cuts = change_of(-np.array(self.offsets), self.threshold[rows, None])
        ordered = np.sort(change_of(0, score))
        below = ordered.searchsorted(cuts)
        uncertain = (below > 0) & (below < len(rows))
        return Rows(
            rows,
            (margin[:, None] < self.offsets).astype(np.float64),
            uncertain * np.array(self.weights),
            special.logit((below + 0.5) / (len(rows) + 1)),
            (baseline - baseline.mean()) / (baseline.std() or 1),
        )


def reach_for(responders: int) -> float:
    share = np.log(CLOSED_FROM / responders) / np.log(CLOSED_FROM / _WIDEST_UP_TO)
    return float(_WIDEST * np.clip(share, 0, 1))


def place_window(
    score: Floats, threshold: Floats, baseline: Floats, half_width: float
) -> Window | None:
    """None if the score is too coarse, or the outcome too rare, for any other cut-off."""
    margins = np.sort(change_of(threshold, score)[~np.isnan(score)])
    possible = np.unique(margins)
    # The lowest margin that is no poor outcome divides the responders as the threshold does.
    possible = np.union1d(np.delete(possible, np.flatnonzero(possible >= 0)[:1]), [0.0])
    below = margins.searchsorted(possible)
    usable = np.minimum(below, len(margins) - below) >= _FEWEST_BEYOND
    possible, shares = possible[usable], below[usable] / len(margins)
    if 0 not in possible:
        return None
    levels = special.logit(shares) - special.logit(shares[possible == 0])
    nearest = np.abs(levels - half_width * _STEPS[:, None]).argmin(axis=1)
    # On a coarse score several aims meet at one cut-off, which then counts for them all.
    chosen, aims = np.unique(nearest, return_counts=True)
    if len(chosen) == 1:
        return None
    described = (possible[chosen], levels[chosen], aims / aims.sum())
    offsets, distances, weights = (tuple(each.tolist()) for each in described)
    return Window(score, threshold, baseline, offsets, distances, weights)
