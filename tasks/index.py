"""Stage 3: estimate Γ."""

import numpy as np

from sdglm._design.problem import Problem
from sdglm._method.index import Index, estimate_index
from sdglm._method.surrogate import Surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import numbered, row_column
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Array, ArtifactTable, ExtraColumn


def index_table(index: Index, /, problem: Problem, **_: object) -> ArtifactTable:
    patients = len(problem.rows)
    responded = np.arange(patients) < len(problem.sample.y)
    directions, repeats = numbered("index", index.u.shape[1]), numbered("fold", len(index.fold))
    return ArtifactTable(
        "A patient in the fit.",
        patients,
        [
            row_column(problem.rows),
            ExtraColumn("responded", responded, "Whether the outcome is known."),
            ExtraColumn(
                "cluster", problem.cluster, "The patient's cluster, which is resampled whole."
            ),
            Array("fold", repeats, "The patient's fold in this repeat, from 0.", transposed=True),
            Array("u", directions, "The patient's place along this direction of Γ, as smoothed."),
        ],
        in_metadata=("projection", "response", "directions"),
    )


@stage(
    version=3,
    reads=("method", "dimension", "reduction", "folds", "repeats", "seed"),
    table=index_table,
)
def index(problem: Problem, surrogate: Surrogate, settings: Settings) -> Index:
    """Estimate the few directions along which the outcome varies, and each patient's fold."""
    return estimate_index(problem, surrogate, settings)
