"""This run against the study's previous one."""

import math
from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel

from sdglm._disclosure.counts import public_count
from sdglm.tasks._record.findings import Coefficient, CovariateSummary, Findings

RARE_LEVEL = "(a rare level)"
NOTABLE_DRIFT = 0.1


class Change(BaseModel):
    before: float | None
    now: float | None


class Comparison(BaseModel):
    previous_run_id: str
    previous_as_of: date
    new_data: bool
    new_model: bool
    same_definition: bool
    same_references: bool
    rows: Change
    response_rate: Change
    mcid: Change
    drift: dict[str, float]  # covariate -> standardised difference
    moves: dict[str, float]  # term -> change in standard errors
    new_levels: dict[str, list[str]]
    vanished_levels: dict[str, list[str]]

    def sentences(self, *, with_counts: bool = False) -> list[str]:
        """Fit to leave the secure area without the counts, whose difference can be small."""
        since = f"since the run of {self.previous_as_of} ({self.previous_run_id[:8]})"
        rows, rate, mcid = self.rows, self.response_rate, self.mcid
        if not (self.new_data or self.new_model):
            return [f"No new data {since}."]
        counts = (
            f": {rows.before:,.0f} to {rows.now:,.0f} patients, "
            f"{rate.before:.1%} to {rate.now:.1%} responding"
        )
        lines = [f"The cohort has changed {since}{counts if with_counts else ''}."]
        if not self.new_data:
            lines = [f"No new data {since}, but other settings or software give another model."]
        if mcid.before is not None and mcid.now is not None and mcid.before != mcid.now:
            lines.append(f"The MCID went from {mcid.before:.4g} to {mcid.now:.4g}.")
        if not self.same_definition:
            lines.append("The study now defines another model, so coefficients are not compared.")
        elif not self.same_references:
            lines.append("The data changed a reference level, so coefficients are not compared.")
        if self.moves:
            term = max(self.moves, key=lambda name: abs(self.moves[name]))
            lines.append(f"The largest move is {term}, by {self.moves[term]:+.1f} standard errors.")
        if drifted := [f"{n} ({d:+.2f})" for n, d in self.drift.items() if abs(d) >= NOTABLE_DRIFT]:
            lines.append(f"Drift, as a standardised difference: {', '.join(drifted)}.")
        for word, found in (("New", self.new_levels), ("Vanished", self.vanished_levels)):
            lines += [f"{word} in {name}: {', '.join(levels)}." for name, levels in found.items()]
        return lines


def compare(now: Findings, before: Findings, run_id: str, as_of: date) -> Comparison:
    """Compare a run's findings with those of the earlier run `run_id`."""
    shared = {
        name: (before.covariates[name], covariate)
        for name, covariate in now.covariates.items()
        if name in before.covariates
    }
    drift = {name: _drift(*pair, now.min_cell) for name, pair in shared.items()}
    new = {name: _only_in(b, a, now.min_cell) for name, (a, b) in shared.items()}
    vanished = {name: _only_in(a, b, now.min_cell) for name, (a, b) in shared.items()}
    return Comparison(
        previous_run_id=run_id,
        previous_as_of=as_of,
        new_data=now.cohort.digest != before.cohort.digest,
        new_model=now.fingerprint != before.fingerprint,
        same_definition=now.definition == before.definition,
        same_references=now.references == before.references,
        rows=Change(before=before.cohort.rows, now=now.cohort.rows),
        response_rate=Change(before=before.cohort.response_rate, now=now.cohort.response_rate),
        mcid=Change(before=before.cohort.mcid, now=now.cohort.mcid),
        drift={name: round(value, 2) for name, value in drift.items() if value is not None},
        moves=moves(before.public_coefficients(), now.public_coefficients())
        if now.can_show_beside(before)
        else {},
        new_levels={name: levels for name, levels in new.items() if levels},
        vanished_levels={name: levels for name, levels in vanished.items() if levels},
    )


def moves(before: Sequence[Coefficient], now: Sequence[Coefficient]) -> dict[str, float]:
    """Return each term's change over the larger of its two standard errors.

    One cohort usually contains the other, and then the change's own standard error is at most
    that. So it is if pooling differs between the two: the estimate without it is the pooled one
    plus noise, and has the larger standard error.
    """
    earlier = {row.term: row for row in before}
    found = {}
    for new in now:
        old = earlier.get(new.term)
        if old and old.estimate is not None and new.estimate is not None:
            scale = max(old.std_error or 0, new.std_error or 0)
            if scale > 0:
                found[new.term] = (new.estimate - old.estimate) / scale
    return found


def _drift(before: CovariateSummary, now: CovariateSummary, min_cell: int) -> float | None:
    """The standardised difference; for categories, that of the level that moved most."""
    if before.levels and now.levels:
        shares = (_shares(each, min_cell) for each in _common(before.levels, now.levels, min_cell))
        pairs = zip(*shares, strict=True)
        differences = [_standardised(q - p, p * (1 - p), q * (1 - q)) for p, q in pairs]
        return max(map(abs, differences), default=None)
    if before.mean is None or now.mean is None:
        return None
    return _standardised(now.mean - before.mean, (before.sd or 0) ** 2, (now.sd or 0) ** 2)


def _common(before: dict[str, int], now: dict[str, int], min_cell: int) -> list[list[int]]:
    """Each run's counts of the levels that are not rare in both."""
    levels = [
        name for name in before | now if max(before.get(name, 0), now.get(name, 0)) >= min_cell
    ]
    return [[counts.get(name, 0) for name in levels] for counts in (before, now)]


def _shares(counts: list[int], min_cell: int) -> list[float]:
    """From the counts as they may be shown, so that the drift gives none of them back."""
    shown = [public_count(count, min_cell).nominal if count else 0 for count in counts]
    return [count / max(sum(shown), 1) for count in shown]


def _standardised(difference: float, first_variance: float, second_variance: float) -> float:
    spread = math.sqrt((first_variance + second_variance) / 2)
    return difference / spread if spread else 0.0


def _only_in(first: CovariateSummary, second: CovariateSummary, min_cell: int) -> list[str]:
    return [
        level if count >= min_cell else RARE_LEVEL
        for level, count in (first.levels or {}).items()
        if level not in (second.levels or {})
    ]
