"""Gaps by design: a covariate that one group was never asked, as pack-years of non-smokers."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sdglm._arrays import Flags, Ints
from sdglm._errors import Concern, Note
from sdglm._plausibility.table import AnalysisTable
from sdglm._study.toml_text import quoted

NOT_ASKED = Concern(
    "not-asked", "A question that was not asked was treated as unanswered", probably_wrong=True
)
# The group is not one of the model's, and may be a site that did not record the value.
GROUP_LACKS_COVARIATE = Concern("group-lacks-covariate", "A whole group lacks a covariate")

_MOST_GROUPS = 30
_SMALLEST_GROUP = 10
_NEARLY_ALL = 0.98  # a few answer a question that was not meant for them
_MOSTLY = 0.9
_MOST_GAPS_ELSEWHERE = 0.5
_CHANCE = 1e-7  # small, since every level of every column is tried
_MOST_OTHER_COLUMNS = 200


def not_asked_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Warn of each covariate whose gaps are a whole group's, and are imputed or left out."""
    roles = analysis.roles
    if roles.missing_covariates == "indicator":  # the group then has a term of its own
        return
    table = analysis.table if analysis.all_predictors is None else analysis.all_predictors
    gaps = {name: table[name].isna().to_numpy() for name in roles.covariates if name in table}
    gaps = {name: blank for name, blank in gaps.items() if blank.any() and name != roles.baseline}
    if not gaps:
        return
    modelled = _groupings(table[[name for name in roles.covariates if name in table]])
    others = _groupings(table[[n for n in (*roles.surrogates, *roles.items) if n in table]])
    # A study's groups go beside its final table, which has gaps only where they are imputed.
    beside = _groupings(analysis.others.iloc[:, :_MOST_OTHER_COLUMNS])
    for name, blank in gaps.items():
        field = analysis.hidden_fields.get(name)
        if field and field.hidden.any() and blank[field.hidden.to_numpy()].mean() >= _MOSTLY:
            deciding = " and ".join(map(repr, field.decided_by))
            cause = f"is blank where REDCap's branching logic on {deciding} hid it"
            yield _note(NOT_ASKED, analysis, table[name], cause)
        elif group := _lacking(blank, modelled):
            yield _note(NOT_ASKED, analysis, table[name], _blank_for(group))
        elif group := _lacking(blank, others) or _lacking(_blank(analysis.table[name]), beside):
            yield _note(GROUP_LACKS_COVARIATE, analysis, table[name], _blank_for(group))


def _blank(column: pd.Series) -> Flags:
    return np.asarray(column.isna())


def _blank_for(group: str) -> str:
    return f"is blank for a whole group of {group!r}, as if they were never asked"


def _groupings(frame: pd.DataFrame) -> dict[str, Ints]:
    """Each column's groups, numbered from 1 with 0 for a gap. A count is none or some."""
    found = {}
    for name, column in frame.items():
        try:
            codes, levels = pd.factorize(column)
        except (TypeError, NotImplementedError):  # cells such as lists, in objects or in Arrow
            continue
        if len(levels) <= _MOST_GROUPS:
            found[str(name)] = codes + 1
        elif column.dtype.kind in "iuf":
            found[str(name)] = np.where(codes < 0, 0, 1 + (levels == 0).astype(int)[codes])
    return found


def _lacking(blank: Flags, groupings: dict[str, Ints]) -> str | None:
    """The column whose wholly blank groups hold the most gaps, if chance cannot explain them."""
    explained = {}
    for name, codes in groupings.items():
        sizes, gaps = np.bincount(codes)[1:], np.bincount(codes, blank)[1:]
        empty = (sizes >= _SMALLEST_GROUP) & (gaps >= _NEARLY_ALL * sizes)
        if empty.any() and sizes[~empty].any():
            elsewhere = gaps[~empty].sum() / sizes[~empty].sum()
            by_chance = (gaps.sum() / sizes.sum()) ** gaps[empty].sum()
            if elsewhere <= _MOST_GAPS_ELSEWHERE and by_chance < _CHANCE:
                explained[name] = gaps[empty].sum()
    return max(explained, key=explained.__getitem__, default=None)


def _note(concern: Concern, analysis: AnalysisTable, column: pd.Series, cause: str) -> Note:
    name, imputed = str(column.name), analysis.roles.missing_covariates == "impute"
    effect = "Their values are imputed from the others'" if imputed else "All of them are left out"
    remedy = 'If they were not asked, fill in what their blank stands for, such as 0 or "No"'
    if source := analysis.sources.get(name):
        is_number = column.dtype.kind in "iuf"
        answer = "0" if is_number else '"No"'
        line = f'{quoted(source.variable)} = {{ "" = {answer} }}'
        listing = "" if is_number else ", with the column listed in `categorical`,"
        remedy += (
            f". `{line}` under [{source.section}.recode]{listing} does so for every blank; if "
            "some who were asked left it blank too, fill in that group alone in the extract"
        )
    return concern.plain(f"Column {name!r} {cause}. {effect}. {remedy}.")
