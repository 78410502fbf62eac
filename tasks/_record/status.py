"""Whether a study's last due refit finished and was not held."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import Literal

from sdglm.tasks._record.findings import Promotion
from sdglm.tasks._record.manifest import Manifest

# A worker's clock may be this far behind the scheduler's.
CLOCK_SKEW = timedelta(seconds=60)


@dataclass(frozen=True)
class Status:
    """Says how a study's refits stand, as `sdglm status` prints it."""

    state: Literal["ok", "held", "failed", "running", "abandoned", "late", "damaged"]
    message: str  # it holds no patient data
    run: Manifest | None = None


def refit_status(
    runs: Sequence[Manifest], due: Sequence[datetime], is_alive: Callable[[Manifest], bool]
) -> Status:
    """Judge whether a study's refits are on time and healthy.

    `runs` are the study's refits, oldest first. `due` is its last two times, latest first.
    """
    runs = [run for run in runs if not run.is_from_the_future]
    answering = [run for run in runs if _answers(run, due)]
    if not answering:
        return Status("late", "The refit that was due has not started. Check the worker.")
    *before, last = answering
    if last.status != "running":
        return _ended(last, runs)
    if not is_alive(last):
        return Status("abandoned", "Its process died. Run again: finished work is kept.", last)
    # Until a further run ends, the verdict on a completed one stands.
    if before and before[-1].status == "completed":
        return _ended(before[-1], runs)
    return Status("running", "It has not finished yet.", last)


def _answers(run: Manifest, due: Sequence[datetime]) -> bool:
    """Whether the run is the due refit or a later one, and does not fill in an earlier month."""
    if run.promotion and run.promotion.outcome == "backfilled":
        return False
    if not due:  # the schedule has yet to begin
        return True
    if run.started < due[0] - CLOCK_SKEW:
        return False
    # A run on the 1st may well be as of the month's end, which is after the time before.
    return run.as_of is None or run.as_of >= due[0].date() or run.as_of > due[-1].date()


def _ended(run: Manifest, runs: Sequence[Manifest]) -> Status:
    if run.status == "killed":
        return Status("abandoned", run.error or "The run was interrupted.", run)
    if run.status == "failed" or run.promotion is None:
        return Status("failed", run.error or "The run published nothing.", run)
    if hold := _standing_hold(run.promotion, runs):
        return Status("held", hold.sentence(), run)
    return Status("ok", run.promotion.sentence(), run)


def _standing_hold(promotion: Promotion, runs: Sequence[Manifest]) -> Promotion | None:
    """A fit that is merely repeated stays held, unless someone has made it the champion."""
    if promotion.outcome == "held":
        return promotion
    if promotion.champion == promotion.version:
        return None
    verdicts = [
        each
        for run in runs
        if (each := run.promotion)
        and each.version == promotion.version
        and (each.outcome == "held" or each.champion == each.version)
    ]
    return verdicts[-1] if verdicts and verdicts[-1].outcome == "held" else None
