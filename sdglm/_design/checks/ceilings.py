"""Patients who start so near the best score that they cannot improve by the MCID."""

from dataclasses import dataclass, replace

import numpy as np

from sdglm._arrays import Flags, Floats
from sdglm._design.terms.outcome_rule import OutcomeRule, change_of
from sdglm._errors import Concern, InputError, Note

CEILING = Concern("ceiling", "Some patients could not reach the MCID, however well they did")
CEILING_EXCLUDED = Concern(
    "ceiling-excluded", "The results do not apply to patients who start near the best score"
)

# With no stated range, the best score seen is taken for the scale's end if this many later scores
# pile up on it. A scale without an end leaves only one or two at its extreme, at any size.
_FEWEST_IN_PILE = 5


@dataclass(frozen=True)
class AtCeiling:
    """Who cannot reach the MCID."""

    best: float
    stated: bool  # or `best` is only the best score seen
    patients: Flags
    on_best: Flags  # those of them who ended on the best score


def at_ceiling(rule: OutcomeRule, before: Floats, after: Floats) -> AtCeiling | None:
    """Find the patients whose baseline score is too good for them to reach the MCID.

    None if nobody is, or if nothing shows where the scale ends.
    """
    stated = rule.score_range is not None
    if not stated:
        rule = replace(rule, score_range=_range_seen(before, after))
    patients, on_best = rule.out_of_reach(before), rule.at_best(after)
    known = stated or on_best.sum() >= _FEWEST_IN_PILE
    if rule.best is None or not patients.any() or not known:
        return None
    return AtCeiling(rule.best, stated, patients, patients & on_best)


def _range_seen(before: Floats, after: Floats) -> tuple[float, float]:
    scores = np.concatenate([before, after])
    return float(np.nanmin(scores)), float(np.nanmax(scores))


def ceiling_notes(
    rule: OutcomeRule,
    before: Floats,
    after: Floats,
    range_key: str,
    worded: OutcomeRule | None = None,
) -> list[Note]:
    """Return the warning that some patients cannot reach the MCID, if any cannot.

    Give everyone, before `ceiling = "exclude"` acts. `range_key` says how to state a range.
    `worded` is the rule as it may be quoted, if that differs.
    """
    found = at_ceiling(rule, before, after)
    if found is None or rule.ceiling == "success":
        return []
    count = f"{found.patients.sum():,} of {len(before):,}"
    start = f"patients start {starting_scores(worded or rule, found.best)}"
    if rule.ceiling == "exclude":
        fact = f"{start}, where the MCID is out of reach, and were left out."
        return [CEILING_EXCLUDED.note(f"{count} {fact}", public=f"Some {fact}")]
    harm = (
        "Their outcome counts as poor whatever happens, so anything that goes with a good "
        "baseline score looks like a risk."
    )
    remedy = (
        'Set `ceiling = "exclude"` to leave them out or `ceiling = "success"` to count the best '
        "score as success, or use an `acceptable` final score in place of the MCID."
    )
    basis = ""
    if not found.stated:
        basis = (
            "No range was stated, so the best score seen was taken for the end of the scale, "
            f"since several patients end on it. State {range_key}. "
        )
    responders = (found.patients & ~np.isnan(after)).sum()
    message = (
        f"{count} {start} and cannot improve by the MCID of {rule.mcid:.4g}. Of them, "
        f"{responders:,} have a later score and {found.on_best.sum():,} ended on the best, "
        f"{found.best:g}. {harm} {basis}{remedy}"
    )
    # A score that was only seen is a cell's value.
    where = start if found.stated else "patients start too near the best score"
    public = f"Some {where} and cannot improve by the MCID. {harm} {basis}{remedy}"
    return [CEILING.note(message, public=public)]


def starting_scores(rule: OutcomeRule, best: float) -> str:
    """Describe the baseline scores from which the MCID is out of reach, such as "above 40"."""
    mcid = rule.mcid or 0.0
    return f"above {best - mcid:.4g}" if rule.higher_is_better else f"below {best + mcid:.4g}"


def require_in_range(
    scores: Floats, name: str, score_range: tuple[float, float] | None, range_key: str
) -> None:
    """Refuse a score outside its stated range. `range_key` names the setting to correct."""
    if score_range is None:
        return
    low, high = score_range
    outside = scores[(change_of(low, scores) < 0) | (change_of(high, scores) > 0)]
    if len(outside):
        problem = f"{name!r} holds a score outside its range of {low:g} to {high:g}"
        remedy = f"If that is a code for no answer, make it missing; if not, correct {range_key}."
        raise InputError(
            f"{problem}, such as {outside[0]:g}, for {len(outside):,} of {len(scores):,} patients. "
            f"{remedy}",
            public=f"{problem}. {remedy}",
        )
