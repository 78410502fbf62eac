"""What a report needs to know about its run, beyond the fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd


@dataclass(frozen=True)
class EarlierRun:
    """What an earlier run of the study published."""

    as_of: date
    rows: int  # exact: the report rounds them
    responders: int
    coefficients: pd.DataFrame | None = None  # None if that run estimated something else
    withheld: Collection[str] = ()  # the terms that its own report left out
    counted_poor: int = 0


@dataclass(frozen=True)
class RunRecord:
    """A run's id, date, provenance and history, as its report gives them."""

    run_id: str
    as_of: date  # the day that the run speaks for
    provenance: Mapping[str, str] = field(default_factory=dict)
    changes: Sequence[str] = ()  # sentences on what moved since the last run; no patient counts
    earlier: Sequence[EarlierRun] = ()  # every completed run of the study, oldest first
