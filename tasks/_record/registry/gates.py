"""What a model must pass to become the champion."""

from dataclasses import dataclass
from datetime import date

from sdglm._study.schema import GatesSection
from sdglm.tasks._record.acceptance import HEADLINE_MOVED
from sdglm.tasks._record.comparison import moves
from sdglm.tasks._record.findings import Coefficient, Findings
from sdglm.tasks._record.headline import Headline
from sdglm.tasks._record.manifest import is_a_future_day


@dataclass(frozen=True)
class Champion:
    version: str
    as_of: date | None
    definition: str | None
    references: str | None
    coefficients: list[Coefficient]
    run_id: str | None = None
    headline: Headline | None = None  # if its outcome is this run's
    without_chase: bool = False  # if its run is known to have used none

    def __post_init__(self) -> None:
        # A wrong clock gave it such a day, beside which every later run would be a backfill.
        if self.as_of and is_a_future_day(self.as_of):
            object.__setattr__(self, "as_of", None)


def failed_gates(gates: GatesSection, findings: Findings, champion: Champion | None) -> list[str]:
    """One sentence for each gate that fails. None gives a count of patients."""
    reasons = list(findings.data_holds)
    if findings.cohort.responders < gates.min_responders:
        reasons.append(f"There are fewer than {gates.min_responders} responders (min_responders).")
    if (failed := findings.diagnostics["failed_share"]) > gates.max_failed_share:
        reasons.append(
            f"{failed:.1%} of the bootstrap replicates failed, above "
            f"{gates.max_failed_share:.1%} (max_failed_share)."
        )
    # A first chase removes a bias, so it explains a jump. The responders' mean must still hold.
    if champion and champion.without_chase and findings.chased:
        headline = champion.headline and champion.headline.uncorrected()
        return reasons + _headline_gate(gates, findings, headline)
    # Against the champion and not the last run, or a jump held once would pass a month later.
    reasons += _headline_gate(gates, findings, champion.headline if champion else None)
    # A change to the study's outcome, covariates or reference levels explains any jump.
    if champion and champion.definition in (findings.definition, None):
        moved = moves(champion.coefficients, findings.public_coefficients())
        jumps = [
            f"{term} by {move:+.1f}" for term, move in moved.items() if abs(move) > gates.max_jump
        ]
        if champion.references not in (findings.references, None):
            reasons.append(
                "The data changed a reference level, so the coefficients cannot be compared with "
                "the champion's (max_jump). Name the reference levels, and any spline's knots, in "
                "the study."
            )
        elif jumps:
            reasons.append(
                f"Coefficients moved from the champion's by more than {gates.max_jump:g} "
                f"standard errors (max_jump): {', '.join(jumps)}."
            )
        elif not moved and not _lacks_only_errors(champion.coefficients, findings):
            reasons.append("No coefficient can be compared with the champion's (max_jump).")
    return reasons


def _headline_gate(gates: GatesSection, findings: Findings, before: Headline | None) -> list[str]:
    if not (before and findings.headline) or HEADLINE_MOVED in gates.accept:
        return []
    if abs(move := findings.headline.move_from(before)) <= gates.max_jump:
        return []
    return [
        f"The headline result, the mean outcome, {'rose' if move > 0 else 'fell'} from the "
        f"champion's by more than {gates.max_jump:g} standard errors (max_jump). Look for "
        f'a new scale or code in the export or, if it is real, add "{HEADLINE_MOVED}" to '
        "`accept` in [gates] for one run."
    ]


def _lacks_only_errors(before: list[Coefficient], findings: Findings) -> bool:
    """Whether the run shares an estimate with the champion, but has no standard errors at all.

    So it is for `debiased` with `bootstrap = 0`. A jump is measured in standard errors, so the
    headline and the other gates decide. A bootstrap whose replicates failed is held by
    `max_failed_share`.
    """
    now = findings.public_coefficients()
    earlier = {row.term for row in before if row.estimate is not None}
    shared = any(row.term in earlier and row.estimate is not None for row in now)
    return shared and all(row.std_error is None for row in now)
