"""Stage 5: estimate the weights."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sdglm._arrays import Floats
from sdglm._design.problem import Problem
from sdglm._method.index import Index
from sdglm._method.link import FoldLink
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights, estimate_weights
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import KEY_MEANINGS, outcome_keys, prefixed, target_names
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Array, ArtifactTable, ExtraColumn


def weights_table(weights: Weights, /, problem: Problem, **_: object) -> ArtifactTable:
    keys = outcome_keys(problem, problem.rows, np.arange(len(weights.alpha)))
    names, width = prefixed("standardised", target_names(problem)), problem.sample.y.shape[1]
    return ArtifactTable(
        "A patient in one repeat and, for a multinomial outcome, one class.",
        len(keys[0].values),
        [
            *keys,
            Array("imputed", ["imputed"], "Q: the folds' imputed outcomes, and the patterns'."),
            Array("alpha", names, "α: a responder's weight, for the standardised coefficient."),
            Array("for_mean", ["for_mean"], "A responder's weight for a plain mean.", each=width),
        ],
        in_metadata=("initial", "inverse", "imputation_term", "trimmed_share", "covariance"),
    )


def exported_weights(
    stored: pd.DataFrame, names: list[str], y: Floats, shift: Floats | None, unscale: Floats
) -> ArtifactTable:
    """Return the responders' rows of the stored table, in the user's units, with their outcomes."""
    standardised = stored.reindex(columns=prefixed("standardised", names)).dropna(how="all")
    responders, alpha = stored.loc[standardised.index], standardised.to_numpy(float) @ unscale.T
    keys = {key: meaning for key, meaning in KEY_MEANINGS.items() if key in stored}
    meaning = "α: how far this estimate moves for each unit of the residual, outcome − imputed."
    return ArtifactTable(
        "A responder in one repeat and, for a multinomial outcome, one class. "
        "There are no rows if nothing is imputed.",
        len(alpha),
        [
            *(ExtraColumn(key, responders[key], meaning) for key, meaning in keys.items()),
            *_outcome_columns(y, shift, len(alpha)),
            *(ExtraColumn(name, alpha[:, j], meaning) for j, name in enumerate(names)),
        ],
    )


def _outcome_columns(y: Floats, shift: Floats | None, rows: int) -> list[ExtraColumn]:
    if shift is None:
        return [ExtraColumn("outcome", np.resize(y, rows), "Y: the outcome as it is modelled.")]
    return [
        ExtraColumn(
            "outcome", np.resize(y + shift, rows), "Y*: the flag, with its cut-offs pooled."
        ),
        ExtraColumn("flag", np.resize(y, rows), "Y: the outcome at the threshold itself."),
    ]


@stage(version=4, reads=("family", "method", "kernel_order", "trim"), table=weights_table)
def weights(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    settings: Settings,
) -> Weights:
    """Return each coefficient's weights on the responders' residuals."""
    return estimate_weights(problem, surrogate, index, links, settings)
