"""Stage 2: build the surrogate."""

from sdglm._design.problem import Problem
from sdglm._method.surrogate import Surrogate, build_surrogate
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import row_column
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Array, ArtifactTable


def surrogate_table(surrogate: Surrogate, /, problem: Problem, **_: object) -> ArtifactTable:
    return ArtifactTable(
        "A patient in the fit.",
        len(problem.rows),
        [
            row_column(problem.rows),
            Array("values", surrogate.names, "A surrogate Z, standardised, or a filler in a gap."),
        ],
        in_metadata=("scale",),
    )


@stage(version=4, table=surrogate_table)
def surrogate(problem: Problem, settings: Settings) -> Surrogate:
    """Return Z for every patient: the observed surrogates, and a score built from the items."""
    return build_surrogate(problem, settings)
