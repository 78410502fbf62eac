"""What may be said of the outcomes of all the responders, or of all the non-responders."""

from dataclasses import replace

from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.outcome_rule import rough_mcid
from sdglm._disclosure.counts import Count, partition
from sdglm._inference.result import Fitted, predictor_of
from sdglm._model.predictor import Predictor
from sdglm._study import Study


def shown_events(cohort: Cohort, responders: Count, min_cell: int) -> Count:
    """Return how many responders had Y = 1, such that neither they nor the rest show as few."""
    outcomes = cohort.table.loc[cohort.responded, cohort.roles.outcome].dropna().astype(float)
    events = int(outcomes.sum())
    return partition([events, len(outcomes) - events], responders, min_cell)[0]


def shown_mcid(stated: float | str | None, mcid: float | None) -> float | None:
    """Return a run's MCID as it may be shown: as its study `stated` it, or else rounded."""
    return rough_mcid(mcid) if mcid and stated == "half-sd" else mcid


def shown_model(study: Study, result: Fitted) -> Predictor:
    """Return a fit's model as it may leave, with the MCID of its ceiling's rule as shown."""
    model = predictor_of(result)
    if (rule := model.scope.rule) is None:
        return model
    rule = replace(rule, mcid=shown_mcid(study.outcome.mcid, rule.mcid))
    return replace(model, scope=replace(model.scope, rule=rule))


def may_show_sensitivity(result: Fitted, min_cell: int) -> bool:
    """Return whether there are enough non-responders for the paths to hide which they are."""
    return result.diagnostics.patients - result.diagnostics.responders >= min_cell
