"""Stage 4: fit the link, once for each fold."""

import numpy as np

from sdglm._design.problem import Problem
from sdglm._method.index import Index
from sdglm._method.link import FoldLink, fit_link
from sdglm._settings import Settings
from sdglm.tasks._stage.columns import outcome_keys
from sdglm.tasks._stage.stage import stage
from sdglm.tasks._store.tables import Array, ArtifactTable, ExtraColumn

_IMPUTED = (
    "Q: the outcome expected from the other folds' link. For a patient who lacks a surrogate it "
    "is NaN in the store, and in an export it comes from the model of that pattern."
)


def link_table(link: FoldLink, /, problem: Problem, index: Index, **_: object) -> ArtifactTable:
    width = problem.sample.y.shape[1]
    fold = index.fold[link.repeat, link.rows].repeat(width)
    return ArtifactTable(
        "A patient in one repeat and, for a multinomial outcome, one class. "
        "There are no rows if nothing is imputed.",
        len(fold),
        [
            *outcome_keys(problem, problem.rows[link.rows], np.array([link.repeat])),
            ExtraColumn("fold", fold, "The patient's fold, from 0."),
            Array("rows", ["position"], "The patient's place in the design, from 0.", each=width),
            Array("imputed", ["imputed"], _IMPUTED),
        ],
    )


@stage(version=4, reads=("family", "link", "seed"), table=link_table)
def link(problem: Problem, index: Index, settings: Settings, number: int) -> FoldLink:
    """Impute one fold's outcomes from the other folds' responders."""
    return fit_link(problem, index, settings, number)
