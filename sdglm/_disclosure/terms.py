"""The terms of a model that rest on too few responders to be shown."""

import pandas as pd

from sdglm._arrays import Flags
from sdglm._cohort.cohort import Cohort
from sdglm._design.terms.encoders import (
    INTERCEPT,
    MISSING_LEVEL,
    ColumnEncoder,
    Covariate,
    as_levels,
)
from sdglm._disclosure.chase_counts import result_describes_few
from sdglm._disclosure.published_counts import too_uniform
from sdglm._inference.result import Fitted, predictor_of
from sdglm._model.predictor import Predictor


def withheld_terms(cohort: Cohort, result: Fitted, min_cell: int) -> tuple[str, ...]:
    """Return the terms that rest on too few responders to be shown.

    The coefficient of a level with one responder is, in effect, that patient's outcome.
    """
    predictor, seen = predictor_of(result), cohort.table[cohort.table[cohort.roles.outcome].notna()]
    thin = _thin_columns(predictor, seen, min_cell)
    if result_describes_few(cohort, min_cell):
        thin.add(INTERCEPT)  # which carries the chase's shift, to every digit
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


def columns_of_few_reached(cohort: Cohort, result: Fitted, min_cell: int) -> set[str]:
    """Return the design's columns whose coefficient may not be shown both with a chase and without.

    The difference between the two is the work of the level's few patients who were reached.
    """
    if cohort.chase is None or not cohort.uses_chase(result.notes) or min_cell == 1:
        return set()
    reached = cohort.table[cohort.chase["outcome"].notna()]
    return _thin_columns(predictor_of(result), reached, min_cell)


def _thin_columns(predictor: Predictor, seen: pd.DataFrame, min_cell: int) -> set[str]:
    """The design's columns that describe a level or a cell with too few of these patients."""
    assert isinstance(predictor.encoder, ColumnEncoder)
    kept = {predictor.encoder.terms[j] for j in predictor.kept}
    thin = {
        term
        for covariate in predictor.encoder.covariates
        if kept.intersection(covariate.terms)
        for term in _thin_terms(covariate, seen[covariate.name], min_cell)
    }
    return thin | thin_interaction_terms(predictor.encoder, seen, min_cell)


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


def thin_interaction_terms(encoder: ColumnEncoder, seen: pd.DataFrame, min_cell: int) -> set[str]:
    """The terms that describe a cell with too few responders, who are the rows of `seen`.

    A cell has its own term only off the references, and if no term went for an empty cell.
    Otherwise the pair's terms all involve it.
    """
    thin = set()
    for first, second in encoder.pairs if min_cell > 1 else ():
        (a, own_a), (b, own_b) = _cells_of(first, seen), _cells_of(second, seen)
        sizes = a.groupby([a, b], observed=False).size()  # without the gaps that were imputed
        products = {f"{one}:{other}" for one in first.terms for other in second.terms}
        for row, column, size in sizes.rename_axis(["row", "column"]).reset_index().to_numpy():
            if not 0 < size < min_cell:
                continue
            if own_a[row] and own_b[column] and sizes.all():
                thin |= {f"{one}:{other}" for one in own_a[row] for other in own_b[column]}
            else:
                thin |= {INTERCEPT, *first.terms, *second.terms, *products}
    return thin


def in_thin_cells(
    encoder: ColumnEncoder, seen: pd.DataFrame, patients: pd.DataFrame, min_cell: int
) -> dict[str, Flags]:
    """Flag, by covariate, the patients of its levels and cells that hold too few responders.

    The responders are the rows of `seen`. A covariate with no such patient is left out.
    """
    both = pd.concat([seen, patients], join="inner", ignore_index=True)
    is_seen = pd.Series(both.index < len(seen))
    groups = {each.name: _groups_of(each, both[each.name], is_seen) for each in encoder.covariates}
    found: dict[str, Flags] = {}
    for names in (*((name,) for name in groups), *encoder.interactions):
        sizes = is_seen.groupby([groups[name] for name in names]).transform("sum")
        thin = sizes.between(1, min_cell - 1).to_numpy()[len(seen) :]
        for name in names if thin.any() else ():
            found[name] = thin | found.get(name, False)
    return found


def _groups_of(covariate: Covariate, column: pd.Series, is_seen: "pd.Series[bool]") -> pd.Series:
    """A number's groups are its gaps and, if most responders share a value, those off it."""
    if covariate.levels is not None:
        groups = as_levels(column).astype(str)
        return groups.where(groups.isin(covariate.levels))
    counts = column[is_seen].value_counts()
    groups = pd.Series("usual", column.index)
    if len(counts) and counts.iloc[0] >= counts.sum() / 2:
        groups = groups.where(column == counts.index[0], "other")
    return groups.mask(column.isna(), None if covariate.fill is None else MISSING_LEVEL)


def _cells_of(covariate: Covariate, seen: pd.DataFrame) -> tuple[pd.Series, dict[str, list[str]]]:
    """Each responder's group, and each group's terms. The reference has none."""
    column, terms = seen[covariate.name], list(covariate.terms)
    if covariate.levels is not None:
        own = dict(zip(covariate.levels, [[], *([term] for term in terms)], strict=True))
        return as_levels(column).cat.set_categories(list(own)), own
    own = {"usual": [], "other": terms}
    if covariate.fill is not None:
        own |= {"other": terms[:-1], MISSING_LEVEL: terms[-1:]}
    # Where one value is that of most patients, the slope describes the others.
    counts = column.value_counts()
    is_usual = column.isin([counts.index.min()] if len(counts) <= 2 else counts.index[:1])
    if len(counts) > 2 and counts.iloc[0] < counts.sum() / 2:
        is_usual = column.notna()
        del own["other"]
    groups = is_usual.map({True: "usual", False: "other"}).mask(column.isna())
    groups = groups if covariate.fill is None else groups.fillna(MISSING_LEVEL)
    return groups.astype(pd.CategoricalDtype(list(own))), own
