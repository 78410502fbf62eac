"""What a report needs to know about its run, beyond the fit."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import pandas as pd

CLOSE_RUNS = "do_not_release_with"  # their key in answers.json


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
class CloseRun:
    """An earlier run from which this one differs by a few outcomes, which the two give away."""

    run_id: str
    as_of: date


def release_warning(close: Sequence[CloseRun], min_cell: int) -> str:
    """Return the words that forbid releasing a run beside these, or "" if there are none."""
    if not close:
        return ""
    runs = ", or ".join(f"the run of {run.as_of} ({run.run_id[:8]})" for run in close)
    return (
        f"Do not release both this run and {runs}. They may differ by fewer than {min_cell} "
        "patients’ outcomes, which a reader of both could work out."
    )


@dataclass(frozen=True)
class RunRecord:
    """A run's id, date, provenance and history, as its report gives them."""

    run_id: str
    as_of: date  # the day that the run speaks for
    provenance: Mapping[str, str] = field(default_factory=dict)
    changes: Sequence[str] = ()  # sentences on what moved since the last run; no patient counts
    earlier: Sequence[EarlierRun] = ()  # every completed run of the study, oldest first
    close: Sequence[CloseRun] = ()
