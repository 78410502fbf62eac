"""The measures, the calibration curve and the net benefit, for everyone and for each group."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from sdglm._answers.performance.held_out import HeldOut, cross_validate
from sdglm._answers.performance.measures import (
    UNDEFINED,
    Measure,
    benefit_of_acting,
    mean_of,
    measures,
    names_of_measures,
    observed_mean,
)
from sdglm._answers.performance.outcomes import Outcomes
from sdglm._answers.performance.predictions import Predictions
from sdglm._answers.performance.verdict import verdict_of
from sdglm._arrays import Floats, Ints
from sdglm._design.problem import Problem
from sdglm._design.terms.encoders import INTERCEPT
from sdglm._errors import Concern, Note, public_error
from sdglm._families import FAMILIES, Family
from sdglm._method.grouping import ALL, grouped_by
from sdglm._method.stages import Stages
from sdglm._model.quantiles import USUAL_ALPHA

# With fewer responders, or fewer with or without the outcome, the intervals are far too short.
FEWEST_RESPONDERS, FEWEST_EVENTS = 20, 5
MOST_BINS, RESPONDERS_FOR_A_BIN = 10, 50  # a share of 50 is known to about ±14 points
# The risks at which one might act: finer where a rare outcome's predictions lie.
THRESHOLDS = (0.01, 0.02, 0.03, 0.04, *(step / 20 for step in range(1, 20)))
TOO_FEW = f"{FEWEST_RESPONDERS} responders, with {FEWEST_EVENTS} of each outcome if it has classes"

_KEYS = ["by", "level", "class"]
_FIGURES = ["estimate", "std_error", "conf_low", "conf_high", "responders_only"]
_COUNTS = ["patients", "responders", "events"]
_COLUMNS = {
    "table": ["measure", *_FIGURES, *_COUNTS],
    "calibration": ["bin", "predicted", *_FIGURES, *_COUNTS],
    "net_benefit": ["threshold", *_FIGURES, "treat_all", "gain_low", *_COUNTS],
}

WITHOUT_CHASE = Concern(
    "performance-without-chase", "The test of predictions does not use the chase"
)
_WITHOUT_CHASE = (
    "The measures of prediction do not use the chase. They are those of the model fitted without "
    "it, and assume that non-responders fared like similar patients who answered at first."
)

Row = tuple[Any, ...]
TableName = Literal["table", "calibration", "net_benefit"]


@dataclass(frozen=True)
class Performance:
    """The measures, calibration curve and net benefit of a model's predictions.

    Each table starts with the rows of everyone, whose `by` is empty.
    """

    table: pd.DataFrame  # a row for each measure
    calibration: pd.DataFrame  # for each bin of predictions; `estimate` is its mean outcome
    net_benefit: pd.DataFrame  # for each threshold; the counts are of those at or above it
    unavailable: str = ""  # why the tables are empty, in public words

    @classmethod
    def of(cls, rows: dict[str, list[Row]], unavailable: str = "") -> "Performance":
        table, calibration, net_benefit = (
            pd.DataFrame(rows.get(name, []), columns=_KEYS + columns)
            for name, columns in _COLUMNS.items()
        )
        return cls(table, calibration, net_benefit, unavailable)

    @property
    def verdict(self) -> str:
        return self.unavailable or verdict_of(self.table[self.table["by"] == ""]).sentence

    @property
    def notes(self) -> tuple[Note, ...]:
        return ()

    def with_caveat(self, caveat: str) -> "Performance":
        """Return the same figures, saying that they leave out a chase."""
        if self.unavailable:
            return self
        return PerformanceWithoutChase(
            self.table, self.calibration, self.net_benefit, caveat=caveat
        )

    def required(self, name: TableName) -> pd.DataFrame:
        """A table, or an error that says why there is none."""
        table: pd.DataFrame = getattr(self, name)
        if self.unavailable:
            raise public_error(self.unavailable)
        if table.empty:
            raise public_error("Net benefit needs a binomial or multinomial outcome.")
        return table

    def frame(self, name: TableName = "table") -> pd.DataFrame:
        """A table as the user gets it: indexed by the keys that vary."""
        table = self.required(name)
        # From the measures, which keep a row for a level or a class that is too thin for a curve.
        keys = ["by"] if self.table["by"].nunique() > 2 else []
        keys += ["level"] if self.table["by"].nunique() > 1 else []
        keys += ["class"] if self.table["class"].nunique() > 1 else []
        table = table.set_index([*keys, _COLUMNS[name][0]])
        table = table.drop(columns=[key for key in _KEYS if key not in keys])
        table.attrs["verdict"] = self.verdict
        return table


@dataclass(frozen=True)
class PerformanceWithoutChase(Performance):
    """Figures that rest on the first responders, though the fit used a chase.

    It is a class of its own so that other runs' stored answers keep their bytes.
    """

    caveat: str = ""

    @property
    def verdict(self) -> str:
        return f"{super().verdict} {self.caveat}"

    @property
    def notes(self) -> tuple[Note, ...]:
        return (WITHOUT_CHASE.plain(self.caveat),)


def measure_performance(
    stages: Stages, groups: pd.DataFrame, held: HeldOut | None = None, alpha: float = USUAL_ALPHA
) -> Performance:
    """Return the model's cross-validated performance, for everyone and for each group.

    `groups` has a column for each way to group the patients, in the sample's order.
    """
    problem = stages.problem
    if set(problem.columns) <= {INTERCEPT}:
        return Performance.of({}, "The model has no covariate, so it predicts alike for everyone.")
    if not has_enough(FAMILIES[problem.family], problem.sample.y[:, 0]) and not problem.classes:
        return Performance.of({}, f"Too few answered to judge predictions: that takes {TOO_FEW}.")
    if (held := held or cross_validate(stages)) is None:
        reason = "The model could not be fitted without a part of the patients, so it is untested."
        return Performance.of({}, f"{reason} It needs more responders, or fewer covariates.")
    found = judge(problem, held, groups, alpha)
    return found.with_caveat(_WITHOUT_CHASE) if problem.used_chase else found


def judge(
    problem: Problem, held: HeldOut, groups: pd.DataFrame, alpha: float = USUAL_ALPHA
) -> Performance:
    """The tables for any predictions that owe nothing to their own patients' outcomes."""
    # A class against the others is a binary outcome.
    family = FAMILIES["binomial" if problem.classes else problem.family]
    found: dict[str, list[Row]] = {name: [] for name in _COLUMNS}
    for by, level, rows in _levels(groups, len(held.predicted)):
        for k, name in enumerate(problem.classes or ("",)):
            predictions = held.predictions(family, rows, k)
            part = _GroupRows(family, predictions, held.outcomes[k].take(rows), alpha)
            parts = (part.measures(), part.curve(), part.net_benefit())
            for table, own in zip(found.values(), parts, strict=True):
                table += [(by, level, name, *row) for row in own]
    if np.isnan([row[len(_KEYS) + 1] for row in found["table"]]).all():
        return Performance.of({}, f"Too few answered to judge predictions: that takes {TOO_FEW}.")
    return Performance.of(found)


