"""A total that was worked out for a blank form, as when a sum over no answers gives 0."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdglm._arrays import Floats, Ints
from sdglm._errors import Concern, Note
from sdglm._extracts.cells.time_words import words_of
from sdglm._plausibility.table import AnalysisTable
from sdglm._plausibility.values.columns import CheckedColumn

BLANK_FORM_TOTAL = Concern(
    "blank-form-total", "Blank forms were counted as answers", probably_wrong=True
)

_NAMED_AS_TOTAL = re.compile(r"\b(score|o[kh]s|[kh]oos|womac|odi|promis|post|pre)\b")
_FEWEST_DISTINCT = 10  # a shorter scale is one question, and often has a real pile at its end
_PILE = 3  # patients
_NEAR = 0.2  # of the scale
_THIN_TAIL = 0.1  # of the other patients
_FEWEST_ITEMS = 3
_MOSTLY = 0.8
_EXPLAINED = 0.9  # of the total's variance, by its items
_ENOUGH_ROWS = 2000


def notes(
    analysis: AnalysisTable, column: CheckedColumn, distinct: Floats, counts: Ints
) -> Iterator[Note]:
    """Warn of a pile at a score's floor, if the items under it are blank or few lie near it."""
    is_total = column.is_score or _NAMED_AS_TOTAL.search(words_of(column.name))
    if len(distinct) < _FEWEST_DISTINCT or not (is_total or column.name == analysis.roles.outcome):
        return
    floor = float(distinct[0])
    if counts[0] < _PILE or column.is_vouched_for(floor):
        return
    # The other columns are read only for a pile that is higher than what follows it.
    if counts[0] > counts[1] and _items_are_blank(_with_neighbours(analysis, column), floor):
        what = "a total for forms whose items are all blank"
        yield column.note(BLANK_FORM_TOTAL, [floor], what)
    elif is_total and _is_isolated(distinct, counts):
        what = "a pile at its lowest value, with few near it, as the totals of blank forms give"
        yield column.note(BLANK_FORM_TOTAL, [floor], what)


def _is_isolated(distinct: Floats, counts: Ints) -> bool:
    """A real floor has many patients just above it."""
    pile, others = counts[0], counts[1:]
    near = others[distinct[1:] <= distinct[0] + _NEAR * (distinct[-1] - distinct[0])].sum()
    beyond_chance = pile - near > 3 * np.sqrt(pile + near)
    return bool(beyond_chance and pile > 2 * near and near < _THIN_TAIL * others.sum())


def _with_neighbours(analysis: AnalysisTable, column: CheckedColumn) -> pd.DataFrame:
    if column.source:
        return column.source.with_neighbours()
    table = analysis.table.drop(columns=[column.name, analysis.roles.outcome], errors="ignore")
    frames = [column.values.to_frame(), table, analysis.others]
    return pd.concat(frames, axis=1).select_dtypes("number", exclude=["timedelta", "complex"])


def _items_are_blank(frame: pd.DataFrame, floor: float) -> bool:
    """The items are the columns that are blank at the floor alone, if they make up the total."""
    values = frame.to_numpy(np.float64, na_value=np.nan)
    total, filled = values[:, 0], np.isfinite(values[:, 1:])
    at_floor, above = total == floor, np.isfinite(total) & (total > floor)
    if not (at_floor.any() and above.any()):
        return False
    usual = filled[above].mean(axis=0)
    is_item = (usual >= _MOSTLY) & (filled[at_floor].mean(axis=0) <= _MOSTLY * usual)
    answered = filled[:, is_item]
    if is_item.sum() < _FEWEST_ITEMS or (at_floor & ~answered.any(axis=1)).sum() < _PILE:
        return False
    rows = np.flatnonzero(above & answered.all(axis=1))[:_ENOUGH_ROWS]
    if len(rows) < 2 * is_item.sum():
        return False
    items = np.column_stack([np.ones(len(rows)), values[rows, 1:][:, is_item]])
    residuals = total[rows] - items @ np.linalg.lstsq(items, total[rows])[0]
    return bool(residuals.var() < (1 - _EXPLAINED) * total[rows].var())
