"""Put the estimate and its intervals together."""

from collections.abc import Sequence

from sdglm._design.problem import Problem
from sdglm._inference.result import Fitted, assemble
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import (
    COEFFICIENT_MEANINGS,
)
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import ArtifactTable, ExtraColumn, Lists


def results_table(result: Fitted, /, **_: object) -> ArtifactTable:
    coefficients = result.table()
    return ArtifactTable(
        "A coefficient.",
        len(coefficients),
        [
            *(
                ExtraColumn(name, coefficients[name], why)
                for name, why in COEFFICIENT_MEANINGS.items()
            ),
            Lists("_uncertainty.draws", "draws", "Its value in each replicate that succeeded."),
        ],
        in_metadata=("directions", "contrasts", "diagnostics", "_uncertainty", "_predictor"),
    )


@stage(
    version=2,
    name="assemble",
    reads=("method", "interval", "seed"),
    table=results_table,
    whole=("weights",),
)
def results(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Fitted:
    """Assemble the coefficient table, the diagnostics and the model that scores new patients."""
    return assemble(problem, surrogate, index, weights, estimate, draws, settings)
