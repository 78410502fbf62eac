"""The end of stage 6, only with imputed covariates: average the estimate over imputations."""

import numpy as np

from sdglm._design.problem import Problem
from sdglm._method.averaging import AveragedEstimate, Imputer
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import target_names
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn


def impute_table(averaged: AveragedEstimate, /, problem: Problem, **_: object) -> ArtifactTable:
    values = averaged.each @ problem.unscale.T
    meaning = "The estimate under this imputation. The coefficient table has the column's mean."
    return ArtifactTable(
        "An imputation of the missing covariates.",
        len(values),
        [
            ExtraColumn("imputation", np.arange(len(values)), "Its number, from 0."),
            *(
                ExtraColumn(name, values[:, j], meaning)
                for j, name in enumerate(target_names(problem))
            ),
        ],
        in_metadata=("values", "initial", "each", "at_random"),  # on the standardised design
    )


@stage(
    version=2,
    reads=("family", "method", "link", "kernel_order", "trim", "seed"),
    table=impute_table,
)
def impute(
    problem: Problem, surrogate: Surrogate, index: Index, estimate: Estimate, settings: Settings
) -> AveragedEstimate:
    """Run every stage again on each of several imputations, holding the tuning of the first."""
    return Imputer(problem, surrogate, index, estimate, settings).average()
