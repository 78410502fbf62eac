"""Is a covariate worked out from others, so that it cannot change while they stay as they are?"""

from collections.abc import Iterator

from sdglm._design.terms.dtypes import plain_frame
from sdglm._errors import FOR_THE_RECORD, Concern, Note
from sdglm._plausibility.results.relations import Derived, Dummies, Relations, find_relations
from sdglm._plausibility.table import AnalysisTable

# Neither is probably wrong: the coefficients are right, and an effect is right or left out.
DERIVED_COLUMN = Concern("derived-column", "Some characteristics are worked out from others")
DUMMY_COLUMNS = Concern("dummy-columns", FOR_THE_RECORD)


def derived_column_notes(analysis: AnalysisTable) -> Iterator[Note]:
    """Yield a warning for each covariate that others determine, and for each set of dummies."""
    roles = analysis.roles
    covariates = plain_frame(analysis.table, roles.covariates)
    if roles.missing_covariates == "drop":
        covariates = covariates.dropna()
    relations = find_relations(covariates, gaps_stay=roles.missing_covariates == "indicator")
    for derived in relations.derived:
        yield _derived_note(derived, relations, analysis.in_study)
    for dummies in relations.dummies:
        yield _dummies_note(dummies, analysis.in_study)


def _derived_note(derived: Derived, relations: Relations, in_study: bool) -> Note:
    sources = " and ".join(map(repr, derived.sources))
    effects = "Their average effects and curves are left out."
    if all(map(relations.can_set, derived.sources)):
        effects = (
            f"The average effects, joint tests and curves of {sources} let it follow, and it has "
            "no effect or curve of its own."
        )
    return DERIVED_COLUMN.plain(
        f"Column {derived.name!r} is a {derived.form.kind if derived.form else 'function'} of "
        f"{sources}, so none of their coefficients can be read alone. {effects} "
        f"{_remedy(derived, in_study)}"
    )


def _remedy(derived: Derived, in_study: bool) -> str:
    if not in_study:
        names = [name if name.isidentifier() else f"Q({name!r})" for name in derived.sources]
        if derived.form:
            return f"Write `{derived.form.formula.format(*names)}` in the formula in its place."
        return f"Work it out in the formula, as in `I({names[0]} > 0)`, or leave one of them out."
    if len(derived.sources) == 1:
        return f"Remove it from `covariates`, and give {derived.sources[0]!r} `splines` in [model]."
    if derived.form and derived.form.kind == "product":
        return "Remove it from `covariates`, and list the pair under `interactions` in [model]."
    return "Remove one of them from `covariates` in [model]."


def _dummies_note(dummies: Dummies, in_study: bool) -> Note:
    fact = f"No patient has more than one of {', '.join(map(repr, dummies.names))}."
    where = "in `covariates` in [model]" if in_study else "as `C(column)` in the formula"
    remedy = f"If they are the levels of one column, give that column {where} in their place."
    if not dummies.has_reference:
        return DERIVED_COLUMN.plain(
            f"{fact} Everyone has one, so there is no reference level, and their average effects "
            f"are left out. {remedy}"
        )
    return DUMMY_COLUMNS.plain(
        f"{fact} The average effect of each compares it with having none of them, and their "
        f"joint test covers them all. {remedy}"
    )
