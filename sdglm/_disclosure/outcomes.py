"""What may be said of the outcomes of all the responders, or of all the non-responders."""

from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.outcome_rule import rough_mcid
from sdglm._disclosure.counts import Count, partition
from sdglm._inference.result import Fitted
from sdglm._study import Study


def shown_events(cohort: Cohort, responders: Count, min_cell: int) -> Count:
    """Return how many responders had Y = 1, such that neither they nor the rest show as few."""
    outcomes = cohort.table.loc[cohort.responded, cohort.roles.outcome].dropna().astype(float)
    events = int(outcomes.sum())
    return partition([events, len(outcomes) - events], responders, min_cell)[0]


def shown_mcid(study: Study, mcid: float | None) -> float | None:
    """Return a run's MCID as it may be shown: as the study states it, or else rounded."""
    return rough_mcid(mcid) if mcid and study.outcome.mcid == "half-sd" else mcid


def may_show_sensitivity(result: Fitted, min_cell: int) -> bool:
    """Return whether there are enough non-responders for the paths to hide which they are."""
    return result.diagnostics.patients - result.diagnostics.responders >= min_cell
