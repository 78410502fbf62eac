"""The outcome of `sdglm.fit` when the formula's left side is the later score."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from pydantic import model_validator

from sdglm._arrays import Flags, Floats
from sdglm._design.checks.ceilings import ceiling_notes, require_in_range
from sdglm._design.terms.outcome_rule import OutcomeRule, score_table
from sdglm._design.terms.single_precision import on_range_ends, on_thresholds
from sdglm._design.terms.tables import as_numbers
from sdglm._errors import Concern, Note, public_error
from sdglm._settings import FamilyName, MissingBaseline, MissingCovariates, OutcomeOptions

MISSING_BASELINE = Concern("missing-baseline", "Some patients have no baseline score")

NO_POOR_VALUE = (
    "`poor` needs an outcome that is 1 when it is poor: an `mcid`, an `acceptable` score, or a "
    "column of 0 and 1. For any other, put those patients' value in the outcome's column."
)

_RANGE_KEY = "`score_range`"


class DataOptions(OutcomeOptions):
    """The arguments of `sdglm.fit` that decide who is in the fit, and with what outcome."""

    baseline: str | None = None
    poor: str | None = None
    missing_covariates: MissingCovariates = "drop"
    missing_baseline: MissingBaseline = "drop"

    @model_validator(mode="after")
    def _baseline_if_needed(self) -> Self:
        if self.baseline is None and self.mcid is not None:
            raise ValueError("needs `baseline` for an `mcid`, which applies to a change")
        if self.baseline is None and self.missing_baseline == "impute":
            raise ValueError("needs `baseline` for `missing_baseline`, to know what to impute")
        return self

    @property
    def from_scores(self) -> bool:
        return self.baseline is not None or self.acceptable is not None

    @property
    def family(self) -> FamilyName:
        """The default."""
        return "gaussian" if self.mcid is None and self.acceptable is None else "binomial"


@dataclass(frozen=True)
class Scored:
    """All but `kept` is for the patients who are kept."""

    kept: Flags
    outcome: Floats
    scores: pd.DataFrame
    rule: OutcomeRule
    notes: list[Note]


def scored_outcome(
    later: pd.Series, name: str, table: pd.DataFrame, options: DataOptions, poor: Flags | None
) -> Scored:
    """`later` is the score called `name`. Patients are left out in the order that a study has."""
    after, before = checked_score(later, name, options), np.full(len(later), np.nan)
    if options.baseline is not None:
        before = checked_score(table[options.baseline], options.baseline, options)
    if poor is not None:
        after = np.where(poor, np.nan, after)  # a later score is not that of the first operation
    before, after = on_thresholds(before, after, options)
    kept, notes = _with_baseline(before, options)
    if np.isnan(after[kept]).all():
        raise public_error(
            f"There are no responders: {name!r} is missing for every patient who can be used. "
            "Check the scores' columns and their missing-value codes."
        )
    rule = OutcomeRule.of(options, before[kept], after[kept], _RANGE_KEY)
    if poor is not None and not rule.is_flag:
        raise public_error(NO_POOR_VALUE)
    notes += ceiling_notes(rule, before[kept], after[kept], _RANGE_KEY)
    kept &= ~rule.excluded(before)
    outcome = rule.outcome(before, after, poor)
    return Scored(kept, outcome[kept], score_table(before[kept], after[kept]), rule, notes)


def checked_score(column: pd.Series, name: str, options: DataOptions) -> Floats:
    scores = as_numbers(column, name).to_numpy(np.float64)
    if np.isinf(scores).any():
        raise public_error(f"The score {name!r} holds an infinite value. Correct it.")
    scores = on_range_ends(scores, options)
    require_in_range(scores, name, options.range, _RANGE_KEY)
    return scores


def poor_flags(column: pd.Series, name: str) -> Flags:
    """A gap is no event, as a missing date of death is."""
    flags = as_numbers(column, name).fillna(0)
    if not flags.isin([0, 1]).all():
        raise public_error(f"The column {name!r}, given as `poor`, must hold only True and False.")
    return np.asarray(flags == 1)


def _with_baseline(before: Floats, options: DataOptions) -> tuple[Flags, list[Note]]:
    lacking = np.isnan(before)
    needed = options.acceptable is None
    if needed and lacking.all():
        raise public_error(f"The baseline {options.baseline!r} is missing for every patient.")
    if not needed or options.missing_baseline == "impute" or not lacking.any():
        return np.ones(len(before), dtype=bool), []
    fact = (
        f"patients were left out for a missing baseline score, {options.baseline!r}. To keep "
        'them, pass `missing_baseline="impute"`.'
    )
    count = f"{lacking.sum():,} of {len(before):,}"
    return ~lacking, [MISSING_BASELINE.note(f"{count} {fact}", public=f"Some {fact}")]