def has_enough(family: Family, y: Floats) -> bool:
    return len(y) >= FEWEST_RESPONDERS and family.fewest_events(y[:, None]) >= FEWEST_EVENTS


def _levels(groups: pd.DataFrame, patients: int) -> Iterator[tuple[str, str, Ints]]:
    yield "", ALL, np.arange(patients)
    for by in groups.columns:
        levels, grouping = grouped_by(groups[by])
        for level, rows in zip(levels, grouping.members(), strict=True):
            yield by, level, rows


@dataclass(frozen=True)
class _GroupRows:
    """The rows for one set of patients and one outcome."""

    family: Family
    predictions: Predictions
    outcomes: Outcomes
    alpha: float

    def measures(self) -> Iterator[Row]:
        names, outcomes = names_of_measures(self.family), self.outcomes
        corrected = plain = [UNDEFINED] * len(names)
        if self._has_enough():
            corrected = plain = measures(self.family, self.predictions, outcomes)
            if not outcomes.responded.all():
                seen = self.predictions.take(outcomes.responded)
                plain = measures(self.family, seen, outcomes.as_answered())
        counts = self._counts(slice(None))
        for name, measure, naive in zip(names, corrected, plain, strict=True):
            yield name, *self._interval(measure, outcomes), naive.estimate, *counts

    def curve(self) -> Iterator[Row]:
        """The bins have as many responders each, so that the points are about equally sure."""
        if not self._has_enough():
            return
        _, levelled, rank = self.predictions
        seen = rank[self.outcomes.responded]
        bins = int(np.clip(len(seen) // RESPONDERS_FOR_A_BIN, 2, MOST_BINS))
        edges = np.unique(np.quantile(seen, np.arange(1, bins) / bins, method="inverted_cdf"))
        place = edges[edges < seen.max()].searchsorted(rank)
        for number in np.unique(place):
            rows = np.flatnonzero(place == number)
            own = self.outcomes.take(rows)
            observed = self._observed(own)
            plain, predicted = own.y[own.responded].mean(), levelled[rows].mean()
            yield int(number) + 1, predicted, *observed, plain, *self._counts(rows)

    def net_benefit(self) -> Iterator[Row]:
        """`gain_low` is the least, within its intervals, that it gains over all and over none."""
        if not (self.family.counts_patients and self._has_enough()):
            return
        outcomes = self.outcomes
        for threshold in THRESHOLDS:
            acts = self.predictions.given >= threshold
            benefit = benefit_of_acting(outcomes.pseudo, threshold)
            over_none = self._interval(mean_of(benefit * acts), outcomes)
            over_all = self._interval(mean_of(-benefit * ~acts), outcomes)
            plain = (benefit_of_acting(outcomes.y, threshold) * acts)[outcomes.responded].mean()
            gain_low = min(over_none[2], over_all[2])
            counts = self._counts(np.flatnonzero(acts))
            yield threshold, *over_none, plain, benefit.mean(), gain_low, *counts

    def _observed(self, own: Outcomes) -> tuple[float, ...]:
        """If all who answered fared alike, their scatter is 0 and the exact bound stands in."""
        value, error, low, high = self._interval(observed_mean(self.family, own), own)
        seen, weights = own.y[own.responded], own.scaled_weights
        if not self.family.counts_patients or np.ptp(seen) > 0:
            return value, error, low, high
        effective = weights.sum() ** 2 / (weights @ weights)
        half_width = 1 - (self.alpha / 2) ** (1 / effective)
        low, high = (
            (0.0, max(value, half_width)) if seen[0] == 0 else (min(value, 1 - half_width), 1.0)
        )
        return value, max(error, half_width / float(-special.ndtri(self.alpha / 2))), low, high

    def _has_enough(self) -> bool:
        return has_enough(self.family, self.outcomes.y[self.outcomes.responded])

    def _interval(self, measure: Measure, outcomes: Outcomes) -> tuple[float, ...]:
        if measure is UNDEFINED:
            return (np.nan,) * 4
        return measure.with_interval(outcomes.cluster, self.alpha)

    def _counts(self, rows: Ints | slice) -> tuple[int, int, float]:
        responded = self.outcomes.responded[rows]
        events = self.outcomes.y[rows].sum() if self.family.counts_patients else np.nan
        return len(responded), int(responded.sum()), float(events)
