"""The further analyses that the report shows."""

from collections.abc import Sequence

from sdglm._answers.extras import Extras, analyse
from sdglm._design.problem import Problem
from sdglm._method.bootstrap import Draws
from sdglm._method.debias import Estimate
from sdglm._method.index import Index
from sdglm._method.link import FoldLink
from sdglm._method.surrogate import Surrogate
from sdglm._method.weights import Weights
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import (
    COEFFICIENT_MEANINGS,
)
from sdglm.tasks._stage.stage import EVERY_SETTING, stage
from sdglm.tasks._store.tables import ArtifactTable, Frame


def extras_table(extras: Extras, /, **_: object) -> ArtifactTable:
    meanings = dict(COEFFICIENT_MEANINGS)
    if extras.pooling:
        meanings["pooled"] = "Whether it pools nearby cut-offs. Only the study's own method does."
    if "chased" in extras.comparison:
        meanings["chased"] = "Whether it uses the chase. Only the study's own method does."
    return ArtifactTable(
        "A coefficient under one method.",
        len(extras.comparison),
        [Frame("comparison", "The method.", meanings)],
        in_metadata=(
            "sensitivity",
            "ranking",
            "pooling",
            "averaged",
            "averaged_sensitivity",
            "modest",
        ),
    )


@stage(version=3, reads=EVERY_SETTING, table=extras_table)
def extras(
    problem: Problem,
    surrogate: Surrogate,
    index: Index,
    links: Sequence[FoldLink],
    weights: Weights,
    estimate: Estimate,
    draws: Sequence[Draws],
    settings: Settings,
) -> Extras:
    """Run the other methods and the sensitivity analysis, rank surrogates and judge pooling."""
    return analyse(problem, surrogate, index, links, weights, estimate, draws, settings)
