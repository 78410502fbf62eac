"""The columns that could help to correct for non-response, and that the fit does not use."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd
from pandas.api import types

from sdglm._arrays import Ints
from sdglm._design.terms.dtypes import is_categorical
from sdglm._plausibility.results.shift import MOST_LEVELS
from sdglm._plausibility.table import AnalysisTable

_MOST_COLUMNS = 200  # it bounds the cost on wide data
_RESPONDERS_PER_LEVEL = 10
_LEAST_KNOWN = 0.7  # among non-responders, as a share of how often responders have it
_SAME_THING = 0.95  # a column this correlated with the outcome is the outcome by another name
_AFTER_SURGERY = re.compile(
    r"\b(post(?! ?code)\w*|after|follow\w*|fu|later|final|outcome|change|delta|gain|improv\w*"
    r"|satisf\w*|success|respon[ds]\w*|interim|discharg\w*|readmi\w*|complicat\w*|reop\w*|revised"
    r"|died|death|los|length of stay|[1-9]\d* ?(d|days?|w|wks?|weeks?|m|mo|months?|y|yrs?|years?)"
    r"|(day|week|month|year) [1-9]\d*)\b"
)
_BEFORE_SURGERY = re.compile(r"\b(pre|preop\w*|before|baseline|prior|previous)\b")


def candidates(analysis: AnalysisTable, rows: Ints, y: pd.DataFrame) -> dict[str, pd.Series]:
    """Return each unused column at these rows, of which the first are those of the outcome `y`."""
    roles, found = analysis.roles, {}
    in_use = {roles.outcome, roles.certain, roles.period, *roles.covariates, *roles.surrogates}
    if roles.baseline and roles.baseline not in in_use and analysis.scores is not None:
        found[roles.baseline] = analysis.scores["pre"].take(rows)
    in_use |= {roles.baseline, *roles.items}
    groups = {roles.provider, roles.cluster, *roles.by}
    for name, whole in _columns(analysis):
        if name in in_use or name in found or (name not in groups and _sounds_later(name)):
            continue
        if len(found) >= _MOST_COLUMNS and name not in groups:
            continue
        column = _plain(whole.take(rows), len(y), is_group=name in groups)
        if column is not None and (name in groups or not _follows_response(column, y)):
            found[name] = column
    return found


def _columns(analysis: AnalysisTable) -> Iterator[tuple[str, pd.Series]]:
    for frame in (analysis.table, analysis.others):
        yield from ((name, column) for name, column in frame.items() if isinstance(name, str))


def _sounds_later(name: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z\d])", " ", name)
    words = re.sub(r"[\W_]+", " ", spaced).lower()
    return bool(_AFTER_SURGERY.search(words)) and not _BEFORE_SURGERY.search(words)


def _plain(column: pd.Series, responders: int, *, is_group: bool) -> pd.Series | None:
    """As numbers or categories. None for dates, ids, free text and anything stranger."""
    if types.is_numeric_dtype(column) and not types.is_complex_dtype(column) and not is_group:
        numbers = pd.Series(column.to_numpy(np.float64, na_value=np.nan))
        return numbers.where(np.isfinite(numbers))
    if not (
        is_group or is_categorical(column) or types.infer_dtype(column) in ("string", "boolean")
    ):
        return None
    codes, levels = pd.factorize(column)
    if not 1 < len(levels) <= min(MOST_LEVELS, responders / _RESPONDERS_PER_LEVEL):
        return None
    return pd.Series(pd.Categorical.from_codes(codes, pd.RangeIndex(len(levels))))


def _follows_response(column: pd.Series, y: pd.DataFrame) -> bool:
    """Whether it came with the later survey: non-responders lack it, or hold a stand-in."""
    answered, others = column.iloc[: len(y)], column.iloc[len(y) :]
    if others.nunique() < 2 or answered.nunique() < 2:
        return True
    if others.notna().mean() < _LEAST_KNOWN * answered.notna().mean():
        return True
    shares = others.value_counts(normalize=True)
    if shares.iloc[0] > 0.5 and (answered == shares.index[0]).mean() < shares.iloc[0] / 10:
        return True
    if is_categorical(column):
        return False
    with np.errstate(all="ignore"):
        return bool((y.corrwith(answered).abs() > _SAME_THING).any())
