"""Stage 6: the one-step correction."""

import numpy as np

from sdglm._design.problem import Problem
from sdglm._method.debias import Estimate
from sdglm._method.debias import debias as one_step_estimate
from sdglm._method.weights import Weights
from sdglm.tasks._stage.columns import target_names
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn


def debias_table(estimate: Estimate, /, problem: Problem, weights: Weights) -> ArtifactTable:
    initial = problem.unscale @ problem.targets @ estimate.initial.T.ravel()
    imputation = problem.unscale @ weights.imputation_term
    final = problem.unscale @ estimate.values
    chased = estimate.at_random is not None
    usual = final if estimate.at_random is None else problem.unscale @ estimate.at_random
    total = "The one-step estimate: the sum of those three."
    is_contrast = np.arange(len(final)) >= len(problem.terms)
    return ArtifactTable(
        "A coefficient or a contrast, in the units of the coefficient table.",
        len(final),
        [
            ExtraColumn(
                "term", target_names(problem), "Its name, and that of its column elsewhere."
            ),
            ExtraColumn("is_contrast", is_contrast, "Whether it is one of the study's contrasts."),
            ExtraColumn(
                "initial", initial, "The fit to the imputed outcomes, or else the plain GLM."
            ),
            ExtraColumn(
                "imputation_term", imputation, "The step's part from the imputed outcomes."
            ),
            ExtraColumn("correction", usual - initial - imputation, "Its part from the residuals."),
            ExtraColumn("chase", final - usual if chased else None, "What the chase adds."),
            ExtraColumn("estimate", final, "The sum of those four." if chased else total),
        ],
        in_metadata=("values", "initial", "covariance", "at_random"),  # on the standardised design
    )


@stage(version=4, table=debias_table, whole=("weights",))
def debias(problem: Problem, weights: Weights) -> Estimate:
    """Return the initial fit plus the weighted residuals."""
    return one_step_estimate(problem, weights)
