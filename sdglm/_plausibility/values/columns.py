"""The columns whose values are checked, and the remedy for a value that is no value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import pandas as pd

from sdglm._errors import SEE_CHECK, Concern, Note
from sdglm._extracts.cells.cell import cell_of
from sdglm._plausibility.table import AnalysisTable, SourceColumn
from sdglm._study.toml_text import literal, quoted

_MOST_LISTED = 12


@dataclass(frozen=True)
class CheckedColumn:
    """A column as the user gave it, without its gaps."""

    name: str
    values: pd.Series
    is_score: bool  # one of those that the outcome is made from
    source: SourceColumn | None  # None in `fit`

    def is_vouched_for(self, value: float | str) -> bool:
        """Return whether the study lists this value under `valid`."""
        return self.source is not None and cell_of(value) in self.source.valid

    def note(self, concern: Concern, found: Sequence[float | str], what: str) -> Note:
        """Return the warning that the column holds these values. `what` says what they are."""
        listed = literal([_as_written(value) for value in found[:_MOST_LISTED]])
        more = " and others" if len(found) > _MOST_LISTED else ""
        fact = f"Column {self.name!r} holds {what}"
        count = f"{listed[1:-1]}{more}, in {self.values.isin(found).sum():,} of its rows"
        if self.source is None:
            remedy = "If that means no value, make it missing (NaN) before the fit."
            return concern.note(f"{fact}: {count}. {remedy}", public=f"{fact}. {remedy}")
        section = self.source.section
        remedy = (
            f"If that means no value, add `{quoted(self.source.variable)} = {listed}` under "
            f"[{section}.missing]; if it is real, add the same under [{section}.valid]."
        )
        public = f"{fact}. List it under [{section}.missing] or [{section}.valid].{SEE_CHECK}"
        return concern.note(f"{fact}: {count}. {remedy}", public=public)


def checked_columns(analysis: AnalysisTable) -> Iterator[CheckedColumn]:
    """Yield the outcome or its scores, and each predictor."""
    table, roles = analysis.table, analysis.roles
    predictors = {*roles.covariates, *roles.items, *roles.surrogates}
    columns = {str(name): table[name] for name in table}
    for name in (roles.certain, roles.cluster, roles.outcome if roles.rule else None):
        if name and name not in predictors:
            columns.pop(name, None)
    if analysis.later_score and analysis.scores is not None:
        columns[analysis.later_score] = analysis.scores["post"]
        if roles.baseline:
            columns[roles.baseline] = analysis.scores["pre"]
    for name, values in columns.items():
        source = analysis.sources.get(name)
        if analysis.in_study and source is None:
            continue
        is_later = name not in predictors and name != roles.baseline
        # A study itself gives the outcome of those who died or were revised.
        given = values[table[roles.certain] != 1] if is_later and roles.certain else values
        is_score = name == roles.baseline or (is_later and name != roles.outcome)
        yield CheckedColumn(name, given.dropna(), is_score, source)


def _as_written(value: float | str) -> float | str:
    return int(value) if isinstance(value, float) and value.is_integer() else value
