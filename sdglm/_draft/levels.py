"""Name the levels of coded covariates where that is certain, and choose their references."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sdglm._arrays import Flags
from sdglm._draft.layout import Layout
from sdglm._draft.predictors import Predictors
from sdglm._draft.profile import ExtractProfile
from sdglm._extracts.cells.names import natural_order

# NHS England's record-level PROMs files are known by these columns, and publish their codes.
_NHS_PROMS = ("Provider Code", "Revision Flag", "Age Band", "Pre-Op Q Symptom Period")
_NHS_PROMS_CODES = {
    "Gender": {"1": "male", "2": "female"},
    "Pre-Op Q Previous Surgery": {"1": "yes", "2": "no"},
}
_WELL_FILLED = 30  # responders
_SHARE_OF_COMMONEST = 0.25
_FEWEST_TO_QUOTE = 11  # a rarer level could point to a patient


def level_names(table: ExtractProfile, predictors: Predictors) -> dict[str, dict[str, str]]:
    """Return column -> code -> name. Elsewhere, 1 is as often female as male."""
    if not all(name in table.extract for name in _NHS_PROMS):
        return {}
    return {
        name: codes for name, codes in _NHS_PROMS_CODES.items() if name in predictors.categorical
    }


def references(
    layout: Layout, predictors: Predictors, recodes: Mapping[str, Mapping[str, object]]
) -> dict[str, str]:
    """Return the level with most responders, for each covariate whose first level has few."""
    responded, chosen = _responded(layout, predictors), {}
    for seen in predictors.chosen:
        if seen.kind != "category" and seen.name not in predictors.categorical:
            continue
        column, recode = layout.table.answers(seen.name), recodes.get(seen.name, {})
        names = [str(recode.get(cell.level, cell.label or cell.level)) for cell in column.cells]
        levels = pd.Series(column.spread(names, object))
        counts = pd.Series(responded).groupby(levels).sum().drop("", errors="ignore")
        first = min(counts.index, key=natural_order)
        is_thin = counts[first] < max(_WELL_FILLED, _SHARE_OF_COMMONEST * counts.max())
        if is_thin and counts[first] < counts.max() >= _FEWEST_TO_QUOTE:
            chosen[seen.name] = str(counts.idxmax())
    return chosen


def _responded(layout: Layout, predictors: Predictors) -> Flags:
    """With surveys, those who have any later one stand for the responders."""
    table, later = layout.table, layout.later
    if layout.surveys is None and (outcome := predictors.follow_up_column):
        return table.answers(outcome).filled()
    if layout.surveys and table.id and later.id and later.rows.any():
        ids = pd.Series(table.cells(table.id).comparable())
        return np.asarray(ids.isin(later.cells(later.id).comparable()))
    return np.ones(table.rows.sum(), bool)
