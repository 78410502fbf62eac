"""The dataclasses that an artifact may hold. A file has only the tag, so a class can move.

They are named and not imported, so that reading a cohort does not load the estimator. Each
answer lists its own, in `Answer.stored`.
"""

from pkgutil import resolve_name
from typing import Any

CLASSES = {
    "answers": "sdglm._answers.compute:Answers",
    "attrition-step": "sdglm._cohort.cohort:AttritionStep",
    "averaged-estimate": "sdglm._method.averaging:AveragedEstimate",
    "batch": "sdglm.tasks.bootstrap:Batch",
    "case-mix": "sdglm._design.case_mix:CaseMix",
    "chase": "sdglm._design.chase.chased:Chase",
    "cohort": "sdglm._cohort.cohort:Cohort",
    "column-encoder": "sdglm._design.terms.encoders:ColumnEncoder",
    "complete-data": "sdglm._validation.scenarios.masking:CompleteData",
    "covariate": "sdglm._design.terms.encoders:Covariate",
    "diagnostics": "sdglm._inference.diagnostics:Diagnostics",
    "draw-counts": "sdglm._cohort.cohort:DrawCounts",
    "draws": "sdglm._method.bootstrap:Draws",
    "estimate": "sdglm._method.debias:Estimate",
    "extended-answers": "sdglm._answers.compute:ExtendedAnswers",
    "extended-batch": "sdglm.tasks.bootstrap:ExtendedBatch",
    "extras": "sdglm._answers.extras:Extras",
    "fold-link": "sdglm._method.link:FoldLink",
    "gap-column": "sdglm._design.imputation.state:GapColumn",
    "gap-model": "sdglm._design.imputation.state:GapModel",
    "gaps": "sdglm._design.imputation.state:Gaps",
    "index": "sdglm._method.fitted_index:Index",
    "margin": "sdglm._design.case_mix:Margin",
    "modest-shifts": "sdglm._answers.shifts.modest:ModestShifts",
    "note": "sdglm._errors:Note",
    "outcome-rule": "sdglm._design.terms.outcome_rule:OutcomeRule",
    "pooling": "sdglm._design.pooling.pool:Pooling",
    "pooling-window": "sdglm._design.pooling.window:Window",
    "population": "sdglm._validation.scenarios.population:Population",
    "predictor": "sdglm._model.predictor:Predictor",
    "problem": "sdglm._design.problem:Problem",
    "projection": "sdglm._method.directions.projection:Projection",
    "recoder": "sdglm._design.imputation.state:Recoder",
    "result": "sdglm._inference.result:Fitted",
    "roles": "sdglm._design.terms.roles:Roles",
    "sample": "sdglm._design.sample:Sample",
    "scope": "sdglm._design.scope:Scope",
    "sensitivity": "sdglm._inference.sensitivity:Sensitivity",
    "shapes": "sdglm._design.terms.shapes:Shapes",
    "smoother": "sdglm._smoothing.smoother:Smoother",
    "surrogate": "sdglm._method.surrogate:Surrogate",
    "thin-level": "sdglm._design.checks.levels:ThinLevel",
    "tie": "sdglm._design.scope:Tie",
    "uncertainty": "sdglm._inference.uncertainty:Uncertainty",
    "weights": "sdglm._method.weights:Weights",
}


def tag_of(kind: type) -> str:
    """Return the tag under which a dataclass is stored."""
    for tag, name in CLASSES.items():
        if name.endswith(f":{kind.__name__}") and resolve_name(name) is kind:
            return tag
    for tag, stored in _classes_of_answers().items():
        if stored is kind and tag not in CLASSES:
            return tag
    raise TypeError(f"A {kind.__name__} cannot be stored until it has a tag in _store/tags.py")


def class_of(tag: str) -> Any:
    """Return the dataclass with this tag. No other is built, so a file cannot name code to run."""
    if tag in CLASSES:
        return resolve_name(CLASSES[tag])
    if tag not in (of_answers := _classes_of_answers()):
        raise TypeError(f"An artifact holds a {tag!r}, which has no class in _store/tags.py")
    return of_answers[tag]


def _classes_of_answers() -> dict[str, type]:
    classes: dict[str, type] = resolve_name("sdglm._answers.registry:stored_classes")()
    return classes
