"""The dataclasses that an artifact may hold. A file has only the tag, so a class can move.

They are named and not imported, so that reading a cohort does not load the estimator.
"""

from pkgutil import resolve_name
from typing import Any

CLASSES = {
    "answers": "sdglm._answers.compute:Answers",
    "attrition-step": "sdglm._cohort.cohort:AttritionStep",
    "averaged-estimate": "sdglm._method.averaging:AveragedEstimate",
    "batch": "sdglm.tasks.bootstrap:Batch",
    "case-mix": "sdglm._design.case_mix:CaseMix",
    "cohort": "sdglm._cohort.cohort:Cohort",
    "column-encoder": "sdglm._design.terms.encoders:ColumnEncoder",
    "complete-data": "sdglm._validation.scenarios.masking:CompleteData",
    "covariate": "sdglm._design.terms.encoders:Covariate",
    "diagnostics": "sdglm._inference.diagnostics:Diagnostics",
    "draws": "sdglm._method.bootstrap:Draws",
    "effects": "sdglm._answers.effects.tables:Effects",
    "estimate": "sdglm._method.debias:Estimate",
    "extras": "sdglm._answers.extras:Extras",
    "fold-link": "sdglm._method.link:FoldLink",
    "gap-column": "sdglm._design.imputation.state:GapColumn",
    "gap-model": "sdglm._design.imputation.state:GapModel",
    "gaps": "sdglm._design.imputation.state:Gaps",
    "index": "sdglm._method.fitted_index:Index",
    "margin": "sdglm._design.case_mix:Margin",
    "means": "sdglm._answers.means.table:Means",
    "note": "sdglm._errors:Note",
    "outcome-rule": "sdglm._design.terms.outcome_rule:OutcomeRule",
    "performance": "sdglm._answers.performance.tables:Performance",
    "pooling": "sdglm._design.pooling.pool:Pooling",
    "pooling-window": "sdglm._design.pooling.window:Window",
    "pooling-gain": "sdglm._answers.pooling_gain:PoolingGain",
    "population": "sdglm._validation.scenarios.population:Population",
    "predictor": "sdglm._model.predictor:Predictor",
    "problem": "sdglm._design.problem:Problem",
    "projection": "sdglm._method.directions.projection:Projection",
    "providers": "sdglm._answers.providers.comparison:Providers",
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
    for tag, name in CLASSES.items():
        if name.endswith(f":{kind.__name__}") and resolve_name(name) is kind:
            return tag
    raise TypeError(f"A {kind.__name__} cannot be stored until it has a tag in _store/tags.py")


def class_of(tag: str) -> Any:
    """Only these are ever built, so a stored file cannot name code to run."""
    if tag not in CLASSES:
        raise TypeError(f"An artifact holds a {tag!r}, which has no class in _store/tags.py")
    return resolve_name(CLASSES[tag])
