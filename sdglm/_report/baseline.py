"""Responders against non-responders, and the terms that rest on too few responders to show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from sdglm._cohort import Cohort
from sdglm._design.encoders import INTERCEPT, MISSING_LEVEL, ColumnEncoder, Covariate, as_levels
from sdglm._inference.result import Fitted, predictor_of
from sdglm._report.census import Census, has_levels, too_uniform
from sdglm._report.disclosure import Count, Totals
from sdglm._report.numbers import percent, significant
from sdglm._report.terms import Naming, level_label, thin_interaction_terms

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
    table, roles, census = cohort.table, cohort.roles, Census(cohort, totals, min_cell)
    covariates = []
    has_score = cohort.scores is not None and cohort.scores["pre"].notna().any()
    if cohort.scores is not None and has_score:
        covariates.append(("Score at baseline", _number_lines(cohort.scores["pre"], census)))
    for name in dict.fromkeys([*roles.covariates, *roles.surrogates]):
        if name == roles.certain:  # the attrition has its count
            continue
        if name == roles.baseline and has_score and not has_levels(cohort, name):
            continue
        if has_levels(cohort, name):
            lines = _level_lines(as_levels(table[name]), census)
            if len(lines) == 2 and not table[name].hasnans:  # the first is the rest
                lines = lines[1:]
        else:
            lines = _number_lines(table[name], census)
        when = " (after surgery)" if name in roles.interim else ""
        covariates.append((naming.of(name) + when, lines))
    return Baseline({part.name: part.total for part in census.parts}, covariates)


def withheld_terms(cohort: Cohort, result: Fitted, min_cell: int) -> tuple[str, ...]:
    """The coefficient of a level with one responder is, in effect, that patient's outcome."""
    predictor, seen = predictor_of(result), cohort.table[cohort.table[cohort.roles.outcome].notna()]
    assert isinstance(predictor.encoder, ColumnEncoder)
    kept = {predictor.encoder.terms[j] for j in predictor.kept}
    thin = {
        term
        for covariate in predictor.encoder.covariates
        if kept.intersection(covariate.terms)
        for term in _thin_terms(covariate, seen[covariate.name], min_cell)
    }
    thin |= thin_interaction_terms(predictor.encoder, seen, min_cell)
    # With few events, the odds or the rate times the responders is their number.
    if too_uniform(seen[cohort.roles.outcome], min_cell):
        thin = set(predictor.encoder.terms)
    if predictor.classes:
        sizes = as_levels(seen[cohort.roles.outcome]).value_counts()
        thin = {
            f"{name}: {term}"
            for name in predictor.classes[1:]
            for term in predictor.encoder.terms
            if term in thin or min(sizes[name], sizes[predictor.classes[0]]) < min_cell
        }
    return tuple(term for term in result.params.index if term in thin)


def _thin_terms(covariate: Covariate, seen: pd.Series, min_cell: int) -> list[str]:
    """When the group that the others are compared with is thin, every comparison describes it."""
    everything = [INTERCEPT, *covariate.terms]
    if covariate.levels is None:
        if too_uniform(seen.dropna(), min_cell):
            return everything if (seen == 0).sum() < min_cell else list(covariate.terms)
        few_gaps = covariate.fill is not None and seen.isna().sum() < min_cell
        return [covariate.terms[-1]] if few_gaps else []
    reference, *others = as_levels(seen).value_counts().reindex(covariate.levels, fill_value=0)
    if reference < min_cell:
        return everything
    return [term for term, size in zip(covariate.terms, others, strict=True) if size < min_cell]


def _number_lines(column: pd.Series, census: Census) -> list[Line]:
    """The mean of what was recorded, never of imputed values, and how many lack it."""
    lines = [_mean_line([column[part.rows].dropna() for part in census.parts], census.min_cell)]
    if column.hasnans:
        gaps = column.isna().map({False: "recorded", True: MISSING_LEVEL})
        lines += _level_lines(as_levels(gaps), census)[:1]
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


def _level_lines(levels: pd.Series, census: Census) -> list[Line]:
    columns = census.by_part(levels)
    # Of the rounded counts' own sum, so that the shares add up, unless some are not in it.
    sums = [
        part.total if Count(None) in column else Count(sum(count.nominal for count in column))
        for column, part in zip(columns, census.parts, strict=True)
    ]
    lines = []
    for level, *counts in zip(levels.cat.categories, *columns, strict=True):
        shares = [count.share_of(size) for count, size in zip(counts, sums, strict=True)]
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
