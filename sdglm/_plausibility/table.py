"""What a check is given."""

from collections.abc import Callable, Container, Iterable, Mapping
from dataclasses import dataclass, field

import pandas as pd

from sdglm._design.terms.roles import Roles
from sdglm._errors import Note
from sdglm._extracts.cells.cell import Cell
from sdglm._settings import FamilyName, MethodName


@dataclass(frozen=True)
class SourceColumn:
    """Where a study read a column of its analysis table."""

    section: str  # "table" or "surveys"
    variable: str  # its name there
    valid: Container[Cell]  # the values that the study vouches for
    # Reads the column again, as the first of a frame, with its neighbours in the source as numbers.
    with_neighbours: Callable[[], pd.DataFrame]


@dataclass(frozen=True)
class HiddenField:
    """The patients who were not shown a REDCap field, by its branching logic."""

    decided_by: tuple[str, ...]  # the fields that the logic names
    hidden: pd.Series  # row by row beside `AnalysisTable.all_predictors`


@dataclass(frozen=True)
class AnalysisTable:
    """The patients of a fit or a study, as the checks see them. The frames go row by row."""

    table: pd.DataFrame
    roles: Roles
    family: FamilyName
    scores: pd.DataFrame | None  # that the outcome is made from: pre, change and post
    # Columns that came with the table and have no part in the model: a study's provider and
    # groups, or the rest of the data given to `fit`, which may be of any type.
    others: pd.DataFrame
    in_study: bool  # whether a remedy names the keys of a study file, or the arguments of `fit`
    method: MethodName = "debiased"
    # The rest are a study's. A column that is worked out, such as a score, has no source.
    sources: Mapping[str, SourceColumn] = field(default_factory=dict)
    later_score: str | None = None  # the name of the "post" of `scores`
    # In rows of its own, since it still has those who were left out for lacking a covariate.
    all_predictors: pd.DataFrame | None = None
    hidden_fields: Mapping[str, HiddenField] = field(default_factory=dict)


Check = Callable[[AnalysisTable], Iterable[Note]]
