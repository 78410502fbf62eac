"""What a check is given."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import pandas as pd

from sdglm._design.terms.roles import Roles
from sdglm._errors import Note
from sdglm._settings import FamilyName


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


Check = Callable[[AnalysisTable], Iterable[Note]]
