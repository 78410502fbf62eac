"""Responders against non-responders, as they were before surgery."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.encoders import (
    MISSING_LEVEL,
    as_levels,
)
from sdglm._disclosure.counts import Count, Totals
from sdglm._disclosure.published_counts import PublishedCounts, has_levels, too_uniform
from sdglm._format import percent, significant
from sdglm._report.terms import Naming, level_label

NOTABLE = 0.1  # the customary threshold for a standardised difference

Moments = tuple[float, float] | None  # mean and variance, or None if suppressed


@dataclass(frozen=True)
class Line:
    label: str
    cells: list[str]
    difference: float | None

    @property
    def notable(self) -> bool:
        return abs(self.difference or 0) >= NOTABLE


@dataclass(frozen=True)
class Baseline:
    groups: dict[str, Count]
    covariates: list[tuple[str, list[Line]]]


def describe(cohort: Cohort, totals: Totals, naming: Naming, min_cell: int) -> Baseline:
    """Return the table of patients' characteristics by response, with small counts suppressed."""
    table, roles, published = cohort.table, cohort.roles, PublishedCounts(cohort, totals, min_cell)
    covariates = []
    has_score = cohort.scores is not None and cohort.scores["pre"].notna().any()
    if cohort.scores is not None and has_score:
        covariates.append(("Score at baseline", _number_lines(cohort.scores["pre"], published)))
    for name in dict.fromkeys([*roles.covariates, *roles.surrogates]):
        if name == roles.certain:  # the attrition has its count
            continue
        if name == roles.baseline and has_score and not has_levels(cohort, name):
            continue
        if has_levels(cohort, name):
            lines = _level_lines(as_levels(table[name]), published)
            if len(lines) == 2 and not table[name].hasnans:  # the first is the rest
                lines = lines[1:]
        else:
            lines = _number_lines(table[name], published)
        when = " (after surgery)" if name in roles.interim else ""
        covariates.append((naming.of(name) + when, lines))
    return Baseline({part.name: part.total for part in published.parts}, covariates)


def _number_lines(column: pd.Series, published: PublishedCounts) -> list[Line]:
    """The mean of what was recorded, never of imputed values, and how many lack it."""
    lines = [
        _mean_line([column[part.rows].dropna() for part in published.parts], published.min_cell)
    ]
    if column.hasnans:
        gaps = column.isna().map({False: "recorded", True: MISSING_LEVEL})
        lines += _level_lines(as_levels(gaps), published)[:1]
    return lines


def _mean_line(groups: list[pd.Series], min_cell: int) -> Line:
    moments: list[Moments] = [
        None if len(each) < 2 or too_uniform(each, min_cell) else (each.mean(), each.var())
        for each in groups
    ]
    cells = [
        f"{significant(each[0], each[1] ** 0.5)} ({significant(each[1] ** 0.5)})"
        if each
        else "hidden"
        for each in moments
    ]
    return Line("mean (SD)", cells, _difference(moments))


def _level_lines(levels: pd.Series, published: PublishedCounts) -> list[Line]:
    columns = published.by_part(levels)
    # Of the total that heads the column, so that one count is one percentage in every row.
    totals = [part.total for part in published.parts]
    lines = []
    for level, *counts in zip(levels.cat.categories, *columns, strict=True):
        shares = [count.share_of(size) for count, size in zip(counts, totals, strict=True)]
        cells = [
            str(count) if share is None else f"{count} ({percent(share)})"
            for count, share in zip(counts, shares, strict=True)
        ]
        moments = [None if share is None else (share, share * (1 - share)) for share in shares]
        lines.append(Line(level_label(level), cells, _difference(moments)))
    return lines


def _difference(moments: Sequence[Moments]) -> float | None:
    first, second = (*moments, None)[:2]
    if not first or not second or not first[1] + second[1]:
        return None
    return round((first[0] - second[0]) / math.sqrt((first[1] + second[1]) / 2), 2)
